/* Success, means and variances by adaptive summation, where tables would be too long. */
#include "joint.h"

/* The moments are of k, l and k + l, each less `gain` times a whole number near its mean. */
enum { TOTAL = 2, VARIABLES = 3 };
enum { WEIGHT, FIRST, SECOND = FIRST + VARIABLES, CHANNELS = SECOND + VARIABLES };

/* The tails past this are under 1e-20 of a variance, even of one that a far threshold inflates. */
#define DEPTH 70.0

/* The kept pairs are one or two parts, in each of which a count of the `outer` mode is kept with
 * all those of the other from  max(threshold + slope * count, 0)  on. */
typedef struct {
    mqs_mode outer;
    int64_t slope;
} part;

typedef struct {
    model model;
    law seen;
    int64_t threshold;
    pair precise_gain;
    double gain; /* about so many more are detected for each one more that is seen */
    double tolerance;
    bool with_moments;
    int64_t centres[VARIABLES];
    desk *desk;
    part part;
    int64_t start; /* of the inner sum */
} moment_job;

/* The law of a seen count n without its decay, and given n, the mean of the detected count less
 * gain * n, and its variance. */
typedef struct {
    double shapes[NODES], excesses[NODES], variances[NODES];
    double variance_errors[NODES];
} conditionals;

/* Behind a tap, one more photon detected is like one more seen, but for the gain. The differences
 * that this takes lose as many digits as n has, which is why they are of pairs. */
static void condition_on_tap(const moment_job *job, mqs_mode mode, int64_t n, int j,
                             conditionals *out)
{
    pair shape[3], count = pair_of_count(n);
    for (int more = 0; more < 3; more++) shape[more] = precise_shape(&job->seen, mode, n + more);
    pair one = pair_div(pair_mul(pair_plus(count, 1.0), shape[1]), shape[0]);
    pair two = pair_div(pair_mul(pair_plus(count, 2.0), shape[2]), shape[1]);
    double mean = job->gain * one.high;
    pair spread = pair_plus(pair_mul(job->precise_gain, pair_sub(two, one)), 1.0);
    bool alternates = n >= SHAPE_TABLE - 3 && n < parity_horizon(&job->seen);
    double blur =
        alternates ? 4.0 * ROUNDOFF * exp(-job->seen.beyond.parity_decay * (double)n) : 0.0;
    out->excesses[j] = job->gain * pair_sub(one, count).high;
    out->variances[j] = mean * spread.high;
    out->variance_errors[j] =
        (blur + 8.0 * PAIR_ROUNDOFF) * mean * (1.0 + mean + job->gain * two.high);
}

static void condition(const moment_job *job, mqs_mode mode, const batch *at, conditionals *out)
{
    shapes(&job->seen, mode, at->count, at->origin, at->offsets, out->shapes, job->desk->loops);
    double noise = job->gain * wide_to_double(job->model.detected.miss);
    for (int j = 0; j < at->count; j++) {
        out->excesses[j] = out->variance_errors[j] = 0.0;
        out->variances[j] = noise * (double)count_in(at, j);
        if (job->with_moments && job->model.view == SEES_TAP && out->shapes[j] > 0.0)
            condition_on_tap(job, mode, count_in(at, j), j, out);
    }
}

static layout seen_layout(const moment_job *job, mqs_mode mode, span range)
{
    layout layout = layout_of(range);
    layout.parity = seen_parity(&job->model, mode);
    layout.alternating = (span){0, parity_horizon(&job->seen)};
    layout.graded = true;
    return layout;
}

/* A weight with the first two moments of a variable, as three sums. */
static void sample_inner(void *context, const batch *at, samples *channels)
{
    const moment_job *job = context;
    conditionals given;
    condition(job, other_mode(job->part.outer), at, &given);
    double rate = job->seen.decay.high, first = (double)(at->origin - job->start);
    samples decays;
    job->desk->loops->exponentials(at->count, 1.0, -rate * first, -rate, at->offsets, &decays);
    for (int j = 0; j < at->count; j++) {
        double beyond = first + at->offsets[j], weight = given.shapes[j] * decays.values[j];
        double error = weight * SHAPE_ROUNDINGS * ROUNDOFF + given.shapes[j] * decays.errors[j];
        double mean = job->gain * beyond + given.excesses[j],
               square = mean * mean + given.variances[j];
        set_sample(&channels[0], j, (estimate){weight, error});
        set_sample(&channels[1], j, (estimate){weight * mean, error * fabs(mean)});
        set_sample(&channels[2], j,
                   (estimate){weight * square, error * square + weight * given.variance_errors[j]});
    }
}

