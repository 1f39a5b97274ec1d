/* Blurred columns by Pascal's rule. If the filter sees the beam, one more photon moves a count up
 * by one or leaves it, before a blur and after it alike. So only a few columns need the blur
 * itself. */
#pragma once

#include "tiles/mixtures.h"

/* Whether the strip's blur is wide enough to gain by it, and has no mirror image nearby. */
bool can_step_columns(const columns *columns, strip strip);

/* So many columns of a run are blurred. That adds to the roundings of a cell: 4 in each step from
 * one of them, and the sum of the rows. */
enum { ANCHORS = 4, STEPPING_ROUNDINGS = 4 * (MATRIX_ROWS / ANCHORS - 1) + 1 + MATRIX_ROWS };

/* MATRIX_ROWS seen counts: the lowest, and the steps of 1 or 2 from it. Each column is weighted by
 * law[n] / 2^exponent, and the rows go by rising or by falling count. */
typedef struct {
    const xdouble *law;
    int64_t lowest, step, exponent;
    bool falls;
} column_run;

/* Sets the exponent to that of the largest weight. Returns whether all are of a like size. */
bool weigh_run(column_run *run);

/* Fills the blocks of `cells` that the columns reach. `mixture` gets the sum of the
 * rows. The cells hold the events of the bands, and some others. */
void read_stepped_columns(mixture_buffer *buffer, strip strip, column_run run, matrix cells,
                          double *mixture);
