/* A cut tile of a state: the tiles of the source's products, and the shares that it takes of them.
 */
#pragma once

#include "tiles/scratch.h"

/* Computes the products of one state, or with STATES of both, which must then be on one axis.
 * Returns the longest chain of roundings in a cell. */
double compute_state_tile(tile_scratch *scratch, strip k_strip, strip l_strip, source_state state,
                          double negligible);

/* It lasts until the next call for that state. */
block *state_block(tile_scratch *scratch, source_state state, int64_t i, int64_t j);