/* The moments of (the inner variable, if it counts) + a variable of this mean and variance. */
static void set_moments(samples *channels, int variable, int j, const estimate *inner,
                        bool with_inner, double mean, estimate variance)
{
    estimate first = times(inner[0], mean), second = times(inner[0], mean * mean + variance.value);
    second.error += inner[0].value * variance.error;
    if (with_inner) {
        first = plus(first, inner[1]);
        second = plus(second, plus(times(inner[1], 2.0 * mean), inner[2]));
    }
    set_sample(&channels[FIRST + variable], j, first);
    set_sample(&channels[SECOND + variable], j, second);
}

static void sample_outer(void *context, const batch *at, samples *channels)
{
    moment_job *job = context;
    mqs_mode outer = job->part.outer, other = other_mode(outer);
    double decay = job->seen.decay.high, gain = job->gain;
    conditionals given;
    condition(job, outer, at, &given);
    for (int j = 0; j < at->count; j++) {
        int64_t n = count_in(at, j), start = larger(job->threshold + job->part.slope * n, 0);
        layout layout = seen_layout(job, other, (span){start, start + tail_length(decay, DEPTH)});
        const int64_t marks[] = {start + count_near(12.0 / decay),
                                 start + count_near(36.0 / decay)};
        layout.marks = marks;
        layout.mark_count = 2;
        estimate inner[3] = {{0, 0}};
        job->start = start;
        sum_panels(
            job->desk, &layout, NULL,
            &(summand){sample_inner, job, job->tolerance, .channels = job->with_moments ? 3 : 1},
            inner);
        double exponent = decay * (double)(n + start - job->threshold);
        for (int power = 0; power < 3; power++) {
            inner[power] = times(inner[power], given.shapes[j] * exp(-exponent));
            inner[power].error +=
                fabs(inner[power].value) * (SHAPE_ROUNDINGS + 2.0 + exponent) * ROUNDOFF;
        }
        set_sample(&channels[WEIGHT], j, inner[0]);
        const int64_t *centres = job->centres;
        estimate variance = {given.variances[j], given.variance_errors[j]};
        set_moments(channels, outer, j, inner, false,
                    gain * (double)(n - centres[outer]) + given.excesses[j], variance);
        set_moments(channels, other, j, inner, true, gain * (double)(start - centres[other]),
                    (estimate){0, 0});
        set_moments(channels, TOTAL, j, inner, true,
                    gain * (double)(n + start - centres[TOTAL]) + given.excesses[j], variance);
    }
}

/* Without the two scales of the laws, and the decay up to the threshold. */
static void sum_kept(moment_job *job, estimate *sums)
{
    static const part SUM[] = {{MQS_MODE_K, -1}}, DIFFERENCE[] = {{MQS_MODE_K, 1}, {MQS_MODE_L, 1}};
    bool of_sum = job->model.filter == MQS_KEEP_SUM;
    int channels = job->with_moments ? CHANNELS : 1;
    double decay = job->seen.decay.high;
    for (int channel = 0; channel < channels; channel++) sums[channel] = (estimate){0.0, 0.0};
    for (int at = 0; at < (of_sum ? 1 : 2); at++) {
        job->part = of_sum ? SUM[at] : DIFFERENCE[at];
        int64_t end =
            of_sum ? job->threshold + tail_length(decay, DEPTH) : tail_length(2.0 * decay, DEPTH);
        layout layout = seen_layout(job, job->part.outer, (span){0, end});
        mark_list marks = {.count = 0};
        /* Towards the threshold the inner sum starts ever closer to 0, where its law is steep. */
        for (int64_t gap = 0; of_sum && gap < job->threshold / 2;
             gap = gap ? 4 * gap : LONGEST_DIRECT)
            add_mark(&marks, job->threshold - gap);
        use_marks(&layout, &marks);
        if (of_sum && layout.alternating.end > LONGEST_DIRECT) layout.alternating.end = end;
        estimate found[CHANNELS];
        sum_panels(job->desk, &layout, NULL,
                   &(summand){sample_outer, job, job->tolerance, .channels = channels}, found);
        for (int channel = 0; channel < channels; channel++)
            sums[channel] = plus(sums[channel], found[channel]);
    }
}

