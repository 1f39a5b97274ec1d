/* Means and variances by adaptive summation, where tables would be too long. */
#include "adaptive/kept_sums.h"
#include "model/mixed_moments.h"

/* The moments are of k, l and k + l, each less a centre near its mean. */
enum { TOTAL = 2, VARIABLES = 3 };
enum { WEIGHT, FIRST, SECOND = FIRST + VARIABLES, COMPONENTS = SECOND + VARIABLES };

typedef struct {
    kept_events *kept;
    ddouble precise_per_seen;
    double per_seen;
    double slope;  /* the part of per_seen that is taken out of each mean given n: all or none */
    xdouble share; /* multiplies each moment: see mqs_adaptive_moments */
    int64_t centres[VARIABLES]; /* in seen photons, or with no slope in detected ones */
} moment_job;

/* The law of a seen count n without its decay, and given n, the mean of the detected count less
 * slope * n, and its variance. */
typedef struct {
    double prefactors[NODES], excesses[NODES], variances[NODES];
    double variance_errors[NODES];
} conditionals;

/* Behind a tap, one more photon detected is like one more seen, but for the factor per_seen. The
 * differences that this takes lose as many digits as n has, which is why they are of
 * double-doubles. */
static void condition_on_tap(const moment_job *job, source_law law, int64_t n, int j,
                             conditionals *out)
{
    ddouble prefactor[3], count = dd_of_count(n);
    for (int more = 0; more < 3; more++)
        prefactor[more] = precise_prefactor(&job->kept->seen, law, n + more);
    ddouble one = dd_div(dd_mul(dd_add_d(count, 1.0), prefactor[1]), prefactor[0]);
    ddouble two = dd_div(dd_mul(dd_add_d(count, 2.0), prefactor[2]), prefactor[1]);
    double mean = job->per_seen * one.high;
    ddouble spread = dd_add_d(dd_mul(job->precise_per_seen, dd_sub(two, one)), 1.0);
    /* The series has its alternating part only in doubles, and a second difference weighs that by
     * 1 + 2 + 1. All else has the 8 operations above. */
    bool alternates = n >= PREFACTOR_TABLE - 3 && n < parity_end(&job->kept->seen);
    double of_alternation =
        alternates ? 4.0 * ROUNDOFF * exp(-job->kept->seen.beyond.parity_decay * (double)n) : 0.0;
    out->excesses[j] = job->slope ? job->per_seen * dd_sub(one, count).high : mean;
    out->variances[j] = mean * spread.high;
    out->variance_errors[j] =
        (of_alternation + 8.0 * DD_ROUNDOFF) * mean * (1.0 + mean + job->per_seen * two.high);
}

static void condition(const moment_job *job, source_law law, const batch *at, conditionals *out)
{
    prefactors(&job->kept->seen, law, at->count, at->origin, at->offsets, out->prefactors,
               job->kept->work->loops);
    double variance_per_seen = job->per_seen * xd_to_double(job->kept->model.survival.miss);
    for (int j = 0; j < at->count; j++) {
        out->excesses[j] = out->variance_errors[j] = 0.0;
        out->variances[j] = variance_per_seen * (double)count_in(at, j);
        if (job->kept->model.view == SEES_TAP && out->prefactors[j] > 0.0)
            condition_on_tap(job, law, count_in(at, j), j, out);
    }
}

/* A weight with the first two moments of a variable, as three sums. */
static void sample_inner(void *context, const batch *at, samples *components)
{
    const moment_job *job = context;
    conditionals given;
    condition(job, law_in(job->kept->product, other_arm(job->kept->outer)), at, &given);
    double first = (double)(at->origin - job->kept->start);
    samples decays;
    decay_partners(job->kept, at, &decays);
    for (int j = 0; j < at->count; j++) {
        double beyond = first + at->offsets[j], weight = given.prefactors[j] * decays.values[j];
        double error =
            weight * PREFACTOR_ROUNDINGS * ROUNDOFF + given.prefactors[j] * decays.errors[j];
        double mean = job->slope * beyond + given.excesses[j],
               square = mean * mean + given.variances[j];
        set_sample(&components[0], j, (estimate){weight, error});
        set_sample(&components[1], j, (estimate){weight * mean, error * fabs(mean)});
        set_sample(&components[2], j,
                   (estimate){weight * square, error * square + weight * given.variance_errors[j]});
    }
}

/* The moments of (the inner variable, if it counts) + a variable of this mean and variance. */
static void set_moments(samples *components, int variable, int j, const estimate *inner,
                        bool with_inner, double mean, estimate variance)
{
    estimate first = times(inner[0], mean), second = times(inner[0], mean * mean + variance.value);
    second.error += inner[0].value * variance.error;
    if (with_inner) {
        first = plus(first, inner[1]);
        second = plus(second, plus(times(inner[1], 2.0 * mean), inner[2]));
    }
    set_sample(&components[FIRST + variable], j, first);
    set_sample(&components[SECOND + variable], j, second);
}

/* The slope times a seen count, less a variable's centre. */
static double centred(const moment_job *job, int variable, int64_t seen)
{
    int64_t centre = job->centres[variable];
    return job->slope ? job->slope * (double)(seen - centre) : -(double)centre;
}

