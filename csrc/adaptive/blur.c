#include "adaptive/blur.h"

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

estimate sum_under_gaussian(workspace *work, const gaussian *blur, int64_t centre,
                            const curve *factor, double tolerance, double added_to)
{
    int64_t width = blur->half_width;
    partition plan = partition_of((span){centre - width, centre + width + 1});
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
                              .components = 1, .added_to = added_to},
                   &sum);
    return sum;
}

static mqs_status normalise(gaussian *blur, const mqs_task *task)
{
    workspace *work = new_workspace(task);
    if (!work) return MQS_NO_MEMORY;
    estimate sum = sum_under_gaussian(work, blur, blur->half_width, NULL, ROUNDOFF, 0.0);
    mqs_status status = work->status;
    free_workspace(work);
    blur->height = 1.0 / sum.value;
    blur->error = sum.error / sum.value;
    return status;
}

mqs_status init_gaussian(smearing by, gaussian *made, const mqs_task *task)
{
    int64_t width = by.half_width;
    *made = (gaussian){width, by.kind, lowest_count(by), .height = 1.0, .odd_factor = 1.0};
    if (width == 0) return MQS_OK;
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
        TRY(normalise(made, task));
    }
    if (width > NARROW_BLUR) return MQS_OK;
    ddouble weights[NARROW_BLUR + 1];
    smearing_weights(by, weights, task);
    for (int64_t d = -width; d <= width; d++) made->weights[width + d] = weights[llabs(d)].high;
    return stop_status(task);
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

void add_blurred_features(const gaussian *blur, const curve *unblurred, curve *blurred)
{
    int64_t width = blur->half_width;
    for (int at = 0; at < unblurred->feature_count; at++) {
        span feature = unblurred->features[at];
        if (blur->kind == NOISE) { /* the widths of Gaussians add as their squares */
            int64_t half = length_of(feature) / 2;
            int64_t added = (int64_t)hypot((double)half, (double)width) - half;
            add_feature(blurred, (span){feature.begin - added, feature.end + added});
            continue;
        }
        add_feature(blurred, (span){feature.begin + width, feature.end + width});
        if (feature.end >= width)
            add_feature(blurred, (span){larger(feature.begin - width, 0), feature.end - width});
        if (feature.begin <= width && blur->kind == MIRRORED_BLUR)
            add_feature(blurred, (span){larger(width - feature.end, 0), width - feature.begin});
    }
}

/* Cells that lie close together read nearly the same counts, which are then written out once. */
static bool blur_close_cells(const gaussian *blur, const curve *unblurred, const batch *at,
                             samples *blurred, const batch_loops *loops)
{
    /* The roundings are those of the weights and of the dot product. `make constants`: a cell errs
     * by a fifth of this at worst. */
    enum { MOST_COUNTS = 4 * NARROW_BLUR, DOT_ROUNDINGS = 24 };
    int64_t width = blur->half_width, reach = (int64_t)at->offsets[at->count - 1];
    int64_t first = at->origin - width, length = reach + 2 * width + 1;
    if (width > NARROW_BLUR || length > smaller(MOST_COUNTS, 2 * NODES * (at->count + 2)))
        return false;
    double values[MOST_COUNTS], errors[MOST_COUNTS];
    read_curve(unblurred, (span){first, first + length}, values, errors, loops);
    if (blur->kind == MIRRORED_BLUR)
        for (int64_t count = first; count < 0; count++) {
            values[count - first] = values[-1 - count - first];
            errors[count - first] = errors[-1 - count - first];
        }
    for (int j = 0; j < at->count; j++) {
        int64_t start = (int64_t)at->offsets[j];
        double sum = loops->dot(2 * width + 1, blur->weights, values + start);
        double error = loops->dot(2 * width + 1, blur->weights, errors + start);
        set_sample(blurred, j, (estimate){sum, error + DOT_ROUNDINGS * ROUNDOFF * fabs(sum)});
    }
    return true;
}

static bool is_short(const gaussian *blur, const curve_piece *piece)
{
    return piece->counts.count * piece->counts.stride <= blur->short_length;
}

static int64_t middle_of(progression counts)
{
    return counts.begin + counts.count * counts.stride / 2;
}

/* A count at c + t has the weight  height * e^(rate c^2) * e^(rate t^2) * e^(2 rate c t). Over a
 * short piece about c the last exponent is at most 1, so its Taylor series needs only a few moments
 * in t, which serve every cell. The first that is left out is under 1 / 19!, or 1e-17. */
