#include "adaptive/open_cells.h"

/* e^(log_scale - decay * count). The exponent may be a small difference of large numbers. */
static double decayed(const count_laws *laws, ddouble log_scale, int64_t count)
{
    ddouble exponent = dd_sub(log_scale, dd_mul(laws->decay, dd_of_count(count)));
    return exp(exponent.high) * (1.0 + exponent.low);
}

/* factor * e^(log_scale - decay * (first + step * offset)) */
static void sample_decays(const line_context *context, ddouble log_scale, int64_t first,
                          int64_t step, double factor, const batch *at, samples *out)
{
    const count_laws *laws = &context->problem->joint.detected;
    double rate = laws->decay.high * (double)step;
    context->work->loops->exponentials(at->count, decayed(laws, log_scale, first) * factor, 0.0,
                                       -rate, at->offsets, out);
    /* Past e^-700 the step from the first count underflows, though the value may not. Those are
     * computed one by one, with 4 roundings: the exponential, its correction and two products. */
    for (int j = at->count - 1; j > 0 && rate * at->offsets[j] > 700.0; j--) {
        double value = decayed(laws, log_scale, first + step * (int64_t)at->offsets[j]) * factor;
        set_sample(out, j, (estimate){value, 4.0 * ROUNDOFF * value});
    }
}

/* factor * e^(log_scale - decay * (count + shift)) * prefactor(count), for one arm's detected law
 */
static void sample_detected_law(const open_cells *open, mqs_arm arm, ddouble log_scale,
                                int64_t shift, estimate factor, const batch *at, samples *out)
{
    const line_context *context = &open->response->context;
    const count_laws *laws = &context->problem->joint.detected;
    const batch_loops *loops = context->work->loops;
    sample_decays(context, log_scale, at->origin + shift, 1, factor.value, at, out);
    double by[NODES];
    prefactors(laws, law_in(open->product, arm), at->count, at->origin, at->offsets, by, loops);
    /* The 2 are for the products with the factor and with the prefactor. The 2 roundings of the
     * first decay are not counted apart: `exponentials` allows 3, and uses 1 on average. */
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

void sample_open_diagonal(const line_context *context, mqs_product product, int64_t t,
                          int64_t slope, const batch *lines, samples *cells)
{
    const count_laws *laws = &context->problem->joint.detected;
    const batch_loops *loops = context->work->loops;
    int last = lines->count - 1;
    batch k = *lines; /* in rising order */
    k.origin = t + (slope > 0 ? lines->origin : -count_in(lines, last));
    for (int j = 0; j < NODES && slope < 0; j++)
        k.offsets[j] = lines->offsets[last] - lines->offsets[j < last ? last - j : 0];
    double of_k[NODES], both[NODES];
    prefactors(laws, law_in(product, MQS_ARM_K), k.count, k.origin, k.offsets, of_k, loops);
    prefactors(laws, law_in(product, MQS_ARM_L), k.count, lines->origin, lines->offsets, both,
               loops);
    for (int j = 0; j <= last; j++) both[j] *= of_k[slope > 0 ? j : last - j];
    sample_decays(context, context->problem->log_open_scales[product],
                  t + (slope + 1) * lines->origin, slope + 1, 1.0, lines, cells);
    double relative = (2.0 * PREFACTOR_ROUNDINGS + 2.0) * ROUNDOFF;
    loops->multiply(k.count, &(multiplier){both, .scale = 1.0, .relative = relative}, cells);
}
