/* Success, means and variances by adaptive summation, where tables would be too long.
 *
 * Each half plane of the filter is a double sum over the seen counts: an outer one over the count n
 * of one arm, and an inner one over those of the other arm from the filter's edge on. */
#include "adaptive/count_laws.h"
#include "model/filter.h"
#include "model/mixed_moments.h"
#include "quadrature/adaptive_sum.h"

/* The moments are of k, l and k + l, each less `per_seen` times a whole number near its mean. */
enum { TOTAL = 2, VARIABLES = 3 };
enum { WEIGHT, FIRST, SECOND = FIRST + VARIABLES, COMPONENTS = SECOND + VARIABLES };

/* The tails past this are under 1e-20 of a variance, even of one that a far threshold inflates. */
#define DEPTH 70.0

typedef struct {
    model model;
    mqs_product product; /* the one in hand */
    int64_t least_kept;  /* in that */
    count_laws seen;
    ddouble precise_per_seen;
    double per_seen; /* about so many more are detected for each one more that is seen */
    xdouble share;   /* multiplies each moment: see mqs_adaptive_moments */
    double tolerance;
    bool with_moments;
    int64_t centres[VARIABLES];
    workspace *work;
    mqs_arm outer;
    half_plane half; /* with the outer count as its own, and no end to the partners */
    int64_t start;   /* of the inner sum */
} moment_job;

/* The law of a seen count n without its decay, and given n, the mean of the detected count less
 * per_seen * n, and its variance. */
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
        prefactor[more] = precise_prefactor(&job->seen, law, n + more);
    ddouble one = dd_div(dd_mul(dd_add_d(count, 1.0), prefactor[1]), prefactor[0]);
    ddouble two = dd_div(dd_mul(dd_add_d(count, 2.0), prefactor[2]), prefactor[1]);
    double mean = job->per_seen * one.high;
    ddouble spread = dd_add_d(dd_mul(job->precise_per_seen, dd_sub(two, one)), 1.0);
    /* The series has its alternating part only in doubles, and a second difference weighs that by
     * 1 + 2 + 1. All else has the 8 operations above. */
    bool alternates = n >= PREFACTOR_TABLE - 3 && n < parity_end(&job->seen);
    double of_alternation =
        alternates ? 4.0 * ROUNDOFF * exp(-job->seen.beyond.parity_decay * (double)n) : 0.0;
    out->excesses[j] = job->per_seen * dd_sub(one, count).high;
    out->variances[j] = mean * spread.high;
    out->variance_errors[j] =
        (of_alternation + 8.0 * DD_ROUNDOFF) * mean * (1.0 + mean + job->per_seen * two.high);
}

static void condition(const moment_job *job, source_law law, const batch *at, conditionals *out)
{
    prefactors(&job->seen, law, at->count, at->origin, at->offsets, out->prefactors,
               job->work->loops);
    double variance_per_seen = job->per_seen * xd_to_double(job->model.survival.miss);
    for (int j = 0; j < at->count; j++) {
        out->excesses[j] = out->variance_errors[j] = 0.0;
        out->variances[j] = variance_per_seen * (double)count_in(at, j);
        if (job->with_moments && job->model.view == SEES_TAP && out->prefactors[j] > 0.0)
            condition_on_tap(job, law, count_in(at, j), j, out);
    }
}

static partition seen_partition(const moment_job *job, mqs_arm arm, span range)
{
    partition plan = partition_of(range);
    plan.parity = seen_parity(&job->model, law_in(job->product, arm));
    plan.alternating = (span){0, parity_end(&job->seen)};
    plan.graded = true;
    return plan;
}

