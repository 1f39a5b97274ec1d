#include "envelope.h"

#include "series.h"

/* Stands in for log 0. The bounds only grow by it, and it keeps 0 * infinity out of them. */
#define LOG_NOTHING (-1e5)

/* Far past the reach of every method. */
#define FARTHEST_COUNT ((int64_t)1 << 60)

static double finite_log(wide x) { return wide_is_zero(x) ? LOG_NOTHING : wide_log(x).high; }

/* log d_l(0) */
static double log_none_selected(const source *source, chance selection)
{
    return 0.5 * finite_log(wide_div(source->one_minus_z, series_decay(source, selection)));
}

envelope envelope_of(const model *model)
{
    const source *source = &model->source;
    wide root = wide_sqrt(source->z), seen_denominator = radius_denominator(source, model->seen);
    wide seen_radius = wide_div(root, seen_denominator);
    double log_radius = finite_log(seen_radius);
    double log_m = wide_is_zero(source->m) ? 2.0 * LOG_NOTHING : finite_log(source->m);
    double none_seen = log_none_selected(source, model->seen);
    envelope bounds = {
        .view = model->view,
        .threshold = model->threshold,
        .decay = -finite_log(wide_mul(model->seen.hit, seen_radius)),
        .start = {[MQS_MODE_K] = none_seen + log_radius - log_m, [MQS_MODE_L] = none_seen},
        .gain = finite_log(model->detected.hit),
        .hit = finite_log(model->detected.hit),
        .miss = finite_log(model->detected.miss),
    };
    if (model->view != SEES_BEAM) {
        wide denominator = radius_denominator(source, model->selected);
        bounds.gain += log_radius;
        bounds.hit = finite_log(wide_div(wide_mul(root, model->detected.hit), denominator));
        bounds.miss = finite_log(wide_div(seen_denominator, denominator));
        bounds.joint_excess = log_none_selected(source, model->selected) - none_seen - bounds.miss;
    }
    return bounds;
}

double log_seen_bound(const envelope *bounds, mqs_mode mode, int64_t n)
{
    double growth = mode == MQS_MODE_K ? log((double)n + 1.0) : 0.0;
    return bounds->start[mode] + growth - bounds->decay * (double)n;
}

double log_seen_tail(const envelope *bounds, mqs_mode mode, int64_t length, int power)
{
    if (bounds->view == SEES_NOTHING && length > 0) return -HUGE_VAL;
    /* The terms are under a geometric series from the first of them. */
    double n = (double)length + 1.0;
    double first = log_seen_bound(bounds, mode, length) + power * (bounds->gain + log(n + power));
    double log_ratio = (power + 1) / n - bounds->decay;
    return log_ratio < 0.0 ? first - log(-expm1(log_ratio)) : HUGE_VAL;
}

int64_t guess_length(const envelope *bounds, double depth)
{
    if (bounds->view == SEES_NOTHING) return 1;
    /* A high threshold makes the squared mean large against the variance, and the envelope is
     * loose by the root of the count. The last few entries are for m near 0, where each pair of
     * them is a factor m, and a variance may be as small as that. */
    double threshold = (double)bounds->threshold;
    double margin =
        2.0 * log1p(threshold * bounds->decay) + 0.5 * log1p(threshold + depth / bounds->decay);
    return (int64_t)fmin(threshold + (depth + margin) / bounds->decay + 12.0, FARTHEST_COUNT);
}

/* Chernoff's exponent for so many hits and misses, or 0 on the near side of the mean. */
static double log_tail(const envelope *bounds, double hits, double misses, bool upper)
{
    double trials = hits + misses;
    double hit_excess = hits > 0.0 ? log(hits / trials) - bounds->hit : -HUGE_VAL;
    double miss_excess = misses > 0.0 ? log(misses / trials) - bounds->miss : -HUGE_VAL;
    if (trials == 0.0 || (hit_excess > miss_excess) != upper) return 0.0;
    return -(hits > 0.0 ? hits * hit_excess : 0.0) - (misses > 0.0 ? misses * miss_excess : 0.0);
}

/* The negative binomial shape is n + 1 for mode l and n + 2 for mode k: take the worse. */

double log_at_most(const envelope *bounds, int64_t n, int64_t k)
{
    if (bounds->view != SEES_BEAM) return log_tail(bounds, (double)k, (double)(n + 1), false);
    return k >= n ? 0.0 : log_tail(bounds, (double)k, (double)(n - k), false);
}

double log_at_least(const envelope *bounds, int64_t n, int64_t k)
{
    if (bounds->view != SEES_BEAM) return log_tail(bounds, (double)k, (double)(n + 2), true);
    return k > n ? -HUGE_VAL : log_tail(bounds, (double)k, (double)(n - k), true);
}

span detected_span(const envelope *bounds, span seen, double depth)
{
    int64_t near = 0, far = 1;
    while (far < FARTHEST_COUNT && log_at_least(bounds, seen.end - 1, far) > -depth) far *= 2;
    while (far - near > 1) {
        int64_t middle = near + (far - near) / 2;
        *(log_at_least(bounds, seen.end - 1, middle) > -depth ? &near : &far) = middle;
    }
    int64_t end = far;
    for (far = -1; near - far > 1;) {
        int64_t middle = far + (near - far) / 2;
        *(log_at_most(bounds, seen.begin, middle) > -depth ? &near : &far) = middle;
    }
    return (span){near, end};
}

mqs_counts mqs_highest_counts(const mqs_setup *setup)
{
    /* The rarest events split their depth between a high seen count and a high detected one. */
    enum { DEPTH = 32 };
    model model = model_of(setup);
    envelope bounds = envelope_of(&model);
    wide hits = wide_mul(wide_sqrt(model.source.z), model.detected.hit);
    wide ratio = wide_div(hits, radius_denominator(&model.source, model.detected));
    mqs_counts highest = {.decay = -finite_log(ratio)};
    for (int depth = 0; depth < DEPTH; depth++) {
        highest.seen = floor((double)bounds.threshold + (depth + 1) / bounds.decay);
        int64_t n = (int64_t)fmin(highest.seen + 1.0, FARTHEST_COUNT);
        span detected = detected_span(&bounds, (span){0, n}, DEPTH - depth);
        highest.detected = fmax(highest.detected, (double)detected.end);
    }
    return highest;
}
