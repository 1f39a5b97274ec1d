#include "adaptive/band_sums.h"

/* A band is truncated for the tolerance alone if it is wide, and yet narrow against the decay of
 * the seen law. A cell and its transpose then have alike tails, so what is left out does not count
 * by its root. The limits (4 counts of spread, 4 counts from 0, half a decay length) are empirical,
 * and `make stress` holds them against the tiles method. */
#define WIDE_VARIANCE 16.0

/* With so many hits, a wide band is nearly Gaussian. */
enum { GAUSSIAN_FROM = 400 };

typedef struct {
    const joint_law *joint;
    const batch_loops *loops;
    source_law law;
    int64_t fixed; /* the count that is not summed over */
    double variance, tolerance;
    bool is_shallow; /* truncated for the tolerance of this sum, and not for the whole problem's */
    double depth;
} band_sum;

static void sample_seen(void *context, const batch *n, samples *terms)
{
    const band_sum *job = context;
    terms_at(job->joint, job->law, job->fixed, n, terms, job->loops);
}

static void sample_detected(void *context, const batch *k, samples *terms)
{
    const band_sum *job = context;
    terms_across(job->joint, job->law, k, job->fixed, terms, job->loops);
}

static band_sum band_sum_of(const workspace *work, const problem *problem, source_law law,
                            int64_t fixed, double variance, double seen_variance, double tolerance)
{
    double decay = problem->joint.decay.high;
    bool is_shallow = !problem->each_cell && variance > WIDE_VARIANCE && fixed > 4 &&
                      seen_variance * decay * decay < 0.25;
    double depth = is_shallow ? 5.0 - log(tolerance) : problem->joint.depth;
    return (band_sum){&problem->joint, work->loops, law,        fixed,
                      variance,        tolerance,   is_shallow, depth};
}

/* The standard deviations that one panel can hold grow as the tolerance loosens. The length is
 * rounded to a few binary digits, so that neighbouring sums share their rules. */
static int64_t panel_length(const band_sum *job, int64_t stride)
{
    double deviations = job->tolerance < 1e-12 ? 5.0 : job->tolerance < 1e-9 ? 6.0 : 8.0;
    int64_t length = count_near(deviations * sqrt(job->variance));
    length = larger(length, LONGEST_DIRECT * stride);
    int64_t dropped = 64 - __builtin_clzll((unsigned long long)length) - 4; /* keeps 4 digits */
    return length >> dropped << dropped;
}

/* A Gaussian that lies within one piece of the weights is summed by the trapezoid rule. Its steps
 * are under 0.65 standard deviations, so by Poisson's formula it errs by less than the band leaves
 * out. */
static bool sum_by_trapezoid_rule(const partition *plan, band_sum *job, sampler *sample,
                                  const curve *weights, estimate *sum)
{
    span counts = plan->needed;
    int64_t step = ((counts.end - counts.begin) / (2 * (NODES - 1)) + 1) * 2;
    counts.end = counts.begin + (NODES - 1) * step + 2;
    if (!job->is_shallow || job->fixed < GAUSSIAN_FROM || step < 24 ||
        counts.begin == plan->range.begin || counts.end > plan->range.end)
        return false;
    bool by_parity = plan->parity != EITHER_PARITY || counts.begin < plan->alternating.end;
    const curve_piece *holders[2] = {NULL, NULL}; /* of the even counts, and of the odd ones */
    for (const curve_piece *piece = weights->pieces; piece < weights->pieces + weights->count;
         piece++) {
        if (piece->counts.begin >= counts.end || progression_end(piece->counts) <= counts.begin)
            continue;
        if (piece->counts.begin > counts.begin || progression_end(piece->counts) < counts.end)
            return false;
        by_parity |= piece->counts.stride == 2;
        holders[piece->counts.begin & 1] = piece;
        holders[(piece->counts.begin + piece->counts.stride) & 1] = piece;
    }
    for (int parity = 0; parity < (by_parity ? 2 : 1); parity++) {
        if (!holders[parity] || plan->parity == 1 - parity) continue;
        batch at = {NODES, first_with_parity(counts.begin, parity), {0}};
        for (int j = 0; j < NODES; j++) at.offsets[j] = j * (double)step;
        samples terms;
        sample(job, &at, &terms);
        multiply_by_piece(holders[parity], &at, false, &terms, job->loops);
        rule_sums added = job->loops->add_up(NODES, &terms);
        estimate part = {added.sum, added.error + PANEL_ROUNDING * added.magnitude};
        *sum = plus(*sum, times(part, (double)(by_parity ? step / 2 : step)));
    }
    return true;
}

