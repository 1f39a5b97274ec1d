/* The outer sum of the plane: over l, where each term is the sum along one line. The lines of a
 * batch are the method's parallel work. */
#pragma once

#include "adaptive/largest_cell.h"
#include "adaptive/sum_along_line.h"

/* Of each panel. A slow sum goes over to the `fallback` if that is looser, and says so. */
typedef struct {
    double aim, fallback;
    bool loosened;
} tolerances;

/* Over the cells with k >= l. `share` is its part of the task. */
mqs_status sum_half_plane(const problem *problem, tolerances *allowed, plane_sums *sums,
                          wedge_sums *above_diagonal, sampled_peaks *peaks, double share,
                          mqs_task *task);

/* Only p and q over one wedge. Their total is expected to be `least` or more. */
mqs_status sum_wedge(const problem *problem, mqs_wedge wedge, double tolerance, double least,
                     wedge_sums *sums, double share, mqs_task *task);
