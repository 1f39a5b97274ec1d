#include "adaptive/kept_sums.h"

/* The tails past this are under 1e-20 of a variance, even of one that a far threshold inflates. */
#define DEPTH 70.0

mqs_status begin_kept_events(const mqs_setup *setup, const mqs_task *task, kept_events **made)
{
    model model = model_of(setup);
    kept_events *kept = allocate(1, sizeof *kept);
    *made = kept;
    if (kept) kept->work = new_workspace(task);
    if (!kept || !kept->work) return MQS_NO_MEMORY;
    if (model.view == SEES_NOTHING || xd_is_zero(setup->m)) return MQS_BAD_INPUT;
    kept->model = model;
    init_count_laws(&kept->seen, &model.source, model.seen);
    kept->per_seen = model.survival.hit;
    if (model.view == SEES_TAP)
        kept->per_seen = xd_div(xd_mul(kept->per_seen, xd_sqrt(model.source.z)),
                                radius_denominator(&model.source, model.seen));
    return MQS_OK;
}

mqs_status end_kept_events(kept_events *kept, mqs_status status)
{
    if (status == MQS_OK) status = kept->work->status;
    if (kept) free_workspace(kept->work);
    free(kept);
    return status;
}

void take_product(kept_events *kept, mqs_product product)
{
    kept->product = product;
    kept->least_kept = least_kept_of(&kept->model, product);
    kept->tolerance = ROUNDOFF;
}

static partition seen_partition(const kept_events *kept, mqs_arm arm, span range)
{
    partition plan = partition_of(range);
    plan.parity = seen_parity(&kept->model, law_in(kept->product, arm));
    plan.alternating = (span){0, parity_end(&kept->seen)};
    plan.graded = true;
    return plan;
}

void decay_partners(const kept_events *kept, const batch *at, samples *decays)
{
    double rate = kept->seen.decay.high, first = (double)(at->origin - kept->start);
    kept->work->loops->exponentials(at->count, 1.0, -rate * first, -rate, at->offsets, decays);
}

span partners_of(const kept_events *kept, int64_t n)
{
    int64_t start = larger(count_at(kept->half.partner, rank_of(kept->half.own, n)), 0);
    return (span){start, start + tail_length(kept->seen.decay.high, DEPTH)};
}

void sum_over_partners(kept_events *kept, span partners, sampler *inner, void *context,
                       int components, estimate *sums)
{
    double decay = kept->seen.decay.high;
    partition plan = seen_partition(kept, other_arm(kept->outer), partners);
    const int64_t breakpoints[] = {partners.begin + count_near(12.0 / decay),
                                   partners.begin + count_near(36.0 / decay)};
    plan.breakpoints = breakpoints;
    plan.breakpoint_count = 2;
    kept->start = partners.begin;
    summand terms = {inner, context, kept->tolerance, .components = components};
    sum_adaptively(kept->work, &plan, NULL, &terms, sums);
}

estimate with_own_law(const kept_events *kept, int64_t n, double prefactor, estimate sum)
{
    double exponent = kept->seen.decay.high * (double)(n + kept->start - kept->least_kept);
    sum = times(sum, prefactor * exp(-exponent));
    /* The exponential and a product, and the rounding of the exponent by its size. */
    sum.error += fabs(sum.value) * (PREFACTOR_ROUNDINGS + 2.0 + exponent) * ROUNDOFF;
    return sum;
}

void sum_partners(kept_events *kept, int64_t n, double prefactor, sampler *inner, void *context,
                  int components, estimate *sums)
{
    sum_over_partners(kept, partners_of(kept, n), inner, context, components, sums);
    for (int at = 0; at < components; at++) sums[at] = with_own_law(kept, n, prefactor, sums[at]);
}

static void sum_half_plane_of(kept_events *kept, half_plane half, const summand *terms,
                              estimate *sums)
{
    bool has_last_partner = half.partner.sign > 0;
    kept->outer = has_last_partner ? MQS_ARM_L : MQS_ARM_K;
    kept->half = has_last_partner ? transposed(half) : half;
    double decay = kept->seen.decay.high;
    int64_t threshold = kept->least_kept;
    /* Along an edge that rises, both counts decay together. One that falls ends at the threshold.
     */
    bool falls = edge_slope(&kept->model) < 0;
    int64_t end = falls ? threshold + tail_length(decay, DEPTH) : tail_length(2.0 * decay, DEPTH);
    partition plan = seen_partition(kept, kept->outer, (span){0, end});
    breakpoint_list breakpoints = {.count = 0};
    if (falls) {
        /* Towards the threshold the inner sum starts ever closer to 0, where its law is steep. */
        for (int64_t gap = 0; gap < threshold / 2; gap = gap ? 4 * gap : LONGEST_DIRECT)
            add_breakpoint(&breakpoints, threshold - gap);
        if (plan.alternating.end > LONGEST_DIRECT) plan.alternating.end = end;
    }
    use_breakpoints(&plan, &breakpoints);
    sum_adaptively(kept->work, &plan, NULL, terms, sums);
}

void sum_kept(kept_events *kept, sampler *outer, void *context, int components, estimate *sums)
{
    kept_region region = kept_region_at(kept->model.filter, kept->least_kept);
    summand terms = {outer, context, kept->tolerance, .components = components};
    for (int at = 0; at < components; at++) sums[at] = (estimate){0.0, 0.0};
    for (int part = 0; part < region.count; part++) {
        estimate found[MOST_COMPONENTS];
        sum_half_plane_of(kept, region.parts[part], &terms, found);
        for (int at = 0; at < components; at++) sums[at] = plus(sums[at], found[at]);
    }
}

mqs_bounded success_from(const kept_events *kept, estimate sum)
{
    ddouble exponent = dd_mul_d(kept->seen.decay, -(double)kept->least_kept);
    xdouble scale = xd_mul(kept->seen.scale[law_in(kept->product, MQS_ARM_K)],
                           kept->seen.scale[law_in(kept->product, MQS_ARM_L)]);
    /* The threshold multiplies the error of the decay, and the exponential has its own. */
    double of_scale = DD_ROUNDOFF * ((double)kept->least_kept + 4.0 * fabs(exponent.high));
    return (mqs_bounded){xd_mul(xd_mul(scale, xd_exp(exponent)), xd_of(sum.value)),
                         sum.error / sum.value + of_scale};
}