static mqs_status open_job(const mqs_setup *setup, const mqs_task *task, moment_job **opened)
{
    model model = model_of(setup);
    moment_job *job = *opened = allocate(1, sizeof *job);
    if (!job || !(job->desk = open_desk(task))) return MQS_NO_MEMORY;
    if (model.view == SEES_NOTHING || wide_is_zero(setup->m)) return MQS_BAD_INPUT;
    job->model = model;
    job->threshold = least_kept(&model);
    job->tolerance = ROUNDOFF;
    open_law(&job->seen, &model.source, model.seen);
    wide gain = model.detected.hit;
    if (model.view == SEES_TAP)
        gain = wide_div(wide_mul(gain, wide_sqrt(model.source.z)),
                        radius_denominator(&model.source, model.seen));
    job->precise_gain = wide_to_pair(gain);
    job->gain = job->precise_gain.high;
    return MQS_OK;
}

static mqs_status close_job(moment_job *job, mqs_status status)
{
    if (status == MQS_OK) status = job->desk->status;
    if (job) close_desk(job->desk);
    free(job);
    return status;
}

mqs_status mqs_success_by_panels(const mqs_setup *setup, mqs_bounded *success, mqs_task *task)
{
    moment_job *job;
    mqs_status status = open_job(setup, task, &job);
    if (status == MQS_OK) {
        estimate sum;
        sum_kept(job, &sum);
        pair exponent = pair_times(job->seen.decay, -(double)job->threshold);
        wide scale = wide_mul(wide_mul(job->seen.scale[0], job->seen.scale[1]), wide_exp(exponent));
        double of_scale = PAIR_ROUNDOFF * ((double)job->threshold + 4.0 * fabs(exponent.high));
        *success =
            (mqs_bounded){wide_mul(scale, wide_of(sum.value)), sum.error / sum.value + of_scale};
    }
    return close_job(job, status);
}

static void finish_moments(const moment_job *job, const estimate *sums, wide share, int variable,
                           mqs_bounded *mean, mqs_bounded *variance)
{
    double weight_error = sums[WEIGHT].error / sums[WEIGHT].value + 2.0 * ROUNDOFF;
    estimate first = times(sums[FIRST + variable], 1.0 / sums[WEIGHT].value);
    estimate second = times(sums[SECOND + variable], 1.0 / sums[WEIGHT].value);
    first.error += weight_error * fabs(first.value);
    second.error += weight_error * second.value;
    double whole = job->gain * (double)job->centres[variable] + first.value;
    double spread = second.value - first.value * first.value;
    *mean = (mqs_bounded){wide_times(share, whole), first.error / fabs(whole) + 3.0 * ROUNDOFF};
    *variance = (mqs_bounded){
        wide_times(share, spread),
        (second.error + 2.0 * fabs(first.value) * first.error) / fabs(spread) + 3.0 * ROUNDOFF};
}

mqs_status mqs_moments_by_panels(const mqs_setup *setup, mqs_moments *moments, mqs_task *task)
{
    /* With so few detected, every moment is in proportion to their share, which may be 0. */
    mqs_setup raised = *setup;
    if (wide_to_double(setup->one_minus_loss) < 1e-100) raised.one_minus_loss = wide_of(1e-100);
    wide share = wide_div(setup->one_minus_loss, raised.one_minus_loss);
    moment_job *job;
    mqs_status status = open_job(&raised, task, &job);
    if (status == MQS_OK) {
        /* A first, rough pass finds the centres, so that no variance is a difference of squares. */
        estimate sums[CHANNELS];
        job->with_moments = true;
        job->tolerance = 1e-4;
        job->centres[TOTAL] = job->threshold;
        sum_kept(job, sums);
        for (int variable = 0; variable < VARIABLES; variable++) {
            double shift = sums[FIRST + variable].value / (job->gain * sums[WEIGHT].value);
            if (fabs(shift) < (double)HIGHEST_COUNT) job->centres[variable] += llround(shift);
        }
        job->tolerance = ROUNDOFF;
        sum_kept(job, sums);
        finish_moments(job, sums, share, MQS_MODE_K, &moments->mean_k, &moments->variance_k);
        finish_moments(job, sums, share, MQS_MODE_L, &moments->mean_l, &moments->variance_l);
        finish_moments(job, sums, share, TOTAL, &moments->mean, &moments->variance);
    }
    return close_job(job, status);
}
