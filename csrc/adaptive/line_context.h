/* What all the curves of one line share, and how to fit one from its features. */
#pragma once

#include "adaptive/problem.h"

typedef struct {
    workspace *work;
    const problem *problem;
    double tolerance; /* of each panel */
} line_context;

/* The `floor` of fit_adaptively: 0, unless each cell must keep its own digits. `floor_scale` is a
 * value so small that a curve which had it everywhere would hold a probability of 1 at most. So
 * taking all under the floor for 0 loses at most `left_out`: see LEFT_OUT_TIMES. */
static inline double floor_of(const problem *problem, double floor_scale)
{
    return problem->each_cell ? fmax(problem->left_out * floor_scale, DBL_MIN) : 0.0;
}

static inline void add_curve_breakpoints(breakpoint_list *breakpoints, const curve *curve,
                                         double tolerance)
{
    for (int at = 0; at < curve->feature_count; at++)
        add_feature_breakpoints(breakpoints, curve->features[at], tolerance);
}

/* Fits a curve to a function of a count. The curve's features must be set: panels start at them. */
static inline void fit_curve(const line_context *context, partition plan, sampler *sample,
                             void *sampled, double floor_scale, curve *curve)
{
    breakpoint_list breakpoints;
    breakpoints.count = 0;
    add_curve_breakpoints(&breakpoints, curve, context->tolerance);
    use_breakpoints(&plan, &breakpoints);
    summand function = {sample, sampled, context->tolerance, .components = 1};
    fit_adaptively(context->work, &plan, &function, floor_of(context->problem, floor_scale), curve);
}
