#include "adaptive/gaussian.h"

#include "model/noise.h"

typedef struct {
    const gaussian *blur;
    const batch_loops *loops;
    int64_t centre;
} centred_blur;

static void sample_weights(void *context, const batch *at, samples *weights)
{
    const centred_blur *job = context;
    double squares[NODES], start = (double)(at->origin - job->centre);
    for (int j = 0; j < NODES; j++)
        squares[j] = (start + at->offsets[j]) * (start + at->offsets[j]);
    job->loops->exponentials(at->count, job->blur->height, 0.0, job->blur->rate, squares, weights);
    for (int j = 0; j < at->count && job->blur->odd_factor != 1.0; j++)
        if ((count_in(at, j) - job->centre) & 1)
            set_sample(
                weights, j,
                times((estimate){weights->values[j], weights->errors[j]}, job->blur->odd_factor));
}

estimate sum_under_gaussian(workspace *work, const gaussian *blur, int64_t centre, span taken,
                            const curve *factor, double tolerance, double added_to)
{
    int64_t width = blur->half_width;
    partition plan = partition_of((span){centre + taken.begin, centre + taken.end});
    estimate sum = {0.0, 0.0};
    if (factor && is_empty(intersection(plan.range, factor->support))) return sum;
    plan.skipped_length = blur->short_length;
    if (blur->odd_factor != 1.0) plan.alternating = plan.range;
    /* One panel is too few for the whole Gaussian, and the tails of noise need their own. */
    int64_t shoulder = (int64_t)(4.5 * blur->sigma);
    const int64_t breakpoints[] = {centre - shoulder, centre, centre + shoulder};
    bool has_tails = blur->kind == NOISE && shoulder > NODES;
    plan.breakpoints = has_tails ? breakpoints : &centre;
    plan.breakpoint_count = has_tails ? 3 : 2 * width >= LONGEST_DIRECT ? 1 : 0;
    sum_adaptively(work, &plan, factor,
                   &(summand){sample_weights, &(centred_blur){blur, work->loops, centre}, tolerance,
                              .components = 1, .is_analytic = blur->odd_factor == 1.0,
                              .added_to = added_to},
                   &sum);
    return sum;
}

static void normalise(gaussian *blur, workspace *work)
{
    estimate sum =
        sum_under_gaussian(work, blur, blur->half_width, whole_width(blur), NULL, ROUNDOFF, 0.0);
    blur->height = 1.0 / sum.value;
    blur->error = sum.error / sum.value;
}

/* The weights times Lagrange's polynomial of each node in the first half of the window. */
static void sample_lagrange(void *context, const batch *at, samples *components)
{
    const centred_blur *job = context;
    const double *nodes = job->blur->window.nodes.offsets;
    samples weights;
    sample_weights(context, at, &weights);
    for (int j = 0; j < at->count; j++) {
        double shares[NODES], total = 0.0;
        for (int i = 0; i < NODES; i++) {
            double gap = (double)at->origin + at->offsets[j] - nodes[i];
            shares[i] = (i % 2 ? 1.0 : -1.0) * (i % (NODES - 1) ? 1.0 : 0.5) / (gap + 1e-200);
            total += shares[i];
        }
        for (int i = 0; i < NODES / 2; i++)
            set_sample(&components[i], j,
                       (estimate){weights.values[j] * shares[i] / total, weights.errors[j]});
    }
}

static void find_window_rule(gaussian *blur, workspace *work)
{
    int64_t length = 2 * blur->half_width + 1;
    window_rule *window = &blur->window;
    window->nodes = batch_of((progression){0, length, 1}, 0);
    if (length <= NODES) {
        memcpy(window->weights, blur->weights, sizeof window->weights);
        return;
    }
    for (int j = 0; j < NODES; j++)
        window->nodes.offsets[j] = (double)blur->half_width * (1.0 + work->rules.polynomials[j][1]);
    partition plan = partition_of((span){0, length});
    centred_blur job = {blur, work->loops, blur->half_width};
    estimate sums[NODES / 2];
    sum_adaptively(work, &plan, NULL,
                   &(summand){sample_lagrange, &job, ROUNDOFF, NODES / 2, .jointly = true}, sums);
    for (int j = 0; j < NODES / 2; j++)
        window->weights[j] = window->weights[NODES - 1 - j] = sums[j].value;
}