static void sample_outer(void *context, const batch *at, samples *components)
{
    moment_job *job = context;
    mqs_arm outer = job->kept->outer, other = other_arm(outer);
    conditionals given;
    condition(job, law_in(job->kept->product, outer), at, &given);
    for (int j = 0; j < at->count; j++) {
        int64_t n = count_in(at, j);
        estimate inner[3] = {{0, 0}};
        sum_partners(job->kept, n, given.prefactors[j], sample_inner, job, 3, inner);
        int64_t start = job->kept->start;
        set_sample(&components[WEIGHT], j, inner[0]);
        estimate variance = {given.variances[j], given.variance_errors[j]};
        set_moments(components, outer, j, inner, false, centred(job, outer, n) + given.excesses[j],
                    variance);
        set_moments(components, other, j, inner, true, centred(job, other, start),
                    (estimate){0, 0});
        set_moments(components, TOTAL, j, inner, true,
                    centred(job, TOTAL, n + start) + given.excesses[j], variance);
    }
}

static void finish_moments(const moment_job *job, const estimate *sums, int variable,
                           mqs_bounded *mean, mqs_bounded *variance)
{
    /* The 2 roundings are those of the inverse and of the product with it. The 3 further down are
     * of the last product and sum, and of per_seen as a double. The centre is exact but for the 16
     * in per_seen, since a mixture's variance takes differences of means. */
    double weight_error = sums[WEIGHT].error / sums[WEIGHT].value + 2.0 * ROUNDOFF;
    estimate first = times(sums[FIRST + variable], 1.0 / sums[WEIGHT].value);
    estimate second = times(sums[SECOND + variable], 1.0 / sums[WEIGHT].value);
    first.error += weight_error * fabs(first.value);
    second.error += weight_error * second.value;
    ddouble unit = job->slope ? job->precise_per_seen : dd_of(1.0);
    ddouble whole = dd_add_d(dd_mul(unit, dd_of_count(job->centres[variable])), first.value);
    first.error += ROUNDOFF * fabs(first.value);
    double spread = second.value - first.value * first.value;
    *mean = (mqs_bounded){xd_mul(job->share, xd_make(whole, 0)),
                          first.error / fabs(whole.high) + 16.0 * DD_ROUNDOFF};
    *variance = (mqs_bounded){
        xd_mul_d(job->share, spread),
        (second.error + 2.0 * fabs(first.value) * first.error) / fabs(spread) + 3.0 * ROUNDOFF};
}

static mqs_status find_moments(void *opaque, mqs_product product, product_moments *found)
{
    moment_job *job = opaque;
    /* A first, rough pass finds the centres, so that no variance is a difference of squares. */
    estimate sums[COMPONENTS];
    take_product(job->kept, product);
    job->kept->tolerance = 1e-4;
    job->centres[MQS_ARM_K] = job->centres[MQS_ARM_L] = 0;
    job->centres[TOTAL] = job->slope ? job->kept->least_kept : 0;
    sum_kept(job->kept, sample_outer, job, COMPONENTS, sums);
    for (int variable = 0; variable < VARIABLES; variable++) {
        double shift =
            sums[FIRST + variable].value / ((job->slope ? job->slope : 1.0) * sums[WEIGHT].value);
        if (fabs(shift) < (double)HIGHEST_COUNT) job->centres[variable] += llround(shift);
    }
    job->kept->tolerance = ROUNDOFF;
    sum_kept(job->kept, sample_outer, job, COMPONENTS, sums);
    found->success = success_from(job->kept, sums[WEIGHT]);
    mqs_moments *moments = &found->moments;
    finish_moments(job, sums, MQS_ARM_K, &moments->mean_k, &moments->variance_k);
    finish_moments(job, sums, MQS_ARM_L, &moments->mean_l, &moments->variance_l);
    finish_moments(job, sums, TOTAL, &moments->mean, &moments->variance);
    return job->kept->work->status;
}

/* If next to none are detected behind a tap, parity may leave a mean far under per_seen * n, and
 * the slope would cancel in it. */
static bool needs_slope(const moment_job *job)
{
    const kept_events *kept = job->kept;
    double seen = (double)kept->model.threshold + 1.0 / kept->seen.decay.high;
    return kept->model.view != SEES_TAP || job->per_seen * seen > 1.0;
}

mqs_status mqs_adaptive_moments(const mqs_setup *setup, mqs_moments *moments, mqs_task *task)
{
    /* With so few detected, every moment is in proportion to their share, which may be 0. */
    mqs_setup raised = *setup;
    if (xd_to_double(setup->loss.miss) < 1e-100) raised.loss.miss = xd_of(1e-100);
    moment_job job = {.share = xd_div(setup->loss.miss, raised.loss.miss)};
    mqs_status status = begin_kept_events(&raised, task, &job.kept);
    if (status == MQS_OK) {
        job.precise_per_seen = xd_to_dd(job.kept->per_seen);
        job.per_seen = job.precise_per_seen.high;
        job.slope = needs_slope(&job) ? job.per_seen : 0.0;
        status = mix_moments(&job.kept->model, find_moments, &job, moments);
    }
    return end_kept_events(job.kept, status);
}
