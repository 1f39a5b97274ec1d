/* One line of the plane: a state's cells along k, for one l or one bin of l. They are its shares of
 * the lines of the source's products. The transpose of p(k, l) is the line of PERP at the same l.
 */
#pragma once

#include "adaptive/product_line.h"

/* One thread's line, which it prepares again for each l. */
typedef struct {
    response response;
    product_line products[MQS_PRODUCTS];
    source_state state; /* STATES stands for both */
    pole pole;
    curve cells; /* its features are always set, and its pieces only by fit_line */
} line;

/* NULL if memory runs out. */
line *new_line(const problem *problem, const mqs_task *task);
void free_line(void *line);

static inline workspace *workspace_of(const line *line) { return line->response.context.work; }

/* After set_response, for the cells in `wanted`. No other cell may then be asked for, since it
 * would be taken for an open one. */
void prepare_line(line *line, source_state state, span wanted);

/* The cells of a prepared line, times CELL_SCALE. With both states, each is a component. */
sampler sample_line;

/* Adds a product's samples to those of a state. */
void add_share(double share, int count, const samples *own, samples *cells);

/* Those of one state as a curve, which lasts until the line is prepared again. */
const curve *fit_line(line *line, span wanted);

/* For a sum along a prepared line. It points into `breakpoints`, which it fills. */
partition partition_of_line(line *line, span counts, breakpoint_list *breakpoints);
