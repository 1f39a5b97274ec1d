/* What each strip of an axis gets from each law if the filter keeps all that leads into it. An open
 * tile of one product is the outer product of two such factors, and no other tile is larger. */
#pragma once

#include "model/filter.h"
#include "tiles/mixtures.h"
#include "tiles/strip_rule.h"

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
    strip_rule rule; /* for a source that needs one: see mixed_open_tile.h */
} strip_factors;

typedef struct {
    int64_t count;
    strip_factors *strips;
    double *storage;
} axis_factors;

/* Divides the axis into strips, and finds in each the factors of the laws that are `wanted`. */
mqs_status find_axis_factors(const columns *columns, const axis_weights *detector, int64_t side,
                             const bool wanted[LAWS], axis_factors *factors, double share,
                             mqs_task *task);
void free_axis_factors(axis_factors *factors);

openness tile_openness(const columns *columns, const strip_factors *k, const strip_factors *l);

/* If the filter kept all, a product would give a state's tile scale * k->cells[i] * l->cells[j].
 * The scale is 0 for a product that the state lacks. */
typedef struct {
    const outer_factor *k, *l;
    double scale;
} outer_product;

static inline outer_product outer_product_of(const columns *columns, source_state state,
                                             mqs_product product, const strip_factors *k,
                                             const strip_factors *l)
{
    outer_product made = {&k->of[law_in(product, MQS_ARM_K)], &l->of[law_in(product, MQS_ARM_L)],
                          0.0};
    double share = columns->bands.model.source.shares[state][product];
    if (share > 0.0)
        made.scale = share * product_scale(columns, product, made.k->exponent + made.l->exponent);
    return made;
}
