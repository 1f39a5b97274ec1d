/* The adaptive method's histogram of k + l or of k - l: curves through the sums along single
 * diagonals, and then the sum of those curves over each bin. */
#include "adaptive/diagonal_sums.h"
#include "adaptive/plane_features.h"
#include "model/filter.h"

/* What the QUICK problem may leave out. It serves every value above about 1e-18. */
#define QUICK_NEGLIGIBLE 1e-30

/* A law is three curves: before the filter's edge, on it, and past it. Of the difference, three
 * more hold the values below 0, mirrored. */
enum { BEFORE_EDGE, ON_EDGE, PAST_EDGE, PARTS, CURVES = 2 * PARTS };

static span bin_of(mqs_axis axis, int64_t index, bool mirrored)
{
    span bin = {axis.starts[index], axis.starts[index] + axis.bin};
    return mirrored ? (span){larger(1 - bin.end, 1), 1 - bin.begin} : bin;
}

/* Whether a bin that meets these counts always holds them all, and as many again past them. */
static bool is_within_bins(span counts, mqs_axis axis, bool mirrored)
{
    for (int64_t at = 0; at < axis.count; at++) {
        span bin = bin_of(axis, at, mirrored);
        bool holds = bin.begin <= counts.begin && bin.end >= 2 * counts.end - counts.begin;
        if (!holds && !is_empty(intersection(bin, counts))) return false;
    }
    return true;
}

static span add_edge_breakpoints(diagonals *all, breakpoint_list *breakpoints)
{
    const problem *problem = all->problems[DEEP];
    if (problem->joint.model.view == SEES_NOTHING) return (span){0, 0};
    /* A diagonal that runs along the edge feels it most at its far end. */
    int64_t edge = detected_edge(problem);
    int64_t far_end = all->crosses_edge || all->slope < 0 ? 0 : 2 * problem->detected_end;
    add_crossing_breakpoints(problem, far_end, edge, breakpoints);
    span on_edge = {larger(breakpoints->at[0], 0), breakpoints->at[breakpoints->count - 1]};
    all->edge_width = length_of(on_edge) + NODES;
    if (!all->crosses_edge) return on_edge;
    /* Past the end of the edge, the law goes as a root of the distance from it. */
    for (int64_t gap = 2 * all->edge_width; gap < edge; gap *= 4) {
        add_breakpoint(breakpoints, edge + gap);
        if (all->slope > 0) add_breakpoint(breakpoints, edge - gap);
    }
    return on_edge;
}

static void fit_law(diagonals *all, mqs_axis axis, bool mirrored, curve *parts)
{
    const problem *problem = all->problems[DEEP];
    span first = bin_of(axis, 0, mirrored), last = bin_of(axis, axis.count - 1, mirrored);
    span wanted = mirrored ? (span){last.begin, first.end} : (span){first.begin, last.end};
    breakpoint_list breakpoints = {.count = 0};
    span on_edge = add_edge_breakpoints(all, &breakpoints);
    const int64_t ends[] = {0, on_edge.begin, on_edge.end,
                            larger(2 * problem->detected_end, on_edge.end)};
    all->state = mirrored ? PERP : PHI;
    for (int part = 0; part < PARTS; part++) {
        /* The tail of the edge is the slowest part by far, and counts for nothing in a wide bin. */
        bool is_hidden = part == ON_EDGE && is_within_bins(on_edge, axis, mirrored);
        partition plan = partition_of(intersection(wanted, (span){ends[part], ends[part + 1]}));
        plan.graded = true;
        plan.alternating = (span){0, problem->joint.parity_end};
        use_breakpoints(&plan, &breakpoints);
        all->deepest = is_hidden ? QUICK : DEEP;
        double floor =
            is_hidden ? 0.0 : CELL_SCALE * problem->left_out / (double)problem->detected_end;
        summand sums = {sample_diagonals, all, FIT_TOLERANCE, .components = 1};
        fit_adaptively(all->work, &plan, &sums, floor, &parts[part]);
    }
}

static void fill_bins(diagonals *all, mqs_axis axis, curve *laws, double *cells,
                      mqs_cell_error *error)
{
    const problem *problem = all->problems[DEEP];
    fit_law(all, axis, false, laws);
    if (all->slope > 0) fit_law(all, axis, true, laws + PARTS);
    *error = (mqs_cell_error){0.0, 0.0};
    for (int64_t at = 0; at < axis.count; at++) {
        estimate sum = {0.0, 0.0}, part;
        for (int index = 0; index < CURVES; index++) {
            partition bin = partition_of(bin_of(axis, at, index >= PARTS));
            sum_adaptively(all->work, &bin, &laws[index],
                           &(summand){sample_ones, NULL, SUM_TOLERANCE, .components = 1}, &part);
            sum = plus(sum, part);
        }
        cells[at] = finished_cell(problem, sum, error);
    }
    error->relative += problem->error;
    /* A bin takes cells of both states, and the curves here have a floor too, which doubles it. */
    error->absolute += 2.0 * STATES * LEFT_OUT_TIMES * problem->left_out + problem->underflow;
}

mqs_status mqs_adaptive_histogram(const mqs_setup *setup, mqs_bounded success, mqs_diagonal of,
                                  mqs_axis axis, double negligible, double *cells,
                                  mqs_cell_error *error, mqs_task *task)
{
    if (axis.count < 1 || axis.bin < 1) return MQS_BAD_INPUT;
    model model = model_of(setup);
    int64_t slope = of == MQS_K_PLUS_L ? -1 : 1;
    diagonals all = {
        .task = task,
        .work = new_workspace(task),
        .slope = slope,
        .crosses_edge = model.view != SEES_NOTHING && edge_slope(&model) != slope,
    };
    curve laws[CURVES] = {{0}};
    mqs_status status = all.work ? MQS_OK : MQS_NO_MEMORY;
    const mqs_blur ideal = {0};
    if (status == MQS_OK)
        status =
            new_problem(setup, success, ideal, QUICK_NEGLIGIBLE, false, task, &all.problems[QUICK]);
    if (status == MQS_OK)
        status = new_problem(setup, success, ideal, negligible, true, task, &all.problems[DEEP]);
    if (status == MQS_OK) {
        fill_bins(&all, axis, laws, cells, error);
        status = all.work->status;
    }
    for (int at = 0; at < CURVES; at++) free_curve(&laws[at]);
    for (int attempt = QUICK; attempt <= DEEP; attempt++) free(all.problems[attempt]);
    free_workspace(all.work);
    return status;
}
