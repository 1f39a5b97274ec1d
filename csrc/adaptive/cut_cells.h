/* The cells of a line at which the filter rejects some or all of the events. With F and G the joint
 * laws of the arms k and l, they come from three sums, each over the result of the one before:
 *
 *     partners(n') = the sum over l' of w(l') G[l', n']                      band_sums.c
 *     kept(n)      = the sum of partners(n') over the n' that are kept with n    filter_sums.c
 *     cell(k)      = the sum over n of F[k, n] kept(n) / success             band_sums.c
 *
 * The first two are fitted as curves, once for the line. Only the terms of F and G enter the band
 * sums: their scales and decays, and the success, are all put into kept(n). */
#pragma once

#include "adaptive/response.h"

typedef struct {
    const response *response;
    source_state state;
    span counts; /* the k whose cells are not open */
    curve partners, kept;
} cut_cells;

/* Finds the counts among `wanted`, and fits the two curves. The response and the state must be set.
 */
void prepare_cut_cells(cut_cells *cut, span wanted);

/* Times CELL_SCALE. */
estimate cut_cell(const cut_cells *cut, int64_t k);
