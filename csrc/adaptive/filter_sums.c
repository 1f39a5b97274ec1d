#include "adaptive/filter_sums.h"

#include "model/filter.h"

/* Of a running sum over one batch. Its 32 steps have 3 roundings each, whose signs are as good as
 * random. This is twice their standard deviation, sqrt(96 / 3), and not their worst case. */
#define RUNNING_ROUNDING (12.0 * ROUNDOFF)

typedef struct {
    workspace *work;
    const problem *problem;
    const curve *partners;
    double scale, tolerance;
    int64_t shift; /* n' has the weight e^(-decay (n' + shift)) */
} filter_sum;

static void sample_decay(void *context, const batch *at, samples *weights)
{
    const filter_sum *job = context;
    double rate = -job->problem->joint.decay.high, start = rate * (double)(at->origin + job->shift);
    job->work->loops->exponentials(at->count, 1.0, start, rate, at->offsets, weights);
}

static estimate decayed(const problem *problem, estimate sum, int64_t steps)
{
    double exponent = problem->joint.decay.high * (double)steps;
    /* As for `exponentials`: the roundings of the exponent count by its size. */
    sum.error += 1.5 * ROUNDOFF * exponent * fabs(sum.value);
    return times(sum, exp(-exponent));
}

/* Walks up the ranks, so that each n adds only the partners that the one before it lacked. The
 * running sum holds the factor of n itself only if that falls on the way: else it could underflow
 * before it counts. */
static void add_half_plane(filter_sum *job, half_plane half, const batch *at, samples *kept)
{
    const problem *problem = job->problem;
    bool rising = half.own.sign > 0;
    span left = ranks_of(half.partner, job->partners->support);
    estimate running = {0.0, 0.0};
    int64_t before = 0;
    for (int step = 0; step < at->count; step++) {
        int j = rising ? step : at->count - 1 - step;
        int64_t n = count_in(at, j), held = rising ? n : 0;
        int64_t passed = rank_of(half.own, n) + 1;
        if (rising && running.value != 0.0) running = decayed(problem, running, n - before);
        before = n;
        span joining = counts_at(half.partner, (span){left.begin, smaller(passed, left.end)});
        partition plan = partition_of(intersection(joining, (span){0, problem->seen_end - held}));
        left.begin = larger(left.begin, passed);
        if (!is_empty(plan.range)) {
            estimate joined;
            job->shift = held - problem->joint.model.least_kept;
            sum_adaptively(job->work, &plan, job->partners,
                           &(summand){sample_decay, job, job->tolerance, .components = 1}, &joined);
            running = plus(running, joined);
        }
        if (running.value == 0.0) continue;
        estimate part = times(running, job->scale);
        if (!rising) part = decayed(problem, part, n);
        kept->values[j] += part.value;
        kept->errors[j] += part.error + RUNNING_ROUNDING * fabs(part.value);
    }
}

static void sample_kept(void *context, const batch *at, samples *kept)
{
    filter_sum *job = context;
    kept_region region = kept_region_of(&job->problem->joint.model);
    *kept = (samples){{0}, {0}};
    for (int part = 0; part < region.count; part++)
        add_half_plane(job, region.parts[part], at, kept);
}

/* The counts that are first kept with these partners. */
static span first_kept_with(half_plane half, span partners)
{
    return counts_at(half.own, ranks_of(half.partner, partners));
}

void fit_kept(workspace *work, const problem *problem, mqs_product product, const curve *partners,
              partition plan, double tolerance, double floor, curve *kept)
{
    clear_curve(kept);
    if (partners->count == 0) return;
    kept_region region = kept_region_of(&problem->joint.model);
    breakpoint_list breakpoints;
    breakpoints.count = 0;
    span reached = {0, 0};
    plan.range.end = smaller(plan.range.end, problem->seen_end - partners->support.begin);
    for (int part = 0; part < region.count; part++) {
        half_plane half = region.parts[part];
        for (int at = 0; at < partners->feature_count; at++) {
            span feature = first_kept_with(half, partners->features[at]);
            if (feature.end > 0) add_feature(kept, (span){larger(feature.begin, 0), feature.end});
        }
        span ranks = {ranks_of(half.partner, partners->support).begin, 4 * HIGHEST_COUNT};
        span own = intersection(counts_at(half.own, ranks), plan.range);
        if (is_empty(own)) continue;
        reached = hull(reached, own);
        /* A running sum is as smooth as its terms, so their pieces will do for it. */
        for (int64_t at = 0; at < partners->count; at++) {
            progression counts = partners->pieces[at].counts;
            span image = first_kept_with(
                half, (span){counts.begin, counts.begin + counts.count * counts.stride});
            add_distinct_breakpoint(&breakpoints, image.begin);
            add_distinct_breakpoint(&breakpoints, image.end);
            if (counts.stride == 2 && counts.count > LONGEST_DIRECT / 2)
                plan.alternating = hull(plan.alternating, image);
        }
    }
    if (is_empty(reached)) return;
    plan.range = reached;
    use_breakpoints(&plan, &breakpoints);
    filter_sum job = {work, problem, partners, problem->cut_scales[product], tolerance, 0};
    fit_adaptively(work, &plan, &(summand){sample_kept, &job, tolerance, .components = 1}, floor,
                   kept);
}

span doubtful_counts(const model *model, span partners)
{
    kept_region region = kept_region_of(model);
    span doubtful = {0, 4 * HIGHEST_COUNT};
    for (int part = 0; part < region.count; part++) {
        half_plane half = region.parts[part];
        span ranks = {-4 * HIGHEST_COUNT, ranks_of(half.partner, partners).end - 1};
        doubtful = intersection(doubtful, counts_at(half.own, ranks));
    }
    return doubtful;
}
