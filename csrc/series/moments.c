/* Means and variances of the detected counts, from sums over the seen counts alone. */
#include "model/filter.h"
#include "series/normalisation.h"
#include "series/tail_bounds.h"

enum { HIGHEST_POWER = 4 };

#define LAW_OF_K law_in(PHI, MQS_ARM_K)
#define LAW_OF_L law_in(PHI, MQS_ARM_L)

typedef struct {
    model model;
    tail_bounds bounds;
    int64_t length; /* the laws run HIGHEST_POWER further */
    seen_laws laws;
    xdouble ratio_of_chances;                    /* of being detected, to that of being seen */
    xdouble unfiltered[LAWS][HIGHEST_POWER + 1]; /* factorial moments of the detected counts */
} moment_tables;

static mqs_status fill_tables(const mqs_setup *setup, int power, moment_tables *tables,
                              const mqs_task *task)
{
    model model = model_of(setup);
    *tables = (moment_tables){.model = model, .bounds = tail_bounds_of(&model)};
    /* e^-43 is 2e-19, and each power of a count weighs the tail by some 50 more. */
    tables->length = guess_length(&tables->bounds, 43.0 + 4.0 * power);
    if (model.view != SEES_NOTHING)
        tables->ratio_of_chances = xd_div(model.detected.hit, model.seen.hit);
    derivatives d = first_derivatives(&model.source, (chance){XD_ZERO, XD_ONE}, task);
    xdouble scale = XD_ONE;
    for (int order = 0; order <= HIGHEST_POWER; order++) {
        for (source_law law = 0; law < LAWS; law++)
            tables->unfiltered[law][order] = xd_mul(scale, d.of[law]);
        scale = xd_mul(scale, model.detected.hit);
        next_derivatives(&d);
    }
    return tabulate_seen_laws(&model, tables->length + HIGHEST_POWER, &tables->laws, task);
}

/* The chance of n seen, times the mean of k (k - 1) ... (k - order + 1) given n. */
static xdouble weighted_law(const moment_tables *tables, source_law law, int64_t n, int order)
{
    if (tables->model.view == SEES_NOTHING) return tables->unfiltered[law][order];
    /* Behind a tap, one more photon detected is like one more seen, but for the two chances. */
    int64_t top = tables->model.view == SEES_TAP ? n + order : n;
    xdouble result = tables->laws.of[law][top];
    for (int factor = 0; factor < order; factor++)
        result = xd_mul(result, xd_mul_d(tables->ratio_of_chances, (double)(top - factor)));
    return result;
}

/* The log of a bound on what the counts past the tables add to a factorial moment. */
static double log_left_out(const moment_tables *tables, int p, int q)
{
    double k_tail = log_seen_tail(&tables->bounds, LAW_OF_K, tables->length, p);
    double l_tail = log_seen_tail(&tables->bounds, LAW_OF_L, tables->length, q);
    return log_sum(k_tail + rough_log(tables->unfiltered[LAW_OF_L][q]),
                   l_tail + rough_log(tables->unfiltered[LAW_OF_K][p]));
}

/* The tables run well past the threshold, so a sum that is 0 over them is 0 over all counts. */
static double relative_to(double log_part, xdouble whole)
{
    return xd_is_zero(whole) ? 0.0 : exp(log_part - rough_log(whole));
}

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
    xdouble eta = model->detected.hit;
    xdouble variance = xd_add(xd_mul(eta, spread), xd_mul(model->detected.miss, photons));
    return (group){weight, xd_mul(eta, photons), xd_mul(eta, variance)};
}

typedef struct {
    const moment_tables *tables;
    group partners, k, l, total;
} running_groups;

static void add_partner(void *opaque, int64_t n)
{
    running_groups *groups = opaque;
    groups->partners = merged(groups->partners, detected_given(groups->tables, LAW_OF_L, n));
}

static void add_own(void *opaque, int64_t n)
{
    running_groups *groups = opaque;
    group k = detected_given(groups->tables, LAW_OF_K, n), l = groups->partners;
    xdouble weight = xd_mul(k.weight, l.weight);
    if (xd_is_zero(weight)) return;
    k.weight = l.weight = weight;
    group total = {weight, xd_add(k.mean, l.mean), xd_add(k.variance, l.variance)};
    groups->k = merged(groups->k, k);
    groups->l = merged(groups->l, l);
    groups->total = merged(groups->total, total);
}

