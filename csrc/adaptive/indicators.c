/* The adaptive method's indicators and read-outs: choose the cutoffs, and sum the plane once for
 * each detector. */
#include "adaptive/sum_over_lines.h"

/* Of the tolerance. Few panels come near theirs, but each cell is a chain of five sums. */
#define PANEL_SHARE (1.0 / 32)

/* About what the roundings of those five sums add up to: the estimates of `make validate` end at
 * 4e-14 to 1e-13. It is in no estimate, and only tells Python that a finer aim would not help. A
 * sum that has settled for less keeps all of its error as `rounding`, to the same end. */
#define ROUNDING_FLOOR (512.0 * ROUNDOFF)

static mqs_status find_indicators(const problem *problem, mqs_blur blur, double tolerance,
                                  mqs_indicators *indicators, double share, mqs_task *task)
{
    tolerances allowed = {tolerance * PANEL_SHARE, blur.fallback * PANEL_SHARE, false};
    plane_sums sums;
    wedge_sums above_diagonal;
    sampled_peaks peaks;
    TRY(sum_half_plane(problem, &allowed, &sums, &above_diagonal, &peaks, share, task));
    if (blur.half_width == 0) TRY(find_largest_cell(problem, &peaks, &sums, task));
    *indicators = indicators_of(&sums, &above_diagonal, problem->left_out, problem->error,
                                problem->blur.kind != PRINTED_BLUR || blur.half_width == 0);
    if (!allowed.loosened) indicators->rounding = problem->error + ROUNDING_FLOOR;
    /* A band's ends take a like share from all the cells nearby, and never all of it from one,
     * which at a large m would be more than the tolerance of the largest. The root, which is 1/32
     * of the tolerance, is a guess at that share: `make validate` finds the true errors 40 times
     * smaller or more. */
    indicators->max_probability_error =
        (sums.ceiling - sums.peak) / sums.peak + problem->error + sqrt(problem->left_out);
    return MQS_OK;
}

mqs_status mqs_adaptive_indicators(const mqs_setup *setup, mqs_bounded success, int64_t count,
                                   const mqs_blur *blurs, double tolerance,
                                   mqs_indicators *indicators, mqs_task *task)
{
    if (!(tolerance > 0.0)) return MQS_BAD_INPUT;
    /* What the bands leave out may be missing from any cell, and so counts by its root. */
    double negligible = pow(fmin(tolerance, 1e-4) / 32.0, 2.0), share = 1.0 / (double)count;
    problem *problem;
    mqs_status status =
        new_problem(setup, success, (mqs_blur){0}, negligible, false, task, &problem);
    for (int64_t at = 0; status == MQS_OK && at < count; at++) {
        status = set_blur(problem, setup, blurs[at], task);
        if (status == MQS_OK)
            status = find_indicators(problem, blurs[at], tolerance, &indicators[at], share, task);
    }
    free_problem(problem);
    return status;
}

mqs_status mqs_adaptive_read_outs(const mqs_setup *setup, mqs_bounded success, int64_t count,
                                  const mqs_wedge *wedges, mqs_aim aim, mqs_wedge_mass *masses,
                                  mqs_task *task)
{
    problem *problem;
    double negligible = aim.tolerance * aim.least / 1024.0, share = 1.0 / (double)count;
    double of_panel = aim.tolerance * PANEL_SHARE * 2.0; /* no root is taken here */
    mqs_status status =
        new_problem(setup, success, (mqs_blur){0}, negligible, aim.thorough, task, &problem);
    for (int64_t at = 0; status == MQS_OK && at < count; at++) {
        wedge_sums found = {0};
        status = sum_wedge(problem, wedges[at], of_panel, aim.least, &found, share, task);
        double left_out = STATES * LEFT_OUT_TIMES * negligible + problem->underflow;
        masses[at] = wedge_mass_of(&found, left_out, problem->error);
    }
    free_problem(problem);
    return status;
}
