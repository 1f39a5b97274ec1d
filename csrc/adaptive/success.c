/* The success probability by adaptive summation, where tables would be too long. */
#include "adaptive/kept_sums.h"

static void sample_partners(void *context, const batch *at, samples *weights)
{
    const kept_events *kept = context;
    const batch_loops *loops = kept->work->loops;
    double by[NODES];
    prefactors(&kept->seen, law_in(kept->product, other_arm(kept->outer)), at->count, at->origin,
               at->offsets, by, loops);
    decay_partners(kept, at, weights);
    multiplier prefactor = {by, .scale = 1.0, .relative = PREFACTOR_ROUNDINGS * ROUNDOFF};
    loops->multiply(at->count, &prefactor, weights);
}

/* Each count adds only the partners that the one before it lacked. */
static void sample_outer(void *context, const batch *at, samples *weights)
{
    kept_events *kept = context;
    double own[NODES], decay = kept->seen.decay.high;
    prefactors(&kept->seen, law_in(kept->product, kept->outer), at->count, at->origin, at->offsets,
               own, kept->work->loops);
    bool rises = partners_of(kept, count_in(at, 0)).begin >
                 partners_of(kept, count_in(at, at->count - 1)).begin;
    ddouble running = dd_of(0.0);
    double error = 0.0;
    int64_t end = 4 * HIGHEST_COUNT;
    for (int step = 0; step < at->count; step++) {
        int j = rises ? step : at->count - 1 - step;
        span partners = partners_of(kept, count_in(at, j));
        estimate joining;
        sum_over_partners(kept, (span){partners.begin, smaller(partners.end, end)}, sample_partners,
                          kept, 1, &joining);
        /* What stays is taken as 1 less what goes, whose rounding does not pile up. */
        double exponent = decay * (double)(end - partners.begin);
        ddouble stays = exponent < 0.5 ? two_sum(1.0, expm1(-exponent)) : dd_of(exp(-exponent));
        running = dd_mul(running, stays);
        error = error * stays.high + joining.error + 3.0 * ROUNDOFF * exponent * running.high;
        running = dd_add_d(running, joining.value);
        end = partners.begin;
        estimate sum = {running.high, error + ROUNDOFF * running.high};
        set_sample(weights, j, with_own_law(kept, count_in(at, j), own[j], sum));
    }
}

mqs_status mqs_adaptive_success(const mqs_setup *setup, mqs_bounded *success, mqs_task *task)
{
    kept_events *kept;
    mqs_status status = begin_kept_events(setup, task, &kept);
    *success = (mqs_bounded){XD_ZERO, 0.0};
    for (mqs_product product = 0; product < MQS_PRODUCTS && status == MQS_OK; product++) {
        const source *source = &kept->model.source;
        if (!leads_twin(source, product)) continue;
        estimate sum;
        take_product(kept, product);
        sum_kept(kept, sample_outer, kept, 1, &sum);
        mqs_bounded own = success_from(kept, sum);
        *success =
            (mqs_bounded){xd_add(success->value, xd_mul(source->twin_weights[product], own.value)),
                          fmax(success->error, own.error)};
    }
    return end_kept_events(kept, status);
}
