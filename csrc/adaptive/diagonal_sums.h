/* The chance that k + l, or k - l, has some value t: a sum along one diagonal of the plane. */
#pragma once

#include "adaptive/line.h"

/* Of the sum along one diagonal, and of the curve through such sums, which must lie above their
 * noise. Both are well under the 1e-10 that a cell aims at. */
#define SUM_TOLERANCE 3e-13
#define FIT_TOLERANCE 4e-12

/* The first problem has quick cutoffs, and the second keeps the digits of sums far out in a tail.
 */
enum { QUICK, DEEP };

/* The DEEP problem's cutoffs lie this far under what the histogram may leave out. Or the sums would
 * be refined at every step that a cutoff makes in their terms. */
#define DEEPER 1e-9

typedef struct {
    problem *problems[2];
    double floor; /* of a diagonal's sum, times CELL_SCALE */
    int deepest;  /* of the problems that may be tried */
    mqs_task *task;
    workspace *work;    /* of whatever samples the diagonals */
    int64_t slope;      /* the diagonal t holds the cells with k = t + slope * l */
    source_state state; /* for k - l; PERP gives the values below 0, mirrored */
    bool crosses_edge;  /* the diagonals cross the filter's edge, and do not run along it */
    int64_t edge_width;
    int64_t first_line;      /* the events with either count under this are left out */
    curve_store kept_curves; /* of the DEEP problem, for the diagonals along the edge */
} diagonals;

/* The sums at a batch of t, times CELL_SCALE. The context is a `diagonals`. */
sampler sample_diagonals;
