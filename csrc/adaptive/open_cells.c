#include "adaptive/open_cells.h"

/* e^(log_scale - decay * count). The exponent may be a small difference of large numbers. */
static double decayed(const count_laws *laws, ddouble log_scale, int64_t count)
{
    ddouble exponent = dd_sub(log_scale, dd_mul(laws->decay, dd_of_count(count)));
    return exp(exponent.high) * (1.0 + exponent.low);
}

/* factor * e^(log_scale - decay * (count + shift)) * prefactor(count), for one arm's detected law
 */
static void sample_detected_law(const open_cells *open, mqs_arm arm, ddouble log_scale,
                                int64_t shift, estimate factor, const batch *at, samples *out)
{
    const count_laws *laws = &open->response->context.problem->joint.detected;
    const batch_loops *loops = open->response->context.work->loops;
    double first = decayed(laws, log_scale, at->origin + shift);
    loops->exponentials(at->count, first * factor.value, 0.0, -laws->decay.high, at->offsets, out);
    /* Past e^-700 the step from the first count underflows, though the value may not. Those are
     * computed one by one, with 4 roundings: the exponential, its correction and two products. */
    for (int j = at->count - 1; j > 0 && laws->decay.high * at->offsets[j] > 700.0; j--) {
        double value = decayed(laws, log_scale, count_in(at, j) + shift) * factor.value;
        set_sample(out, j, (estimate){value, 4.0 * ROUNDOFF * value});
    }
    double by[NODES];
    prefactors(laws, law_in(open->product, arm), at->count, at->origin, at->offsets, by, loops);
    /* The 2 are for the products with the factor and with the prefactor. The 2 roundings of `first`
     * are not counted apart: `exponentials` allows 3, and uses 1 on average. */
    double of_factor = factor.value > 0.0 ? factor.error / factor.value : 0.0;
    double relative = of_factor + (PREFACTOR_ROUNDINGS + 2.0) * ROUNDOFF;
    loops->multiply(at->count, &(multiplier){by, .scale = 1.0, .relative = relative}, out);
}

static void sample_law_of_l(void *opaque, const batch *at, samples *law)
{
    const open_cells *open = opaque;
    sample_detected_law(open, MQS_ARM_L, dd_of(0.0), -open->first_l, (estimate){1.0, 0.0}, at, law);
}

void prepare_open_cells(open_cells *open)
{
    const line_context *context = &open->response->context;
    const count_laws *detected = &context->problem->joint.detected;
    open->first_l = open->response->weights->support.begin;
    /* The weights rise from their first by the Gaussian's fall, and by a bin of under e^38 counts.
     * The sum ends where the law has fallen by e^-38 more, so the rest is under a rounding. */
    const gaussian *blur = &context->problem->blur;
    double fall = -blur->rate * (double)blur->half_width * (double)blur->half_width;
    int64_t length = tail_length(detected->decay.high, 76.0 + fmin(fall, 750.0));
    partition plan = partition_of((span){open->first_l, open->first_l + length});
    plan.graded = true;
    plan.alternating = (span){0, parity_end(detected)};
    summand law = {sample_law_of_l, open, context->tolerance, .components = 1};
    sum_adaptively(context->work, &plan, open->response->weights, &law, &open->sum_over_l);
}

void sample_open_cells(const open_cells *open, const batch *at, int first, int end, samples *cells)
{
    if (first >= end) return;
    batch part = part_of(at, first, end);
    samples found;
    ddouble log_scale = open->response->context.problem->log_open_scales[open->product];
    sample_detected_law(open, MQS_ARM_K, log_scale, open->first_l, open->sum_over_l, &part, &found);
    memcpy(cells->values + first, found.values, (size_t)part.count * sizeof(double));
    memcpy(cells->errors + first, found.errors, (size_t)part.count * sizeof(double));
}
