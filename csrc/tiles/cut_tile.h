/* The cells of one tile that the filter cuts through (eq:QBS1c, for a whole tile at once). */
#pragma once

#include "tiles/scratch.h"

/* A state's p(k, l) over two strips, with k down the rows.
 * A product is left out of a block if it adds at most `negligible` to each of its cells. */
void compute_tile(tile_scratch *scratch, strip k_strip, strip l_strip, source_state state,
                  double negligible, tile *tile);
