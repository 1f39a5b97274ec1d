/* A setup and a smearing, made ready for the adaptive method: its laws, its cutoffs and its scales.
 */
#pragma once

#include "adaptive/blur.h"
#include "adaptive/term_rows.h"

/* Cells are held times this, which keeps those of the farthest tails in the normal range. */
#define CELL_SCALE (TERM_SCALE * TERM_SCALE)

typedef struct {
    joint_law joint;
    row_store *rows;
    gaussian blur;
    int64_t seen_end, detected_end; /* the kept events past these are left out */
    double log_success;
    /* For each product, the weight of its twin and the scales of both detected laws, over the
     * success; and the same for the joint laws, at the threshold. */
    ddouble log_open_scales[MQS_PRODUCTS];
    double cut_scales[MQS_PRODUCTS];
    double error_of_scales, error; /* relative, of every cell: without the blur's, and with it */
    double left_out;               /* bounds the probability that the cutoffs lose */
    double amplification; /* how far a term's share of the kept events can exceed its size */
    double underflow;     /* bounds the probability in terms that are too small for a double */
    /* If set, each cell keeps its own digits down to `left_out`. Else only their sums do. */
    bool each_cell;
} problem;

/* A cell or a wedge may lack `left_out` this many times: once by the cutoffs, once by the floors of
 * its unblurred curves, which are each a tenth of it or less, once by that of the blurred curve,
 * and once because a cell under it is given as 0. */
#define LEFT_OUT_TIMES 4.0

/* The setup's noise takes the place of the blur. The caller frees it, whatever the status. */
mqs_status new_problem(const mqs_setup *setup, mqs_bounded success, mqs_blur blur,
                       double negligible, bool each_cell, const mqs_task *task, problem **made);
void free_problem(problem *problem);

/* The same problem for another detector. It keeps its rows. */
mqs_status set_blur(problem *problem, const mqs_setup *setup, mqs_blur blur, const mqs_task *task);

static inline const source *source_in(const problem *problem)
{
    return &problem->joint.model.source;
}

/* The counts on either axis that have cells. */
static inline span all_cells(const problem *problem)
{
    return blurred_span(&problem->blur, (span){0, problem->detected_end});
}

/* Takes CELL_SCALE off a cell, and widens `error` to cover it. */
double finished_cell(const problem *problem, estimate cell, mqs_cell_error *error);
