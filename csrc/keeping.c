#include "keeping.h"

#include "filter.h"

/* Of a running sum over one batch. */
#define RUNNING_ROUNDING (12.0 * ROUNDOFF)

typedef struct {
    desk *desk;
    const scene *scene;
    const curve *partners;
    double tolerance;
    int64_t shift; /* n' has the weight e^(-decay (n' + shift)) */
} keeping;

static void sample_discount(void *context, const batch *at, samples *weights)
{
    const keeping *job = context;
    double rate = -job->scene->joint.decay.high, start = rate * (double)(at->origin + job->shift);
    job->desk->loops->exponentials(at->count, 1.0, start, rate, at->offsets, weights);
}

static estimate discounted(const scene *scene, estimate sum, int64_t steps)
{
    double exponent = scene->joint.decay.high * (double)steps;
    sum.error += 1.5 * ROUNDOFF * exponent * fabs(sum.value);
    return times(sum, exp(-exponent));
}

/* Walks up the ranks, so that each n adds only the partners that the one before it lacked. The
 * running sum holds the factor of n itself only if that falls on the way: else it could underflow
 * before it counts. */
static void add_half_plane(keeping *job, half_plane half, const batch *at, samples *kept)
{
    const scene *scene = job->scene;
    bool rising = half.own.sign > 0;
    span left = ranks_of(half.partner, job->partners->support);
    estimate running = {0.0, 0.0};
    for (int64_t step = 0, before = 0; step < at->count; step++) {
        int j = (int)(rising ? step : at->count - 1 - step);
        int64_t n = count_in(at, j), held = rising ? n : 0;
        int64_t passed = ranks_of(half.own, (span){n, n + 1}).end;
        if (rising && running.value != 0.0) running = discounted(scene, running, n - before);
        before = n;
        span joining = counts_at(half.partner, (span){left.begin, smaller(passed, left.end)});
        layout layout = layout_of(common_part(joining, (span){0, scene->seen_end - held}));
        left.begin = larger(left.begin, passed);
        if (!is_empty(layout.range)) {
            estimate joined;
            job->shift = held - scene->joint.threshold;
            sum_panels(job->desk, &layout, job->partners,
                       &(summand){sample_discount, job, job->tolerance, .channels = 1}, &joined);
            running = plus(running, joined);
        }
        if (running.value == 0.0) continue;
        estimate part = times(running, scene->cut_scale);
        if (!rising) part = discounted(scene, part, n);
        kept->values[j] += part.value;
        kept->errors[j] += part.error + RUNNING_ROUNDING * fabs(part.value);
    }
}

static void sample_kept(void *context, const batch *at, samples *kept)
{
    keeping *job = context;
    kept_region region = kept_region_of(&job->scene->joint.model);
    *kept = (samples){{0}, {0}};
    for (int part = 0; part < region.count; part++)
        add_half_plane(job, region.parts[part], at, kept);
}

/* The counts that are first kept with these partners. */
static span facing(half_plane half, span partners)
{
    return counts_at(half.own, ranks_of(half.partner, partners));
}

void fit_kept(desk *desk, const scene *scene, const curve *partners, layout layout,
              double tolerance, double floor, curve *kept)
{
    clear_curve(kept);
    kept_region region = kept_region_of(&scene->joint.model);
    mark_list marks;
    marks.count = 0;
    span reached = {0, 0};
    layout.range.end = smaller(layout.range.end, scene->seen_end - partners->support.begin);
    for (int part = 0; part < region.count && partners->count > 0; part++) {
        half_plane half = region.parts[part];
        for (int at = 0; at < partners->zone_count; at++) {
            span zone = facing(half, partners->zones[at]);
            if (zone.end > 0) add_zone(kept, (span){larger(zone.begin, 0), zone.end});
        }
        span ranks = {ranks_of(half.partner, partners->support).begin, 4 * HIGHEST_COUNT};
        span own = common_part(counts_at(half.own, ranks), layout.range);
        if (is_empty(own)) continue;
        reached = hull(reached, own);
        /* A running sum is as smooth as its terms, so their panels will do for it. */
        for (int64_t at = 0; at < partners->count; at++) {
            run run = partners->panels[at].run;
            span image = facing(half, (span){run.begin, run.begin + run.count * run.stride});
            add_loose_mark(&marks, image.begin);
            add_loose_mark(&marks, image.end);
            if (run.stride == 2 && run.count > LONGEST_DIRECT / 2)
                layout.alternating = hull(layout.alternating, image);
        }
    }
    if (is_empty(reached)) return;
    layout.range = reached;
    use_marks(&layout, &marks);
    fit_panels(desk, &layout,
               &(summand){sample_kept, &(keeping){desk, scene, partners, tolerance, 0}, tolerance,
                          .channels = 1},
               floor, kept);
}

span doubtful_counts(const model *model, span partners)
{
    kept_region region = kept_region_of(model);
    span doubtful = {0, 4 * HIGHEST_COUNT};
    for (int part = 0; part < region.count; part++) {
        half_plane half = region.parts[part];
        span ranks = {-4 * HIGHEST_COUNT, ranks_of(half.partner, partners).end - 1};
        doubtful = common_part(doubtful, counts_at(half.own, ranks));
    }
    return doubtful;
}