static void tabulate_weights(smearing by, gaussian *blur, const mqs_task *task)
{
    ddouble weights[NARROW_BLUR + 1];
    smearing_weights(by, weights, task);
    for (int64_t d = -by.half_width; d <= by.half_width; d++)
        blur->weights[by.half_width + d] = weights[llabs(d)].high;
}

mqs_status init_gaussian(smearing by, gaussian *made, const mqs_task *task)
{
    int64_t width = by.half_width;
    *made = (gaussian){width, by.kind, lowest_count(by), .height = 1.0, .odd_factor = 1.0};
    if (width == 0) return MQS_OK;
    workspace *work = new_workspace(task);
    if (!work) return MQS_NO_MEMORY;
    xdouble square = xd_mul(by.sigma, by.sigma);
    made->sigma = xd_to_double(by.sigma);
    made->rate = xd_to_double(xd_div(xd_of(-0.5), square));
    /* See find_blur_moments. */
    if (width > NARROW_BLUR) made->short_length = (int64_t)(-0.5 / made->rate / (double)width) * 2;
    if (by.kind == NOISE) {
        made->height = xd_to_double(xd_div(XD_ONE, gaussian_sum(square, 0.0, 0)));
        made->error = ROUNDOFF;
    } else if (by.kind == PRINTED_BLUR) {
        made->height = sqrt(-made->rate * 0x1.45f306dc9c883p-2); /* over pi */
        made->error = 3.0 * ROUNDOFF; /* three under the root count half, and its own one */
    } else {
        normalise(made, work);
    }
    if (width <= NARROW_BLUR) tabulate_weights(by, made, task);
    find_window_rule(made, work);
    mqs_status status = work->status;
    free_workspace(work);
    return status == MQS_OK ? stop_status(task) : status;
}

/* Two distances that add up to d are d / 2 + x and d / 2 - x, where x is whole if d is even. */
void init_noise_of_both_arms(smearing noise, gaussian *made)
{
    xdouble square = xd_mul(noise.sigma, noise.sigma), total = gaussian_sum(square, 0.0, 0);
    xdouble of_even = gaussian_sum(xd_mul_d(square, 0.5), 0.0, 0);
    xdouble of_odd = gaussian_sum(xd_mul_d(square, 0.5), 0.5, 0);
    *made = (gaussian){
        .half_width = (int64_t)(sqrt(2.0) * (double)noise.half_width) + 1,
        .kind = NOISE,
        .sigma = sqrt(2.0) * xd_to_double(noise.sigma),
        .rate = xd_to_double(xd_div(xd_of(-0.25), square)),
        .height = xd_to_double(xd_div(of_even, xd_mul(total, total))),
        .odd_factor = xd_to_double(xd_div(of_odd, of_even)),
        .error = 3.0 * ROUNDOFF, /* the height, the factor and its product */
    };
}

/* The last weight of a blur, times its half width: 3 e^-4.5 / sqrt(2 pi). */
#define END_WEIGHT 0.013

/* The smooth part of a Gaussian all but removes it: by Poisson's formula, to 2 e^(-pi^2 sigma^2 /
 * 2). What a blur lets through is its last weight, against a cell that averages over the half width
 * or over the decay length, whichever is shorter. */
double alternation_left(const gaussian *blur, double decay)
{
    if (blur->half_width == 0) return 1.0;
    if (blur->kind == NOISE) return fmin(2.0 * exp(-4.93 * blur->sigma * blur->sigma), 1.0);
    return END_WEIGHT * fmax(1.0 / (double)blur->half_width, decay);
}
