/* What each strip of an axis gets from each law if the filter keeps all that leads into it. An open
 * tile is the outer product of two such factors, and no other tile is larger than that. */
#pragma once

#include "model/filter.h"
#include "tiles/mixtures.h"

typedef struct {
    double *cells; /* over 2^exponent, as are the sum and the peak */
    int64_t exponent;
    double sum, peak;
} outer_factor;

typedef struct {
    strip strip;
    span seen; /* the seen counts that lead into it */
    outer_factor of[LAWS];
    double cosine, one_minus_cosine; /* between the square roots of the two factors */
    double roundings;
} strip_factors;

typedef struct {
    int64_t count;
    strip_factors *strips;
    double *storage;
} axis_factors;

/* Divides the axis into strips, and finds in each the factor of `only`, or of both if that is LAWS.
 */
mqs_status find_axis_factors(const columns *columns, const axis_weights *detector, int64_t side,
                             source_law only, axis_factors *factors, double share, mqs_task *task);
void free_axis_factors(axis_factors *factors);

openness tile_openness(const columns *columns, const strip_factors *k, const strip_factors *l);

/* If the filter kept all, a state's tile would be scale * k->cells[i] * l->cells[j]. */
typedef struct {
    const outer_factor *k, *l;
    double scale;
} outer_product;

static inline outer_product outer_product_of(const columns *columns, source_state state,
                                             const strip_factors *k, const strip_factors *l)
{
    const outer_factor *of_k = &k->of[law_in(state, MQS_ARM_K)],
                       *of_l = &l->of[law_in(state, MQS_ARM_L)];
    return (outer_product){of_k, of_l, product_scale(columns, of_k->exponent + of_l->exponent)};
}