void find_blur_moments(workspace *work, const gaussian *blur, curve *unblurred)
{
    double width = (double)blur->half_width;
    for (curve_piece *piece = unblurred->pieces; piece < unblurred->pieces + unblurred->count;
         piece++) {
        if (!is_short(blur, piece)) continue;
        progression counts = piece->counts;
        const rule *rule = piece->form == TABLE ? NULL : rule_for(&work->rules, counts.count);
        double error = rule ? (piece->inherited + piece->absolute) * (double)counts.count : 0.0;
        memset(piece->moments, 0, sizeof piece->moments);
        for (int j = 0; j < (rule ? NODES : counts.count); j++) {
            double t = (double)(counts.begin - middle_of(counts)) +
                       (rule ? rule->nodes[j] : j) * (double)counts.stride;
            double part = rule ? rule->weights[j] * piece->values[j] : piece->table.values[j];
            double step = 2.0 * blur->rate * width * t;
            error += rule ? piece->relative * fabs(part) : piece->table.errors[j];
            part *= exp(blur->rate * t * t);
            for (int power = 0; power < PIECE_MOMENTS; power++) {
                piece->moments[power] += part;
                part *= step;
            }
        }
        double factorial = 1.0;
        for (int power = 1; power < PIECE_MOMENTS; power++) {
            factorial *= power;
            piece->moments[power] /= factorial;
        }
        /* PANEL_ROUNDING in the moments, and as much again in the series that sums them.
         * `make constants`: a cell errs by a third of its estimate at worst. */
        piece->moment_error = error + 2.0 * PANEL_ROUNDING * fabs(piece->moments[0]);
    }
}

/* The Gaussians are about centre + sign * offset. */
static void add_by_moments(const gaussian *blur, const curve_piece *piece, const batch *at,
                           int64_t centre, int sign, samples *blurred, const batch_loops *loops)
{
    /* Those about the counts from `lowest` to `highest`, less the centre, hold the whole piece. */
    double lowest = (double)(progression_end(piece->counts) - 1 - blur->half_width - centre);
    double highest = (double)(piece->counts.begin + blur->half_width - centre);
    double far = sign * at->offsets[at->count - 1];
    if (lowest > fmax(far, 0.0) || highest < fmin(far, 0.0)) return;
    double width = (double)blur->half_width, start = (double)(middle_of(piece->counts) - centre);
    double distances[NODES], squares[NODES], sums[NODES] = {0};
    for (int j = 0; j < NODES; j++) {
        distances[j] = (start - sign * at->offsets[j]) / width;
        squares[j] = distances[j] * distances[j];
    }
    samples weights;
    loops->exponentials(at->count, blur->height, 0.0, blur->rate * width * width, squares,
                        &weights);
    for (int power = PIECE_MOMENTS - 1; power >= 0; power--)
        for (int j = 0; j < NODES; j++) sums[j] = sums[j] * distances[j] + piece->moments[power];
    for (int j = 0; j < at->count; j++) {
        if (sign * at->offsets[j] < lowest || sign * at->offsets[j] > highest) continue;
        blurred->values[j] += weights.values[j] * sums[j];
        /* The exponent is a square here, which doubles its roundings. */
        blurred->errors[j] +=
            2.0 * weights.errors[j] * fabs(sums[j]) + weights.values[j] * piece->moment_error;
    }
}

void blur_curve(workspace *work, const gaussian *blur, const curve *unblurred, double tolerance,
                const batch *at, samples *blurred)
{
    if (blur_close_cells(blur, unblurred, at, blurred, work->loops)) return;
    *blurred = (samples){{0}, {0}};
    for (const curve_piece *piece = unblurred->pieces; piece < unblurred->pieces + unblurred->count;
         piece++) {
        if (!is_short(blur, piece)) continue;
        add_by_moments(blur, piece, at, at->origin, 1, blurred, work->loops);
        if (blur->kind == MIRRORED_BLUR)
            add_by_moments(blur, piece, at, -1 - at->origin, -1, blurred, work->loops);
    }
    for (int j = 0; j < at->count; j++) {
        int64_t cell = count_in(at, j);
        estimate sum = {blurred->values[j], blurred->errors[j]};
        sum =
            plus(sum, sum_under_gaussian(work, blur, cell, unblurred, tolerance, fabs(sum.value)));
        if (blur->kind == MIRRORED_BLUR && cell < blur->half_width)
            sum = plus(sum, sum_under_gaussian(work, blur, -1 - cell, unblurred, tolerance,
                                               fabs(sum.value)));
        set_sample(blurred, j, sum);
    }
}
