/* Means and variances of the detected counts, from sums over the seen counts alone. */
#include "model/filter.h"
#include "model/mixed_moments.h"
#include "series/moment_tables.h"

/* A group of events: their probability, and the mean and variance of a count among them. */
typedef struct {
    xdouble weight, mean, variance;
} group;

#define EMPTY_GROUP ((group){XD_ZERO, XD_ZERO, XD_ZERO})

/* The variance stays a sum of positive terms, so it keeps its digits however far out the mean. */
static group merged(group x, group y)
{
    group heavy = x.weight.exponent >= y.weight.exponent ? x : y;
    group light = x.weight.exponent >= y.weight.exponent ? y : x;
    if (xd_is_zero(light.weight)) return heavy;
    xdouble weight = xd_add(heavy.weight, light.weight), share = xd_div(light.weight, weight);
    xdouble gap = xd_sub(light.mean, heavy.mean), shift = xd_mul(share, gap);
    xdouble heavy_part = xd_mul(xd_sub(XD_ONE, share), xd_add(heavy.variance, xd_mul(shift, gap)));
    return (group){weight, xd_add(heavy.mean, shift),
                   xd_add(heavy_part, xd_mul(share, light.variance))};
}

/* The detected count of the events with n seen. */
static group detected_given(const moment_tables *tables, source_law law, int64_t n)
{
    const model *model = &tables->model;
    xdouble weight = tables->laws.of[law][n];
    if (xd_is_zero(weight)) return EMPTY_GROUP;
    if (model->view == SEES_TAP) {
        xdouble mean = xd_div(weighted_law(tables, law, n, 1), weight);
        xdouble second_factorial = xd_div(weighted_law(tables, law, n, 2), weight);
        return (group){weight, mean, xd_sub(xd_add(second_factorial, mean), xd_mul(mean, mean))};
    }
    /* The loss acts on n photons, or with no filter on all that the source gives. */
    xdouble photons = xd_of((double)n), spread = XD_ZERO;
    if (model->view == SEES_NOTHING) {
        xdouble m = model->source.m;
        double twice_shape = 1.0 + 2.0 * parity_of(law);
        photons = xd_add(xd_mul_d(m, twice_shape), xd_of(parity_of(law)));
        spread = xd_mul_d(xd_mul(m, xd_add(m, XD_ONE)), 2.0 * twice_shape);
    }
    xdouble eta = model->survival.hit;
    xdouble variance = xd_add(xd_mul(eta, spread), xd_mul(model->survival.miss, photons));
    return (group){weight, xd_mul(eta, photons), xd_mul(eta, variance)};
}

typedef struct {
    const moment_tables *tables;
    mqs_product product;
    group partners, k, l, total;
} running_groups;

static void add_partner(void *opaque, int64_t n)
{
    running_groups *groups = opaque;
    source_law law = law_in(groups->product, MQS_ARM_L);
    groups->partners = merged(groups->partners, detected_given(groups->tables, law, n));
}

static void add_own(void *opaque, int64_t n)
{
    running_groups *groups = opaque;
    group k = detected_given(groups->tables, law_in(groups->product, MQS_ARM_K), n),
          l = groups->partners;
    xdouble weight = xd_mul(k.weight, l.weight);
    if (xd_is_zero(weight)) return;
    k.weight = l.weight = weight;
    group total = {weight, xd_add(k.mean, l.mean), xd_add(k.variance, l.variance)};
    groups->k = merged(groups->k, k);
    groups->l = merged(groups->l, l);
    groups->total = merged(groups->total, total);
}

