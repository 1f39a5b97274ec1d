/* Adaptive sums over the cells with k >= l, which carry p = p(k, l) and q = p(l, k) together:
 * over k along each line, and then over the lines. */
#ifndef MQS_WEDGE_H
#define MQS_WEDGE_H

#include "lines.h"
#include "reductions.h"

/* The largest cell that each of the first lines met, by mode, and the largest of all the others. */
enum { PEAK_LINES = LONGEST_DIRECT };

typedef struct {
    double of_line[PEAK_LINES][2], beyond;
} sampled_peaks;

/* Of each piece. A slow sum goes over to the `fallback` if that is looser, and says so. */
typedef struct {
    double aim, fallback;
    bool loosened;
} tolerances;

/* `share` is its part of the task. The peaks are times CELL_BOOST. */
mqs_status sum_half_plane(const scene *scene, tolerances *allowed, plane_sums *sums,
                          side_sums *above_diagonal, sampled_peaks *peaks, double share,
                          mqs_task *task);

/* Only the two sides of one wedge. Their total is expected to be `least` or more. */
mqs_status sum_wedge(const scene *scene, mqs_wedge region, double tolerance, double least,
                     side_sums *sides, double share, mqs_task *task);

#endif
