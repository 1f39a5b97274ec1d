/* The cells of a line at which the filter keeps every event. There the two arms are independent:
 *
 *     cell(k) = P(k detected) * (the sum over l' of w(l') P(l' detected)) / success.
 *
 * The sum is the same all along the line. The decays of both laws meet the success in one exponent,
 * so that a cell does not underflow where one of its factors alone would. */
#pragma once

#include "adaptive/detector_response.h"

/* A cell is open if the filter rejects under e^-OPEN_DEPTH of it, which is ROUNDOFF / 26 and is
 * not counted in its error. */
#define OPEN_DEPTH 40.0

typedef struct {
    const response *response;
    mqs_product product;
    int64_t first_l;     /* the first count that the response takes */
    estimate sum_over_l; /* of w(l') e^(-decay (l' - first_l)) prefactor(l'); each cell puts the
                            rest back */
} open_cells;

/* Finds the sum over l'. The response and the product must be set. */
void prepare_open_cells(open_cells *open);

/* Fills the entries `first` up to `end` of a batch with the cells, times CELL_SCALE. */
void sample_open_cells(const open_cells *open, const batch *at, int first, int end, samples *cells);

/* One product's cells (t + slope * l, l) for a batch of l, as if they were all open. */
void sample_open_diagonal(const line_context *context, mqs_product product, int64_t t,
                          int64_t slope, const batch *lines, samples *cells);