/* For the count k (p = 1), l (q = 1) or k + l (both). */
static void bound_group(const running_groups *groups, group events, int p, int q, mqs_bounded *mean,
                        mqs_bounded *variance)
{
    const moment_tables *tables = groups->tables;
    mqs_product product = groups->product;
    double first = -HUGE_VAL, second = -HUGE_VAL, none = log_left_out(tables, product, 0, 0);
    if (p) {
        first = log_left_out(tables, product, 1, 0);
        second = log_left_out(tables, product, 2, 0);
    }
    if (q) {
        first = log_sum(first, log_left_out(tables, product, 0, 1));
        second = log_sum(second, log_left_out(tables, product, 0, 2));
    }
    /* (k + l - mean)^2 <= 2 k^2 + 2 l^2 + mean^2 */
    xdouble square = xd_mul(events.mean, events.mean);
    double centred = log_sum(log(2.0) + log_sum(first, second), none + rough_log(square));
    /* A merge has at most four times the operations of a plain sum, and a mean given n takes up
     * to three entries of its law. */
    double rounding = 4.0 * kept_sum_rounding(&tables->laws);
    double common = relative_to(none, events.weight) + rounding;
    double cancelled = 0.0;
    if (tables->model.view == SEES_TAP) {
        xdouble subtracted = xd_add(xd_add(square, events.mean), events.variance);
        cancelled = rounding * relative_to(rough_log(subtracted), events.variance);
        if (events.variance.high <= 0.0 && !xd_is_zero(events.mean)) cancelled = HUGE_VAL;
    }
    *mean =
        (mqs_bounded){events.mean, common + relative_to(first, xd_mul(events.weight, events.mean))};
    double truncated = relative_to(centred, xd_mul(events.weight, events.variance));
    *variance = (mqs_bounded){events.variance, common + truncated + cancelled};
}

typedef struct {
    moment_tables tables;
    mqs_task *task;
    running_groups halves[2]; /* of each half plane */
} moment_job;

static void sum_half(void *opaque, void *scratch, int64_t part)
{
    (void)scratch;
    moment_job *job = opaque;
    running_groups groups = job->halves[part];
    walk_half_plane(kept_region_of(&job->tables.model).parts[part], job->tables.length, add_partner,
                    add_own, &groups, job->task);
    job->halves[part] = groups;
}

/* A short table is not worth a thread. */
static mqs_status sum_halves(moment_job *job, int count)
{
    if (job->tables.length > 4000)
        return run_in_parallel((parallel_loop){.work = sum_half}, job, count, 0.0, job->task);
    for (int part = 0; part < count; part++) sum_half(job, NULL, part);
    return stop_status(job->task);
}

static mqs_status sum_groups(void *opaque, mqs_product product, product_moments *found)
{
    moment_job *job = opaque;
    const moment_tables *tables = &job->tables;
    kept_region region = kept_region_of(&tables->model);
    running_groups groups = {tables, product, EMPTY_GROUP, EMPTY_GROUP, EMPTY_GROUP, EMPTY_GROUP};
    job->halves[0] = job->halves[1] = groups;
    TRY(sum_halves(job, region.count));
    groups.k = merged(job->halves[0].k, job->halves[1].k);
    groups.l = merged(job->halves[0].l, job->halves[1].l);
    groups.total = merged(job->halves[0].total, job->halves[1].total);
    xdouble success = groups.total.weight;
    double truncated = relative_to(log_left_out(tables, product, 0, 0), success);
    found->success = (mqs_bounded){success, truncated + kept_sum_rounding(&tables->laws)};
    mqs_moments *moments = &found->moments;
    bound_group(&groups, groups.total, 1, 1, &moments->mean, &moments->variance);
    bound_group(&groups, groups.k, 1, 0, &moments->mean_k, &moments->variance_k);
    bound_group(&groups, groups.l, 0, 1, &moments->mean_l, &moments->variance_l);
    return MQS_OK;
}

mqs_status mqs_means_and_variances(const mqs_setup *setup, mqs_moments *moments, mqs_task *task)
{
    moment_job job = {.task = task};
    mqs_status status = fill_moment_tables(setup, 2, &job.tables, task);
    if (status == MQS_OK) status = mix_moments(&job.tables.model, sum_groups, &job, moments);
    free_seen_laws(&job.tables.laws);
    return status;
}
