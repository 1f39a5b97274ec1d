/* The sum along a line, from a closed cell on. It holds every kept event on the far side of the
 * filter's edge, whatever its k, and so needs no cell:
 *
 *     beyond(n') = the sum of c e^(-decay (n + n')) P(n seen) over the n of that side
 *     the sum    = the sum over n' of g[l, n'] beyond(n')
 *
 * in the terms of cut_cells.h. The first is one curve for all the lines. */
#pragma once

#include "adaptive/line_context.h"

typedef struct {
    curve beyond[MQS_PRODUCTS];
} past_edge;

/* For a problem with a filter, and with no blur or noise. */
void fit_past_edge(const line_context *context, past_edge *sums);
void free_past_edge(past_edge *sums);

bool is_closed_cell(const problem *problem, int64_t k, int64_t l);

/* Of each state, times CELL_SCALE. */
void sum_past_edge(const line_context *context, const past_edge *sums, int64_t l,
                   estimate found[STATES]);
