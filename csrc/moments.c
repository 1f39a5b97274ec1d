/* Means and variances of the detected counts, from sums over the seen counts alone. */
#include "envelope.h"
#include "filter.h"
#include "normalisation.h"

enum { HIGHEST_POWER = 4 };

typedef struct {
    model model;
    envelope bounds;
    int64_t length; /* the laws run HIGHEST_POWER further */
    seen_laws laws;
    wide detected_per_seen;
    wide unfiltered[2][HIGHEST_POWER + 1]; /* factorial moments of the detected counts */
} moment_tables;

static mqs_status open_tables(const mqs_setup *setup, int power, moment_tables *tables,
                              const mqs_task *task)
{
    model model = model_of(setup);
    *tables = (moment_tables){.model = model, .bounds = envelope_of(&model)};
    tables->length = guess_length(&tables->bounds, 43.0 + 4.0 * power);
    if (model.view != SEES_NOTHING)
        tables->detected_per_seen = wide_div(model.detected.hit, model.seen.hit);
    derivatives d = first_derivatives(&model.source, (chance){WIDE_ZERO, WIDE_ONE}, task);
    wide scale = WIDE_ONE;
    for (int order = 0; order <= HIGHEST_POWER; order++) {
        for (int mode = 0; mode < 2; mode++)
            tables->unfiltered[mode][order] = wide_mul(scale, d.of[mode]);
        scale = wide_mul(scale, model.detected.hit);
        next_derivatives(&d);
    }
    return tabulate_seen_laws(&model, tables->length + HIGHEST_POWER, &tables->laws, task);
}

/* The chance of n seen, times the mean of k (k - 1) ... (k - order + 1) given n. */
static wide weighted_law(const moment_tables *tables, mqs_mode mode, int64_t n, int order)
{
    if (tables->model.view == SEES_NOTHING) return tables->unfiltered[mode][order];
    /* Behind a tap, one more photon detected is like one more seen, but for the two chances. */
    int64_t top = tables->model.view == SEES_TAP ? n + order : n;
    wide result = tables->laws.of[mode][top];
    for (int factor = 0; factor < order; factor++)
        result = wide_mul(result, wide_times(tables->detected_per_seen, (double)(top - factor)));
    return result;
}

/* The log of a bound on what the counts past the tables add to a factorial moment. */
static double log_left_out(const moment_tables *tables, int p, int q)
{
    double k_tail = log_seen_tail(&tables->bounds, MQS_MODE_K, tables->length, p);
    double l_tail = log_seen_tail(&tables->bounds, MQS_MODE_L, tables->length, q);
    return log_sum(k_tail + rough_log(tables->unfiltered[MQS_MODE_L][q]),
                   l_tail + rough_log(tables->unfiltered[MQS_MODE_K][p]));
}

/* The tables run well past the threshold, so a sum that is 0 over them is 0 over all counts. */
static double relative_to(double log_part, wide whole)
{
    return wide_is_zero(whole) ? 0.0 : exp(log_part - rough_log(whole));
}

/* A group of events: their probability, and the mean and variance of a count among them. */
typedef struct {
    wide weight, mean, variance;
} group;

#define EMPTY_GROUP ((group){WIDE_ZERO, WIDE_ZERO, WIDE_ZERO})

/* The variance stays a sum of positive terms, so it keeps its digits however far out the mean. */
static group merged(group x, group y)
{
    group heavy = x.weight.exponent >= y.weight.exponent ? x : y;
    group light = x.weight.exponent >= y.weight.exponent ? y : x;
    if (wide_is_zero(light.weight)) return heavy;
    wide weight = wide_add(heavy.weight, light.weight), share = wide_div(light.weight, weight);
    wide gap = wide_sub(light.mean, heavy.mean), shift = wide_mul(share, gap);
    wide heavy_part =
        wide_mul(wide_sub(WIDE_ONE, share), wide_add(heavy.variance, wide_mul(shift, gap)));
    return (group){weight, wide_add(heavy.mean, shift),
                   wide_add(heavy_part, wide_mul(share, light.variance))};
}

/* The detected count of the events with n seen. */
static group detected_given(const moment_tables *tables, mqs_mode mode, int64_t n)
{
    const model *model = &tables->model;
    wide weight = tables->laws.of[mode][n];
    if (wide_is_zero(weight)) return EMPTY_GROUP;
    if (model->view == SEES_TAP) {
        wide mean = wide_div(weighted_law(tables, mode, n, 1), weight);
        wide pairs = wide_div(weighted_law(tables, mode, n, 2), weight);
        return (group){weight, mean, wide_sub(wide_add(pairs, mean), wide_mul(mean, mean))};
    }
    /* The loss acts on n photons, or with no filter on all that the source gives. */
    wide photons = wide_of((double)n), spread = WIDE_ZERO;
    if (model->view == SEES_NOTHING) {
        wide m = model->source.m;
        double twice_shape = 1.0 + 2.0 * parity_of(mode);
        photons = wide_add(wide_times(m, twice_shape), wide_of(parity_of(mode)));
        spread = wide_times(wide_mul(m, wide_add(m, WIDE_ONE)), 2.0 * twice_shape);
    }
    wide eta = model->detected.hit;
    wide variance = wide_add(wide_mul(eta, spread), wide_mul(model->detected.miss, photons));
    return (group){weight, wide_mul(eta, photons), wide_mul(eta, variance)};
}

