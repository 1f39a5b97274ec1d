#include "tiles/mixed_open_tile.h"

/* At one k, a state's cell is the sum over the laws in arm l of a factor times that law. */
static void factors_at(const open_tile *tile, source_state state, const double of_k[LAWS],
                       double factors[LAWS])
{
    factors[LAW_A] = factors[LAW_B] = 0.0;
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++)
        factors[law_in(product, MQS_ARM_L)] +=
            tile->terms[state][product].scale * of_k[law_in(product, MQS_ARM_K)];
}

static double cell_from(const double factors[LAWS], double a, double b)
{
    return factors[LAW_A] * a + factors[LAW_B] * b;
}

double compare_by_rules(const open_tile *tile, plane_sums *sums)
{
    const strip_rule *down = &tile->k->rule, *across = &tile->l->rule;
    ddouble overlap = dd_of(0.0), separation = dd_of(0.0);
    double magnitude = 0.0;
    for (const rule_point *k = down->points; k < down->points + down->count; k++) {
        double factors[STATES][LAWS];
        for (source_state state = 0; state < STATES; state++)
            factors_at(tile, state, k->laws, factors[state]);
        for (const rule_point *l = across->points; l < across->points + across->count; l++) {
            double p = cell_from(factors[PHI], l->laws[LAW_A], l->laws[LAW_B]), x = sqrt(p);
            double q = cell_from(factors[PERP], l->laws[LAW_A], l->laws[LAW_B]), y = sqrt(q);
            double weight = k->weight * l->weight;
            overlap = dd_add_d(overlap, 2.0 * weight * x * y);
            separation = dd_add_d(separation, weight * (x - y) * (x - y));
            magnitude += fabs(weight) * (p + q);
        }
    }
    sums->overlap = overlap;
    sums->separation = separation.high > 0.0 ? separation : dd_of(0.0);
    return magnitude;
}

static double peak_of_state(const open_tile *tile, source_state state, double known)
{
    const outer_factor *down = tile->k->of, *across = tile->l->of;
    double factors[LAWS], peak = 0.0;
    factors_at(tile, state, (double[]){down[LAW_A].peak, down[LAW_B].peak}, factors);
    if (cell_from(factors, across[LAW_A].peak, across[LAW_B].peak) <= known) return 0.0;
    for (int64_t i = 0; i < strip_width(tile->k->strip); i++) {
        factors_at(tile, state, (double[]){down[LAW_A].cells[i], down[LAW_B].cells[i]}, factors);
        if (cell_from(factors, across[LAW_A].peak, across[LAW_B].peak) <= fmax(known, peak))
            continue;
        for (int64_t j = 0; j < strip_width(tile->l->strip); j++) {
            double cell = cell_from(factors, across[LAW_A].cells[j], across[LAW_B].cells[j]);
            if (cell > peak) peak = cell;
        }
    }
    return peak;
}

double peak_above(const open_tile *tile, double known)
{
    return fmax(peak_of_state(tile, PHI, known), peak_of_state(tile, PERP, known));
}