/* `total` is about the sum of the terms alone. */
static estimate sum_band(workspace *work, partition *plan, band_sum *job, sampler *sample,
                         const curve *weights, double total)
{
    estimate sum = {0.0, 0.0};
    if (!is_empty(intersection(plan->needed, weights->support)) &&
        !sum_by_trapezoid_rule(plan, job, sample, weights, &sum)) {
        int64_t stride = plan->parity == EITHER_PARITY ? 1 : 2;
        plan->longest = panel_length(job, stride);
        /* Where panels are summed term by term, nothing is gained by passing the band's ends. */
        if (plan->longest <= LONGEST_DIRECT * stride)
            plan->range = intersection(plan->range, plan->needed);
        plan->graded = job->fixed < 16;
        sum_adaptively(work, plan, weights,
                       &(summand){sample, job, job->tolerance, .components = 1}, &sum);
    }
    /* Each end leaves out e^-5 of the tolerance, and the two together under 1/64 of it. That is
     * Bernstein's bound, whose slack covers the roughness of `total`. A narrow
     * curve meets only a few of the terms that were left out, and a far one none. */
    int64_t width = plan->needed.end - plan->needed.begin;
    span near = {plan->needed.begin - width, plan->needed.end + width};
    if (job->is_shallow && !is_empty(intersection(near, weights->support)))
        sum.error += job->tolerance / 64.0 * total *
                     fmin(weights->peak, weights->total / sqrt(job->variance));
    return sum;
}

estimate sum_over_seen(workspace *work, const problem *problem, source_law law, int64_t k,
                       const curve *weights, double tolerance)
{
    const joint_law *joint = &problem->joint;
    trial by = joint->among_kept;
    double trials = ((double)k + 1.0) / by.hit;
    double variance = trials * by.miss / by.hit;
    band_sum job = band_sum_of(work, problem, law, k, variance, variance, tolerance);
    partition plan = partition_of((span){is_tapped(joint) ? 0 : k, 2 * HIGHEST_COUNT});
    plan.parity = parity_with(joint, law, k);
    plan.alternating = alternating_seen(joint, k);
    plan.needed = seen_band(joint, by, only(k), job.depth);
    double total = typical_prefactor(law, trials) / by.hit;
    return sum_band(work, &plan, &job, sample_seen, weights, TERM_SCALE * total);
}

estimate sum_over_detected(workspace *work, const problem *problem, source_law law, int64_t n,
                           const curve *weights, double tolerance)
{
    const joint_law *joint = &problem->joint;
    double hit = joint->among_kept.hit, miss = joint->miss.high, count = (double)n + 1.0;
    double variance = count * hit * (is_tapped(joint) ? 1.0 / (miss * miss) : miss);
    double seen_variance = count * (is_tapped(joint) ? 1.0 : miss) / hit;
    band_sum job = band_sum_of(work, problem, law, n, variance, seen_variance, tolerance);
    partition plan = partition_of((span){0, is_tapped(joint) ? 2 * HIGHEST_COUNT : n + 1});
    if (is_tapped(joint)) { /* k and n then have like parts in the prefactor */
        plan.parity = parity_with(joint, law, n);
        plan.alternating = alternating_seen(joint, n);
    }
    plan.needed = detected_band(joint, only(n), job.depth);
    return sum_band(work, &plan, &job, sample_detected, weights, terms_total(joint, law, n));
}
