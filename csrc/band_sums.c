#include "band_sums.h"

/* A band is cut for the tolerance alone if it is wide, and yet narrow against the decay of the seen
 * law. A cell and its transpose then have alike tails, so what is cut does not count by its root.
 */
#define WIDE_VARIANCE 16.0

/* With so many successes, a wide band is nearly Gaussian. */
enum { BELL_FROM = 400 };

typedef struct {
    const joint_law *joint;
    const batch_loops *loops;
    mqs_mode mode;
    int64_t fixed;
    double variance, tolerance;
    bool shallow; /* cut for the tolerance of this sum, and not for that of the scene */
    double depth;
} band;

static void sample_seen(void *context, const batch *n, samples *terms)
{
    const band *band = context;
    terms_at(band->joint, band->mode, band->fixed, n, terms, band->loops);
}

static void sample_detected(void *context, const batch *k, samples *terms)
{
    const band *band = context;
    terms_across(band->joint, band->mode, k, band->fixed, terms, band->loops);
}

static band band_of(const desk *desk, const scene *scene, mqs_mode mode, int64_t fixed,
                    double variance, double seen_variance, double tolerance)
{
    double decay = scene->joint.decay.high;
    bool shallow = !scene->each_cell && variance > WIDE_VARIANCE && fixed > 4 &&
                   seen_variance * decay * decay < 0.25;
    double depth = shallow ? 5.0 - log(tolerance) : scene->joint.depth;
    return (band){&scene->joint, desk->loops, mode, fixed, variance, tolerance, shallow, depth};
}

/* The standard deviations that one piece can hold grow as the tolerance loosens. The length is
 * rounded to a few binary digits, so that neighbouring sums share their rules. */
static int64_t piece_length(const band *band, int64_t stride)
{
    double deviations = band->tolerance < 1e-12 ? 5.0 : band->tolerance < 1e-9 ? 6.0 : 8.0;
    int64_t length = count_near(deviations * sqrt(band->variance));
    length = larger(length, LONGEST_DIRECT * stride);
    int64_t dropped = 60 - __builtin_clzll((unsigned long long)length);
    return length >> dropped << dropped;
}

/* A bell that lies within one polynomial is summed by the trapezoid rule. Its steps are under 0.65
 * standard deviations, so by Poisson's formula it errs by less than the band leaves out. */
static bool sum_in_steps(const layout *layout, band *band, sampler *sample, const curve *weights,
                         estimate *sum)
{
    span counts = layout->band;
    int64_t step = ((counts.end - counts.begin) / (2 * (NODES - 1)) + 1) * 2;
    counts.end = counts.begin + (NODES - 1) * step + 2;
    if (!band->shallow || band->fixed < BELL_FROM || step < 24 ||
        counts.begin == layout->range.begin || counts.end > layout->range.end)
        return false;
    bool by_parity = layout->parity != EITHER_PARITY || counts.begin < layout->alternating.end;
    const curve_panel *holders[2] = {NULL, NULL};
    for (const curve_panel *panel = weights->panels; panel < weights->panels + weights->count;
         panel++) {
        if (panel->run.begin >= counts.end || run_end(panel->run) <= counts.begin) continue;
        if (panel->run.begin > counts.begin || run_end(panel->run) < counts.end) return false;
        by_parity |= panel->run.stride == 2;
        holders[panel->run.begin & 1] = holders[(panel->run.begin + panel->run.stride) & 1] = panel;
    }
    for (int parity = 0; parity <= by_parity; parity++) {
        if (!holders[parity] || layout->parity == 1 - parity) continue;
        batch at = {NODES, counts.begin + ((counts.begin ^ parity) & 1), {0}};
        for (int j = 0; j < NODES; j++) at.offsets[j] = j * (double)step;
        samples terms;
        sample(band, &at, &terms);
        multiply_by_panel(holders[parity], &at, false, &terms, band->loops);
        weighing added = band->loops->add_up(NODES, &terms);
        estimate part = {added.sum, added.error + 8.0 * ROUNDOFF * added.magnitude};
        *sum = plus(*sum, times(part, (double)(by_parity ? step / 2 : step)));
    }
    return true;
}

/* `total` is about the sum of the terms alone. */
static estimate sum_band(desk *desk, layout *layout, band *band, sampler *sample,
                         const curve *weights, double total)
{
    estimate sum = {0.0, 0.0};
    if (is_tapped(band->joint)) layout->alternating = (span){0, band->joint->horizon - band->fixed};
    if (!is_empty(common_part(layout->band, weights->support)) &&
        !sum_in_steps(layout, band, sample, weights, &sum)) {
        int64_t stride = layout->parity == EITHER_PARITY ? 1 : 2;
        layout->longest = piece_length(band, stride);
        /* Where pieces are summed term by term, nothing is gained by passing the band's ends. */
        if (layout->longest <= LONGEST_DIRECT * stride)
            layout->range = common_part(layout->range, layout->band);
        layout->graded = band->fixed < 16;
        sum_panels(desk, layout, weights, &(summand){sample, band, band->tolerance, .channels = 1},
                   &sum);
    }
    /* A narrow curve meets only a few of the terms that were left out, and a far one none. */
    int64_t width = layout->band.end - layout->band.begin;
    span near = {layout->band.begin - width, layout->band.end + width};
    if (band->shallow && !is_empty(common_part(near, weights->support)))
        sum.error += band->tolerance / 64.0 * total *
                     fmin(weights->peak, weights->total / sqrt(band->variance));
    return sum;
}

estimate sum_over_seen(desk *desk, const scene *scene, mqs_mode mode, int64_t k,
                       const curve *weights, double tolerance)
{
    const joint_law *joint = &scene->joint;
    odds odds = joint->among_kept;
    double trials = ((double)k + 1.0) / odds.success;
    double variance = trials * odds.failure / odds.success;
    band band = band_of(desk, scene, mode, k, variance, variance, tolerance);
    layout layout = layout_of((span){is_tapped(joint) ? 0 : k, 2 * HIGHEST_COUNT});
    layout.parity = parity_with(joint, mode, k);
    layout.band = seen_band(joint, odds, (span){k, k + 1}, band.depth);
    double total = typical_shape(mode, trials) / odds.success;
    return sum_band(desk, &layout, &band, sample_seen, weights, TERM_BOOST * total);
}

estimate sum_over_detected(desk *desk, const scene *scene, mqs_mode mode, int64_t n,
                           const curve *weights, double tolerance)
{
    const joint_law *joint = &scene->joint;
    double hit = joint->among_kept.success, miss = joint->miss.high, count = (double)n + 1.0;
    double variance = count * hit * (is_tapped(joint) ? 1.0 / (miss * miss) : miss);
    double seen_variance = count * (is_tapped(joint) ? 1.0 : miss) / hit;
    band band = band_of(desk, scene, mode, n, variance, seen_variance, tolerance);
    layout layout = layout_of((span){0, is_tapped(joint) ? 2 * HIGHEST_COUNT : n + 1});
    if (is_tapped(joint)) layout.parity = parity_with(joint, mode, n);
    layout.band = detected_band(joint, (span){n, n + 1}, band.depth);
    return sum_band(desk, &layout, &band, sample_detected, weights, terms_total(joint, mode, n));
}
