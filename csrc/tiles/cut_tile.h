/* The cells of one tile that the filter cuts through: the paper's double sum for p(k, l) behind a
 * beam splitter (its section 5.1), for a whole tile at once. */
#pragma once

#include "tiles/scratch.h"

/* The cells of one product of laws over two strips, with k down the rows, into the scratch's tile
 * of that product. A term is left out of a block if it adds at most `negligible` to each cell. */
void compute_tile(tile_scratch *scratch, strip k_strip, strip l_strip, mqs_product product,
                  double negligible);