/* For the count k (p = 1), l (q = 1) or k + l (both). */
static void bound_group(const moment_tables *tables, group events, int p, int q, mqs_bounded *mean,
                        mqs_bounded *variance)
{
    double first = -HUGE_VAL, second = -HUGE_VAL, none = log_left_out(tables, 0, 0);
    if (p) {
        first = log_left_out(tables, 1, 0);
        second = log_left_out(tables, 2, 0);
    }
    if (q) {
        first = log_sum(first, log_left_out(tables, 0, 1));
        second = log_sum(second, log_left_out(tables, 0, 2));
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

static mqs_status sum_groups(const moment_tables *tables, mqs_moments *moments,
                             const mqs_task *task)
{
    kept_region region = kept_region_of(&tables->model);
    running_groups groups = {tables, EMPTY_GROUP, EMPTY_GROUP, EMPTY_GROUP, EMPTY_GROUP};
    for (int part = 0; part < region.count; part++) {
        groups.partners = EMPTY_GROUP;
        TRY(walk_half_plane(region.parts[part], tables->length, add_partner, add_own, &groups,
                            task));
    }
    if (xd_is_zero(groups.total.weight)) return MQS_BAD_INPUT;
    bound_group(tables, groups.total, 1, 1, &moments->mean, &moments->variance);
    bound_group(tables, groups.k, 1, 0, &moments->mean_k, &moments->variance_k);
    bound_group(tables, groups.l, 0, 1, &moments->mean_l, &moments->variance_l);
    return MQS_OK;
}

mqs_status mqs_means_and_variances(const mqs_setup *setup, mqs_moments *moments, mqs_task *task)
{
    moment_tables tables;
    mqs_status status = fill_tables(setup, 2, &tables, task);
    if (status == MQS_OK) status = sum_groups(&tables, moments, task);
    free_seen_laws(&tables.laws);
    return status;
}

/* x^power is the sum over `order` of STIRLING[power][order] x (x - 1) ... (x - order + 1). */
static const double STIRLING[HIGHEST_POWER + 1][HIGHEST_POWER + 1] = {
    {1}, {0, 1}, {0, 1, 1}, {0, 1, 3, 1}, {0, 1, 7, 6, 1},
};

static mqs_status sum_powers(moment_tables *tables, const int powers[LAWS], mqs_bounded *mean,
                             const mqs_task *task)
{
    xdouble success, sum, **laws = tables->laws.of;
    const model *model = &tables->model;
    TRY(kept_sum(model, laws[LAW_OF_K], laws[LAW_OF_L], tables->length, &success, NULL, task));
    if (xd_is_zero(success)) return MQS_BAD_INPUT;
    /* In place: entry n reads only the entries from n on. */
    for (source_law law = 0; law < LAWS; law++)
        for (int64_t n = 0; n < tables->length; n++) {
            xdouble entry = XD_ZERO;
            for (int order = 0; order <= powers[law]; order++)
                entry = xd_add(entry, xd_mul_d(weighted_law(tables, law, n, order),
                                               STIRLING[powers[law]][order]));
            laws[law][n] = entry;
            TRY(stop_status(task));
        }
    TRY(kept_sum(model, laws[LAW_OF_K], laws[LAW_OF_L], tables->length, &sum, NULL, task));
    mean->value = xd_div(sum, success);
    /* Two kept sums, and twice that for the operations that weigh their laws. */
    mean->error =
        relative_to(log_left_out(tables, 0, 0), success) + 4.0 * kept_sum_rounding(&tables->laws);
    for (int p = 0; p <= powers[LAW_OF_K]; p++)
        for (int q = 0; q <= powers[LAW_OF_L]; q++) {
            double times = STIRLING[powers[LAW_OF_K]][p] * STIRLING[powers[LAW_OF_L]][q];
            if (times > 0.0) mean->error += times * relative_to(log_left_out(tables, p, q), sum);
        }
    return MQS_OK;
}

mqs_status mqs_power_mean(const mqs_setup *setup, int p, int q, mqs_bounded *mean, mqs_task *task)
{
    if (p < 0 || q < 0 || p + q > HIGHEST_POWER) return MQS_BAD_INPUT;
    moment_tables tables;
    mqs_status status = fill_tables(setup, p + q, &tables, task);
    int powers[LAWS];
    powers[LAW_OF_K] = p;
    powers[LAW_OF_L] = q;
    if (status == MQS_OK) status = sum_powers(&tables, powers, mean, task);
    free_seen_laws(&tables.laws);
    return status;
}
