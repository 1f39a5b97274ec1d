/* The mean numbers of pairs of detected photons, by adaptive summation. Every term is positive. */
#include "adaptive/kept_sums.h"

/* Of a factorial moment of one arm. */
enum { ORDERS = 3 };

/* The first two are by their arm. */
enum { ACROSS_ARMS = 2, WEIGHT, COMPONENTS };

/* A count as a double, and its product, for each of two factors. */
#define FACTOR_ROUNDINGS 4.0

/* The prefactor of a seen count n, times the mean of k (k - 1) ... (k - order + 1) given n, over
 * per_seen^order. Behind a tap, one more photon detected is like one more seen. */
static void weigh(const kept_events *kept, mqs_arm arm, const batch *at, double out[ORDERS][NODES])
{
    for (int order = 0; order < ORDERS; order++) {
        int more = kept->model.view == SEES_TAP ? order : 0;
        prefactors(&kept->seen, law_in(kept->product, arm), at->count, at->origin + more,
                   at->offsets, out[order], kept->work->loops);
        for (int j = 0; j < at->count; j++)
            for (int factor = 0; factor < order; factor++)
                out[order][j] *= (double)larger(count_in(at, j) + more - factor, 0);
    }
}

static void sample_inner(void *context, const batch *at, samples *components)
{
    const kept_events *kept = context;
    double weights[ORDERS][NODES];
    samples decays;
    weigh(kept, other_arm(kept->outer), at, weights);
    decay_partners(kept, at, &decays);
    for (int order = 0; order < ORDERS; order++)
        for (int j = 0; j < at->count; j++) {
            estimate term =
                times((estimate){decays.values[j], decays.errors[j]}, weights[order][j]);
            term.error += term.value * (PREFACTOR_ROUNDINGS + FACTOR_ROUNDINGS) * ROUNDOFF;
            set_sample(&components[order], j, term);
        }
}

static void sample_outer(void *context, const batch *at, samples *components)
{
    kept_events *kept = context;
    double weights[ORDERS][NODES];
    weigh(kept, kept->outer, at, weights);
    for (int j = 0; j < at->count; j++) {
        estimate inner[ORDERS];
        sum_partners(kept, count_in(at, j), 1.0, sample_inner, kept, ORDERS, inner);
        for (int order = 0; order < ORDERS; order++)
            inner[order].error += inner[order].value * FACTOR_ROUNDINGS * ROUNDOFF;
        set_sample(&components[WEIGHT], j, times(inner[0], weights[0][j]));
        set_sample(&components[kept->outer], j, times(inner[0], weights[2][j]));
        set_sample(&components[other_arm(kept->outer)], j, times(inner[2], weights[0][j]));
        set_sample(&components[ACROSS_ARMS], j, times(inner[1], weights[1][j]));
    }
}

static void add_multiple(mqs_bounded *total, xdouble weight, mqs_bounded part)
{
    if (xd_is_zero(weight) || xd_is_zero(part.value)) return;
    *total = (mqs_bounded){xd_add(total->value, xd_mul(weight, part.value)),
                           fmax(total->error, part.error)};
}

static void add_twin(kept_events *kept, mqs_product product, mqs_bounded totals[COMPONENTS])
{
    const source *source = &kept->model.source;
    estimate sums[COMPONENTS];
    take_product(kept, product);
    sum_kept(kept, sample_outer, kept, COMPONENTS, sums);
    for (int at = 0; at < COMPONENTS; at++) {
        mqs_bounded sum = success_from(kept, sums[at]);
        if (at >= ACROSS_ARMS || transpose_of(product) == product) {
            add_multiple(&totals[at], source->twin_weights[product], sum);
            continue;
        }
        add_multiple(&totals[at], source->weights[product], sum);
        add_multiple(&totals[other_arm(at)], source->weights[transpose_of(product)], sum);
    }
}

static mqs_bounded mean_of(const kept_events *kept, mqs_bounded total, mqs_bounded success)
{
    xdouble square = xd_mul(kept->per_seen, kept->per_seen);
    return (mqs_bounded){xd_div(xd_mul(square, total.value), success.value),
                         total.error + success.error + 64.0 * DD_ROUNDOFF};
}

mqs_status mqs_adaptive_pair_means(const mqs_setup *setup, mqs_pairs *pairs, mqs_task *task)
{
    kept_events *kept;
    mqs_status status = begin_kept_events(setup, task, &kept);
    if (status == MQS_OK) {
        mqs_bounded totals[COMPONENTS];
        for (int at = 0; at < COMPONENTS; at++) totals[at] = (mqs_bounded){XD_ZERO, 0.0};
        for (mqs_product product = 0; product < MQS_PRODUCTS; product++)
            if (leads_twin(&kept->model.source, product)) add_twin(kept, product, totals);
        *pairs = (mqs_pairs){mean_of(kept, totals[MQS_ARM_K], totals[WEIGHT]),
                             mean_of(kept, totals[MQS_ARM_L], totals[WEIGHT]),
                             mean_of(kept, totals[ACROSS_ARMS], totals[WEIGHT])};
    }
    return end_kept_events(kept, status);
}