typedef struct {
    const moment_tables *tables;
    group partners, k, l, total;
} running_groups;

static void add_partner(void *state, int64_t n)
{
    running_groups *groups = state;
    groups->partners = merged(groups->partners, detected_given(groups->tables, MQS_MODE_L, n));
}

static void add_own(void *state, int64_t n)
{
    running_groups *groups = state;
    group k = detected_given(groups->tables, MQS_MODE_K, n), l = groups->partners;
    wide weight = k.weight = l.weight = wide_mul(k.weight, l.weight);
    if (wide_is_zero(weight)) return;
    group total = {weight, wide_add(k.mean, l.mean), wide_add(k.variance, l.variance)};
    groups->k = merged(groups->k, k);
    groups->l = merged(groups->l, l);
    groups->total = merged(groups->total, total);
}

/* For the count k (p = 1), l (q = 1) or k + l (both). */
static void bound_group(const moment_tables *tables, group events, int p, int q, mqs_bounded *mean,
                        mqs_bounded *variance)
{
    double first = -HUGE_VAL, second = -HUGE_VAL, none = log_left_out(tables, 0, 0);
    if (p) first = log_left_out(tables, 1, 0), second = log_left_out(tables, 2, 0);
    if (q) {
        first = log_sum(first, log_left_out(tables, 0, 1));
        second = log_sum(second, log_left_out(tables, 0, 2));
    }
    /* (k + l - mean)^2 <= 2 k^2 + 2 l^2 + mean^2 */
    wide square = wide_mul(events.mean, events.mean);
    double centred = log_sum(log(2.0) + log_sum(first, second), none + rough_log(square));
    double rounding = 4.0 * kept_sum_rounding(&tables->laws);
    double common = relative_to(none, events.weight) + rounding;
    double cancelled = 0.0;
    if (tables->model.view == SEES_TAP) {
        wide subtracted = wide_add(wide_add(square, events.mean), events.variance);
        cancelled = rounding * relative_to(rough_log(subtracted), events.variance);
        if (events.variance.high <= 0.0 && !wide_is_zero(events.mean)) cancelled = HUGE_VAL;
    }
    *mean = (mqs_bounded){events.mean,
                          common + relative_to(first, wide_mul(events.weight, events.mean))};
    double truncated = relative_to(centred, wide_mul(events.weight, events.variance));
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
    if (wide_is_zero(groups.total.weight)) return MQS_BAD_INPUT;
    bound_group(tables, groups.total, 1, 1, &moments->mean, &moments->variance);
    bound_group(tables, groups.k, 1, 0, &moments->mean_k, &moments->variance_k);
    bound_group(tables, groups.l, 0, 1, &moments->mean_l, &moments->variance_l);
    return MQS_OK;
}

mqs_status mqs_means_and_variances(const mqs_setup *setup, mqs_moments *moments, mqs_task *task)
{
    moment_tables tables;
    mqs_status status = open_tables(setup, 2, &tables, task);
    if (status == MQS_OK) status = sum_groups(&tables, moments, task);
    free_seen_laws(&tables.laws);
    return status;
}

/* x^power is the sum over `order` of STIRLING[power][order] x (x - 1) ... (x - order + 1). */
static const double STIRLING[HIGHEST_POWER + 1][HIGHEST_POWER + 1] = {
    {1}, {0, 1}, {0, 1, 1}, {0, 1, 3, 1}, {0, 1, 7, 6, 1},
};

static mqs_status sum_powers(moment_tables *tables, const int powers[2], mqs_bounded *mean,
                             const mqs_task *task)
{
    wide success, sum, **laws = tables->laws.of;
    const model *model = &tables->model;
    TRY(kept_sum(model, laws[0], laws[1], tables->length, &success, NULL, task));
    if (wide_is_zero(success)) return MQS_BAD_INPUT;
    /* In place: entry n reads only the entries from n on. */
    for (int mode = 0; mode < 2; mode++)
        for (int64_t n = 0; n < tables->length; n++) {
            wide entry = WIDE_ZERO;
            for (int order = 0; order <= powers[mode]; order++)
                entry = wide_add(entry, wide_times(weighted_law(tables, mode, n, order),
                                                   STIRLING[powers[mode]][order]));
            laws[mode][n] = entry;
            TRY(stop_status(task));
        }
    TRY(kept_sum(model, laws[0], laws[1], tables->length, &sum, NULL, task));
    mean->value = wide_div(sum, success);
    mean->error =
        relative_to(log_left_out(tables, 0, 0), success) + 4.0 * kept_sum_rounding(&tables->laws);
    for (int p = 0; p <= powers[0]; p++)
        for (int q = 0; q <= powers[1]; q++) {
            double times = STIRLING[powers[0]][p] * STIRLING[powers[1]][q];
            if (times > 0.0) mean->error += times * relative_to(log_left_out(tables, p, q), sum);
        }
    return MQS_OK;
}

mqs_status mqs_power_mean(const mqs_setup *setup, int p, int q, mqs_bounded *mean, mqs_task *task)
{
    if (p < 0 || q < 0 || p + q > HIGHEST_POWER) return MQS_BAD_INPUT;
    moment_tables tables;
    mqs_status status = open_tables(setup, p + q, &tables, task);
    if (status == MQS_OK) status = sum_powers(&tables, (int[]){p, q}, mean, task);
    free_seen_laws(&tables.laws);
    return status;
}
