#include "adaptive/line_context.h"

/* A curve may go as the inverse root of its count. The 8 allows for the number of such stretches.
 */
double tolerance_within(const line_context *context, span counts, double scale)
{
    if (!context->is_summed_whole) return context->tolerance;
    double spread = sqrt(scale * fmin(fabs((double)counts.end), scale));
    double loosened = context->tolerance * spread / (8.0 * (double)larger(length_of(counts), 1));
    return fmax(context->tolerance, fmin(loosened, LOOSEST_TOLERANCE));
}

/* A feature spans a Gaussian step to the problem's depth. One that holds little of the sum needs
 * only its middle part resolved, and that by a panel or two. The limits were tuned for speed. */
static void add_breakpoints_of(breakpoint_list *breakpoints, const line_context *context,
                               feature own, double scale)
{
    double tolerance = tolerance_within(context, own.counts, scale);
    int64_t half = length_of(own.counts) / 2, middle = own.counts.begin + half;
    bool is_slight = tolerance > context->tolerance && tolerance > 1e-12 * own.height;
    if (!is_slight || half < 2 * LONGEST_DIRECT || own.counts.begin < half) {
        add_feature_breakpoints(breakpoints, own.counts, tolerance);
        return;
    }
    double depth = fmax(log(own.height / context->tolerance) - 1.0, 0.0);
    half = (int64_t)((double)half * sqrt(fmin(depth / context->problem->joint.depth, 1.0)));
    add_breakpoint(breakpoints, middle - half);
    if (tolerance < 1e-7 * own.height) add_breakpoint(breakpoints, middle);
    add_breakpoint(breakpoints, middle + half);
}

void add_curve_breakpoints(breakpoint_list *breakpoints, const line_context *context,
                           const curve *curve, double scale)
{
    for (int at = 0; at < curve->feature_count; at++)
        add_breakpoints_of(breakpoints, context, curve->features[at], scale);
}

void fit_curve(const line_context *context, partition plan, sampler *sample, void *sampled,
               double scale, double floor_scale, curve *curve)
{
    breakpoint_list breakpoints;
    breakpoints.count = 0;
    add_curve_breakpoints(&breakpoints, context, curve, scale);
    use_breakpoints(&plan, &breakpoints);
    summand function = {sample, sampled, context->tolerance, .components = 1};
    fit_adaptively(context->work, &plan, &function, floor_of(context->problem, floor_scale), curve);
}
