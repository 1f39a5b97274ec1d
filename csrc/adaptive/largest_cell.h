/* The largest cell. The law of l falls as 1 / sqrt(l) or faster, so it is on one of the first
 * lines. Noise moves it by about its sigma. */
#pragma once

#include "adaptive/problem.h"
#include "model/plane_sums.h"

/* The nodes of a panel that has converged come at least this close to its largest value.
 * `make constants`: they came within 7% of it. */
#define NODE_SHORTFALL 0.75

enum { PEAK_LINES = LONGEST_DIRECT };

/* The largest cell that the sum over the plane met on each of the first lines, and on all the
 * others. They are times CELL_SCALE. */
typedef struct {
    double of_line[PEAK_LINES][STATES], beyond;
    double highest[STATES]; /* on any line */
    int64_t highest_line[STATES];
} sampled_peaks;

/* Else the noise leaves no trace of parity, and the cells change smoothly from line to line. */
static inline bool has_peak_on_first_lines(const problem *problem)
{
    return problem->blur.kind != NOISE || problem->blur.sigma <= 4.0;
}

void record_peaks(sampled_peaks *peaks, int64_t l, const double of_line[STATES]);

/* Sets the peak and the ceiling of `sums`. If a later line came near the peak, the ceiling shows
 * it. */
mqs_status find_largest_cell(const problem *problem, const sampled_peaks *peaks, plane_sums *sums,
                             const mqs_task *task);
