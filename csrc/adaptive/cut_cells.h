/* The cells of a line at which the filter rejects some or all of the events: the cut and the closed
 * ones. Each is the sum over the kept pairs of F[k, n] G[l', n'] w(l') / success.
 *
 * A joint law is a constant, times e^(-decay n), times a term (joint_law.h). With f and g the terms
 * of the arms k and l, the sum is done in three steps, each over the result of the one before:
 *
 *     partners(n') = the sum over l' of w(l') g[l', n']                          band_sums.c
 *     kept(n)      = the sum of c e^(-decay (n + n')) partners(n')
 *                    over the n' that are kept with n                            filter_sums.c
 *     cell(k)      = the sum over n of f[k, n] kept(n)                           band_sums.c
 *
 * where c is both constants over the success. The first two are fitted as curves, once for the
 * line. Each term comes times TERM_SCALE, so a cell comes times CELL_SCALE. */
#pragma once

#include "adaptive/detector_response.h"
#include "model/filter.h"

typedef struct {
    const response *response;
    mqs_product product;
    span counts; /* the k whose cells are not open */
    curve partners, fitted;
    const curve *kept; /* the fitted one, or one from the store */
} cut_cells;

/* Of a rectangle of unblurred cells. */
openness openness_of_cells(const problem *problem, span k, span l);

/* Finds the counts among `wanted`, and fits the two curves. The response and the product must be
 * set.
 */
void prepare_cut_cells(cut_cells *cut, span wanted);

/* Fills the entries `first` up to `end` of a batch with the cells, times CELL_SCALE. */
void sample_cut_cells(const cut_cells *cut, const batch *at, int first, int end, samples *cells);
