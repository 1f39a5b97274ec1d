/* One line of the plane: a state's cells along k, for one l or one bin of l. It is built in steps:
 *
 *     the weights w(l') with which it takes the counts l'         detector_response.c
 *     the cells at which the filter keeps every event             open_cells.c
 *     the other cells, at and behind the filter's edge            cut_cells.c
 *     with a blur, those two as one curve, and the blur of that   line.c, blur.c
 *
 * So a blur of any width costs a few more curves, and never a sum over an area. */
#pragma once

#include "adaptive/cut_cells.h"
#include "adaptive/open_cells.h"

typedef struct {
    const line_context *context;
    open_cells open;
    cut_cells cut;
    curve unblurred, blurred; /* their features are always set, and their pieces only if needed */
} line;

/* One thread's lines: p(k, l) and its transpose, which is the line of PERP at the same l. */
typedef struct {
    response response;
    line lines[STATES];
} line_scratch;

/* NULL if memory runs out. */
line_scratch *new_line_scratch(const problem *problem, const mqs_task *task);
void free_line_scratch(void *scratch);

/* After set_response, for the cells in `wanted`. No other cell may then be asked for, since it
 * would be taken for an open one. */
void prepare_line(line *line, span wanted);

/* A sampler of the cells of a prepared line, times CELL_SCALE. */
void sample_line(void *line, const batch *at, samples *cells);

/* The same as a curve, which lasts until the line is prepared again. */
const curve *fit_line(line *line, span wanted);

/* For a sum along both prepared lines at once. It points into `breakpoints`, which it fills. */
partition partition_of_lines(const line_scratch *scratch, span counts,
                             breakpoint_list *breakpoints);
