/* What one tile, together with its transpose, adds to the sums over the plane. */
#pragma once

#include "model/plane_sums.h"
#include "tiles/open_tile_factors.h"
#include "tiles/state_tile.h"

static inline bool meets_wedge(mqs_wedge wedge, span k, span l)
{
    return l.begin < wedge.l_end && wedge_start(wedge, l.begin) < k.end;
}

/* A tile adds to sums[i] what it has in wedges[i]. */
typedef struct {
    int64_t count;
    const mqs_wedge *wedges;
    wedge_sums *sums;
} wedge_list;

/* Whether each state is one outer product, of the two different laws. Else the strips need rules.
 */
static inline bool has_rank_one(const source *source)
{
    return source->product_count == 1 && !has_product(source, PHI, MQS_B_B);
}

/* Adds to the wedges, and unless it is NULL to `sums`. */
void add_open_tile(const columns *columns, const strip_factors *k, const strip_factors *l,
                   wedge_list in_wedges, plane_sums *sums);

/* Where p and q each lack at most d, 2 sqrt(p q) lacks at most this many times d, unless their
 * roots differ by more than BALANCE times the smaller. It is derived at cut_tile_sums. */
#define OVERLAP_PER_CELL (2.0 + BALANCE)

/* Computes the tile in both states, leaving out terms under `negligible`. `imbalance` gets the part
 * of overlap_left_out that is beyond OVERLAP_PER_CELL. */
plane_sums cut_tile_sums(tile_scratch *scratch, strip k_strip, strip l_strip, double negligible,
                         wedge_list in_wedges, double *imbalance);