/* A weight with the first two moments of a variable, as three sums. */
static void sample_inner(void *context, const batch *at, samples *components)
{
    const moment_job *job = context;
    conditionals given;
    condition(job, law_in(job->product, other_arm(job->outer)), at, &given);
    double rate = job->seen.decay.high, first = (double)(at->origin - job->start);
    samples decays;
    job->work->loops->exponentials(at->count, 1.0, -rate * first, -rate, at->offsets, &decays);
    for (int j = 0; j < at->count; j++) {
        double beyond = first + at->offsets[j], weight = given.prefactors[j] * decays.values[j];
        double error =
            weight * PREFACTOR_ROUNDINGS * ROUNDOFF + given.prefactors[j] * decays.errors[j];
        double mean = job->per_seen * beyond + given.excesses[j],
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

static void sample_outer(void *context, const batch *at, samples *components)
{
    moment_job *job = context;
    mqs_arm outer = job->outer, other = other_arm(outer);
    double decay = job->seen.decay.high, per_seen = job->per_seen;
    conditionals given;
    condition(job, law_in(job->product, outer), at, &given);
    for (int j = 0; j < at->count; j++) {
        int64_t n = count_in(at, j);
        int64_t start = larger(count_at(job->half.partner, rank_of(job->half.own, n)), 0);
        partition plan =
            seen_partition(job, other, (span){start, start + tail_length(decay, DEPTH)});
        const int64_t breakpoints[] = {start + count_near(12.0 / decay),
                                       start + count_near(36.0 / decay)};
        plan.breakpoints = breakpoints;
        plan.breakpoint_count = 2;
        estimate inner[3] = {{0, 0}};
        job->start = start;
        sum_adaptively(
            job->work, &plan, NULL,
            &(summand){sample_inner, job, job->tolerance, .components = job->with_moments ? 3 : 1},
            inner);
        double exponent = decay * (double)(n + start - job->least_kept);
        /* The exponential and a product, and the rounding of the exponent by its size. */
        for (int power = 0; power < 3; power++) {
            inner[power] = times(inner[power], given.prefactors[j] * exp(-exponent));
            inner[power].error +=
                fabs(inner[power].value) * (PREFACTOR_ROUNDINGS + 2.0 + exponent) * ROUNDOFF;
        }
        set_sample(&components[WEIGHT], j, inner[0]);
        const int64_t *centres = job->centres;
        estimate variance = {given.variances[j], given.variance_errors[j]};
        set_moments(components, outer, j, inner, false,
                    per_seen * (double)(n - centres[outer]) + given.excesses[j], variance);
        set_moments(components, other, j, inner, true, per_seen * (double)(start - centres[other]),
                    (estimate){0, 0});
        set_moments(components, TOTAL, j, inner, true,
                    per_seen * (double)(n + start - centres[TOTAL]) + given.excesses[j], variance);
    }
}

static void sum_half_plane_of(moment_job *job, half_plane half, int components, estimate *sums)
{
    bool has_last_partner = half.partner.sign > 0;
    job->outer = has_last_partner ? MQS_ARM_L : MQS_ARM_K;
    job->half = has_last_partner ? transposed(half) : half;
    double decay = job->seen.decay.high;
    int64_t threshold = job->least_kept;
    /* Along an edge that rises, both counts decay together. One that falls ends at the threshold.
     */
    bool falls = edge_slope(&job->model) < 0;
    int64_t end = falls ? threshold + tail_length(decay, DEPTH) : tail_length(2.0 * decay, DEPTH);
    partition plan = seen_partition(job, job->outer, (span){0, end});
    breakpoint_list breakpoints = {.count = 0};
    if (falls) {
        /* Towards the threshold the inner sum starts ever closer to 0, where its law is steep. */
        for (int64_t gap = 0; gap < threshold / 2; gap = gap ? 4 * gap : LONGEST_DIRECT)
            add_breakpoint(&breakpoints, threshold - gap);
        if (plan.alternating.end > LONGEST_DIRECT) plan.alternating.end = end;
    }
    use_breakpoints(&plan, &breakpoints);
    summand terms = {sample_outer, job, job->tolerance, .components = components};
    sum_adaptively(job->work, &plan, NULL, &terms, sums);
}

/* Without the two scales of the laws, and the decay up to the threshold. */
static void sum_kept(moment_job *job, estimate *sums)
{
    kept_region region = kept_region_at(job->model.filter, job->least_kept);
    int components = job->with_moments ? COMPONENTS : 1;
    for (int component = 0; component < components; component++)
        sums[component] = (estimate){0.0, 0.0};
    for (int part = 0; part < region.count; part++) {
        estimate found[COMPONENTS];
        sum_half_plane_of(job, region.parts[part], components, found);
        for (int component = 0; component < components; component++)
            sums[component] = plus(sums[component], found[component]);
    }
}

static mqs_status new_job(const mqs_setup *setup, const mqs_task *task, moment_job **made)
{
    model model = model_of(setup);
    moment_job *job = allocate(1, sizeof *job);
    *made = job;
    if (job) job->work = new_workspace(task);
    if (!job || !job->work) return MQS_NO_MEMORY;
    if (model.view == SEES_NOTHING || xd_is_zero(setup->m)) return MQS_BAD_INPUT;
    job->model = model;
    init_count_laws(&job->seen, &model.source, model.seen);
    xdouble per_seen = model.survival.hit;
    if (model.view == SEES_TAP)
        per_seen = xd_div(xd_mul(per_seen, xd_sqrt(model.source.z)),
                          radius_denominator(&model.source, model.seen));
    job->precise_per_seen = xd_to_dd(per_seen);
    job->per_seen = job->precise_per_seen.high;
    return MQS_OK;
}

static mqs_status finish_job(moment_job *job, mqs_status status)
{
    if (status == MQS_OK) status = job->work->status;
    if (job) free_workspace(job->work);
    free(job);
    return status;
}

static void take_product(moment_job *job, mqs_product product)
{
    job->product = product;
    job->least_kept = least_kept_of(&job->model, product);
    job->tolerance = ROUNDOFF;
}

/* Of the product in hand alone, from its sum of weights. */
static mqs_bounded success_from(const moment_job *job, estimate sum)
{
    ddouble exponent = dd_mul_d(job->seen.decay, -(double)job->least_kept);
    xdouble scale = xd_mul(job->seen.scale[law_in(job->product, MQS_ARM_K)],
                           job->seen.scale[law_in(job->product, MQS_ARM_L)]);
    /* The threshold multiplies the error of the decay, and the exponential has its own. */
    double of_scale = DD_ROUNDOFF * ((double)job->least_kept + 4.0 * fabs(exponent.high));
    return (mqs_bounded){xd_mul(xd_mul(scale, xd_exp(exponent)), xd_of(sum.value)),
                         sum.error / sum.value + of_scale};
}

mqs_status mqs_adaptive_success(const mqs_setup *setup, mqs_bounded *success, mqs_task *task)
{
    moment_job *job;
    mqs_status status = new_job(setup, task, &job);
    *success = (mqs_bounded){XD_ZERO, 0.0};
    for (mqs_product product = 0; product < MQS_PRODUCTS && status == MQS_OK; product++) {
        if (!leads_twin(&job->model.source, product)) continue;
        estimate sum;
        take_product(job, product);
        sum_kept(job, &sum);
        mqs_bounded own = success_from(job, sum);
        xdouble weight = job->model.source.twin_weights[product];
        *success = (mqs_bounded){xd_add(success->value, xd_mul(weight, own.value)),
                                 fmax(success->error, own.error)};
    }
    return finish_job(job, status);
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
    ddouble whole =
        dd_add_d(dd_mul(job->precise_per_seen, dd_of_count(job->centres[variable])), first.value);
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
    take_product(job, product);
    job->tolerance = 1e-4;
    job->centres[MQS_ARM_K] = job->centres[MQS_ARM_L] = 0;
    job->centres[TOTAL] = job->least_kept;
    sum_kept(job, sums);
    for (int variable = 0; variable < VARIABLES; variable++) {
        double shift = sums[FIRST + variable].value / (job->per_seen * sums[WEIGHT].value);
        if (fabs(shift) < (double)HIGHEST_COUNT) job->centres[variable] += llround(shift);
    }
    job->tolerance = ROUNDOFF;
    sum_kept(job, sums);
    found->success = success_from(job, sums[WEIGHT]);
    mqs_moments *moments = &found->moments;
    finish_moments(job, sums, MQS_ARM_K, &moments->mean_k, &moments->variance_k);
    finish_moments(job, sums, MQS_ARM_L, &moments->mean_l, &moments->variance_l);
    finish_moments(job, sums, TOTAL, &moments->mean, &moments->variance);
    return job->work->status;
}

mqs_status mqs_adaptive_moments(const mqs_setup *setup, mqs_moments *moments, mqs_task *task)
{
    /* With so few detected, every moment is in proportion to their share, which may be 0. */
    mqs_setup raised = *setup;
    if (xd_to_double(setup->loss.miss) < 1e-100) raised.loss.miss = xd_of(1e-100);
    moment_job *job;
    mqs_status status = new_job(&raised, task, &job);
    if (status == MQS_OK) {
        job->with_moments = true;
        job->share = xd_div(setup->loss.miss, raised.loss.miss);
        status = mix_moments(&job->model, find_moments, job, moments);
    }
    return finish_job(job, status);
}
