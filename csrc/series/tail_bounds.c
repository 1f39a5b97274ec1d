#include "series/tail_bounds.h"

#include "series/dynamic_cutoffs.h"

/* Stands in for log 0. The bounds only grow by it, and it keeps 0 * infinity out of them. */
#define LOG_NOTHING (-1e5)

double finite_log(xdouble x) { return xd_is_zero(x) ? LOG_NOTHING : xd_log(x).high; }

/* log d_b(0) */
static double log_none_selected(const source *source, chance selection)
{
    return 0.5 * finite_log(xd_div(source->one_minus_z, one_minus_limit_ratio(source, selection)));
}

tail_bounds tail_bounds_of(const model *model)
{
    const source *source = &model->source;
    xdouble root = xd_sqrt(source->z), seen_denominator = radius_denominator(source, model->seen);
    xdouble seen_radius = xd_div(root, seen_denominator);
    double log_radius = finite_log(seen_radius);
    double log_m = xd_is_zero(source->m) ? 2.0 * LOG_NOTHING : finite_log(source->m);
    double none_seen = log_none_selected(source, model->seen);
    tail_bounds bounds = {
        .view = model->view,
        .threshold = model->threshold,
        .decay = -finite_log(xd_mul(model->seen.hit, seen_radius)),
        .at_zero = {[LAW_A] = none_seen + log_radius - log_m, [LAW_B] = none_seen},
        .per_power = finite_log(model->survival.hit),
        .log_hit = finite_log(model->survival.hit),
        .log_miss = finite_log(model->survival.miss),
    };
    for (source_law law = 0; law < LAWS; law++) bounds.log_arms[law] = -HUGE_VAL;
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++)
        for (mqs_arm arm = MQS_ARM_K; arm <= MQS_ARM_L; arm++) {
            double *log_arms = &bounds.log_arms[law_in(product, arm)];
            *log_arms = log_sum(*log_arms, rough_log(source->weights[product]));
        }
    if (model->view != SEES_BEAM) {
        xdouble denominator = radius_denominator(source, model->selected);
        bounds.per_power += log_radius;
        bounds.log_hit = finite_log(xd_div(xd_mul(root, model->detected.hit), denominator));
        bounds.log_miss = finite_log(xd_div(seen_denominator, denominator));
        bounds.joint_excess =
            log_none_selected(source, model->selected) - none_seen - bounds.log_miss;
    }
    return bounds;
}

double log_seen_bound(const tail_bounds *bounds, source_law law, int64_t n)
{
    double growth = law == LAW_A ? log((double)n + 1.0) : 0.0;
    return bounds->at_zero[law] + growth - bounds->decay * (double)n;
}

double log_seen_tail(const tail_bounds *bounds, source_law law, int64_t length, int power)
{
    if (bounds->view == SEES_NOTHING && length > 0) return -HUGE_VAL;
    /* The terms are under a geometric series from the first of them. */
    double n = (double)length + 1.0;
    double first =
        log_seen_bound(bounds, law, length) + power * (bounds->per_power + log(n + power));
    double log_ratio = (power + 1) / n - bounds->decay;
    return log_ratio < 0.0 ? first - log(-expm1(log_ratio)) : HUGE_VAL;
}

double log_either_tail(const tail_bounds *bounds, int64_t length)
{
    double tail = -HUGE_VAL;
    for (source_law law = 0; law < LAWS; law++)
        if (bounds->log_arms[law] > -HUGE_VAL)
            tail = log_sum(tail, bounds->log_arms[law] + log_seen_tail(bounds, law, length, 0));
    return tail;
}

int64_t guess_length(const tail_bounds *bounds, double depth)
{
    if (bounds->view == SEES_NOTHING) return 1;
    /* A high threshold makes the squared mean large against the variance, and the bound is
     * loose by the root of the count. The last few entries are for m near 0, where every two of
     * them are a factor m, and a variance may be as small as that. */
    double threshold = (double)bounds->threshold;
    double extra_depth =
        2.0 * log1p(threshold * bounds->decay) + 0.5 * log1p(threshold + depth / bounds->decay);
    return (int64_t)fmin(threshold + (depth + extra_depth) / bounds->decay + 12.0, FARTHEST_COUNT);
}

/* Chernoff's exponent for so many hits and misses, or 0 on the near side of the mean. */
static double log_tail(const tail_bounds *bounds, double hits, double misses, bool upper)
{
    double trials = hits + misses;
    double hit_excess = hits > 0.0 ? log(hits / trials) - bounds->log_hit : -HUGE_VAL;
    double miss_excess = misses > 0.0 ? log(misses / trials) - bounds->log_miss : -HUGE_VAL;
    if (trials == 0.0 || (hit_excess > miss_excess) != upper) return 0.0;
    return -(hits > 0.0 ? hits * hit_excess : 0.0) - (misses > 0.0 ? misses * miss_excess : 0.0);
}

/* The negative binomial shape is n + 1 for the law b and n + 2 for a: take the worse. */

double log_at_most(const tail_bounds *bounds, int64_t n, int64_t k)
{
    if (bounds->view != SEES_BEAM) return log_tail(bounds, (double)k, (double)(n + 1), false);
    return k >= n ? 0.0 : log_tail(bounds, (double)k, (double)(n - k), false);
}

double log_at_least(const tail_bounds *bounds, int64_t n, int64_t k)
{
    if (bounds->view != SEES_BEAM) return log_tail(bounds, (double)k, (double)(n + 2), true);
    return k > n ? -HUGE_VAL : log_tail(bounds, (double)k, (double)(n - k), true);
}

span detected_span(const tail_bounds *bounds, span seen, double depth)
{
    /* Each end is found by bisection, between a count that is inside and one that is outside. */
    int64_t inside = 0, above = 1, below = -1;
    while (above < FARTHEST_COUNT && log_at_least(bounds, seen.end - 1, above) > -depth) above *= 2;
    while (above - inside > 1) {
        int64_t middle = inside + (above - inside) / 2;
        if (log_at_least(bounds, seen.end - 1, middle) > -depth)
            inside = middle;
        else
            above = middle;
    }
    while (inside - below > 1) {
        int64_t middle = below + (inside - below) / 2;
        if (log_at_most(bounds, seen.begin, middle) > -depth)
            inside = middle;
        else
            below = middle;
    }
    return (span){inside, above};
}
