/* What all the curves of one line share, and how to fit one from its features. */
#pragma once

#include "adaptive/curve_store.h"
#include "adaptive/problem.h"

typedef struct {
    workspace *work;
    const problem *problem;
    double tolerance; /* of each panel */
    /* Only the sum along the whole line counts, so a short stretch of it needs fewer digits. */
    bool is_summed_whole;
    /* Unless NULL, the same lines of single counts come again and again, always with k >= l. */
    curve_store *kept_curves;
} line_context;

/* The `floor` of fit_adaptively: 0, unless each cell must keep its own digits. `floor_scale` is a
 * value so small that a curve which had it everywhere would hold a probability of 1 at most. So
 * taking all under the floor for 0 loses at most `left_out`: see LEFT_OUT_TIMES. */
static inline double floor_of(const problem *problem, double floor_scale)
{
    return problem->each_cell ? fmax(problem->left_out * floor_scale, DBL_MIN) : 0.0;
}

/* However little a line or a stretch holds, its features must still be found. */
#define LOOSEST_TOLERANCE 1e-6

/* For these counts of a curve whose sum is spread over a length of `scale`. */
double tolerance_within(const line_context *context, span counts, double scale);

/* That length, for the cells of a line. */
static inline double scale_of_cells(const problem *problem)
{
    return 1.0 / problem->joint.detected.decay.high;
}

void add_curve_breakpoints(breakpoint_list *breakpoints, const line_context *context,
                           const curve *curve, double scale);

/* Fits a curve to a function of a count. The curve's features must be set: panels start at them. */
void fit_curve(const line_context *context, partition plan, sampler *sample, void *sampled,
               double scale, double floor_scale, curve *curve);
