/* Where p(k, l) is known beforehand not to be smooth: where it alternates with parity, and on the
 * filter's edge. They place the first panels of the sums over l and over diagonals, and tell those
 * which parts are slow. A wrong one costs time, or shows in the estimate. Along a line, the edge is
 * found otherwise: as a feature that each curve passes to the next (product_line.c). */
#pragma once

#include "adaptive/problem.h"

/* The counts, on either axis, at which the cells alternate by more than the tolerance. `at_edge`
 * includes the alternation with k + l along the filter's edge, which a sum over a line cancels. */
span alternating_counts(const problem *problem, bool at_edge, double tolerance);

/* The law b goes as an inverse root of the count. A blur shows that where its end passes 0. */
pole pole_of_axis(const problem *problem, double tolerance);

/* The sum or the difference of the detected counts along the filter's edge. */
int64_t detected_edge(const problem *problem);

/* The edge is as wide as the band of the photons in both arms together, k + l. */
int64_t half_width_of_edge(const joint_law *joint, int64_t total);

/* For a sum over lines that follows a boundary, such as the diagonal. Where that crosses the
 * filter's edge, at the cell (k, l), its terms change abruptly. */
void add_crossing_breakpoints(const problem *problem, int64_t k, int64_t l,
                              breakpoint_list *breakpoints);

/* A wide blur shows where the edge meets an axis, on the lines whose ends read that count. Its
 * mirror image makes one more crossing with the diagonal. */
void add_corner_breakpoints(const problem *problem, breakpoint_list *breakpoints);
