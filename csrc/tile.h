/* The cells of one tile that the filter cuts through (eq:QBS1c, for a whole tile at once). */
#ifndef MQS_TILE_H
#define MQS_TILE_H

#include "workshop.h"

/* The chance that `mode` falls in each cell of `rows` and the other mode in each of `across`.
 * A product is left out of a block if it adds at most `negligible` to each of its cells. */
void compute_tile(workshop *workshop, strip rows, strip across, mqs_mode mode, double negligible,
                  tile *tile);

#endif
