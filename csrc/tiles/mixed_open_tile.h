/* An open tile of a source with several products. It is no outer product, so its overlap with the
 * transpose and its largest cell do not follow from sums along its two sides. */
#pragma once

#include "model/plane_sums.h"
#include "tiles/open_tile_factors.h"

/* The terms of both states' tiles. */
typedef struct {
    const strip_factors *k, *l;
    outer_product terms[STATES][MQS_PRODUCTS];
} open_tile;

/* Sets the overlap and the separation, by the rules of both strips. Returns what their errors scale
 * with, which is about the total of p + q. */
double compare_by_rules(const open_tile *tile, plane_sums *sums);

/* The largest cell of either state, or 0 if none can be above `known`. */
double peak_above(const open_tile *tile, double known);
