/* The adaptive method's cells on a grid, and its marginals, each to its own relative accuracy. */
#include "adaptive/line.h"

/* Of each panel. A cell is a chain of five sums, and aims at 1e-10. */
#define CELL_TOLERANCE 2e-13

/* A line that is read at more counts than this is fitted first. */
enum { MOST_READINGS = 1024 };

typedef struct {
    mqs_cell_error error;
    mqs_status status;
} line_outcome;

typedef struct {
    const problem *problem;
    const mqs_task *task;
    source_state state;     /* PERP makes the lines run along l */
    mqs_axis along, across; /* with no starts, `across` is one bin of all counts */
    int64_t along_stride, across_stride;
    double *cells;
    line_outcome *outcomes;
} grid;

static void *new_scratch(void *opaque)
{
    const grid *grid = opaque;
    return new_line(grid->problem, grid->task);
}

static void fill_line(void *opaque, void *scratch, int64_t index)
{
    const grid *grid = opaque;
    line *line = scratch;
    const problem *problem = grid->problem;
    workspace *work = workspace_of(line);
    mqs_axis along = grid->along, across = grid->across;
    span wanted = counts_of_axis(along);
    span bin = across.starts ? bin_of(across, index) : (span){0, all_cells(problem).end};
    /* Only the printed blur changes the sum over all counts. */
    set_response(&line->response, bin, across.starts || problem->blur.kind == PRINTED_BLUR,
                 CELL_TOLERANCE);
    prepare_line(line, grid->state, wanted);
    bool is_dense = along.bin > MOST_READINGS / along.count || along.bin > LONGEST_DIRECT;
    const curve *fitted = is_dense ? fit_line(line, wanted) : NULL;
    summand summand = {fitted ? sample_ones : sample_line, line, CELL_TOLERANCE, .components = 1};
    for (int64_t at = 0; at < along.count; at++) {
        estimate cell;
        partition plan = partition_of(bin_of(along, at));
        sum_adaptively(work, &plan, fitted, &summand, &cell);
        grid->cells[at * grid->along_stride + index * grid->across_stride] =
            finished_cell(problem, cell, &grid->outcomes[index].error);
    }
    grid->outcomes[index].status = work->status;
}

static mqs_status fill_grid(grid *grid, const mqs_setup *setup, mqs_bounded success, mqs_blur blur,
                            double negligible, mqs_cell_error *error, mqs_task *task)
{
    problem *problem;
    mqs_status status = new_problem(setup, success, blur, negligible, true, task, &problem);
    grid->problem = problem;
    grid->task = task;
    grid->outcomes = allocate(grid->across.count, sizeof(line_outcome));
    if (status == MQS_OK && !grid->outcomes) status = MQS_NO_MEMORY;
    if (status == MQS_OK)
        status = run_in_parallel((parallel_loop){new_scratch, fill_line, free_line}, grid,
                                 grid->across.count, 1.0, task);
    *error = (mqs_cell_error){0.0, 0.0};
    for (int64_t index = 0; status == MQS_OK && index < grid->across.count; index++) {
        status = grid->outcomes[index].status;
        error->relative = fmax(error->relative, grid->outcomes[index].error.relative);
        error->absolute = fmax(error->absolute, grid->outcomes[index].error.absolute);
    }
    if (status == MQS_OK) {
        error->relative += problem->error;
        error->absolute += problem->underflow;
    }
    error->absolute += LEFT_OUT_TIMES * negligible;
    free(grid->outcomes);
    free_problem(problem);
    return status;
}

mqs_status mqs_adaptive_grid(const mqs_setup *setup, mqs_bounded success, mqs_blur blur, mqs_axis k,
                             mqs_axis l, double negligible, double *cells, mqs_cell_error *error,
                             mqs_task *task)
{
    if (!is_valid_axis(setup, k) || !is_valid_axis(setup, l)) return MQS_BAD_INPUT;
    /* A line costs far more than a cell on it, so the lines run along the longer axis. */
    grid by_l = {.state = PHI, k, l, .along_stride = l.count, .across_stride = 1, .cells = cells};
    grid by_k = {.state = PERP, l, k, .along_stride = 1, .across_stride = l.count, .cells = cells};
    return fill_grid(k.count >= l.count ? &by_l : &by_k, setup, success, blur, negligible, error,
                     task);
}

mqs_status mqs_adaptive_marginal(const mqs_setup *setup, mqs_bounded success, mqs_blur blur,
                                 mqs_arm arm, mqs_axis axis, double negligible, double *cells,
                                 mqs_cell_error *error, mqs_task *task)
{
    if (!is_valid_axis(setup, axis)) return MQS_BAD_INPUT;
    mqs_axis all_counts = {NULL, 1, 0};
    grid grid = {.state = arm == MQS_ARM_K ? PHI : PERP,
                 axis,
                 all_counts,
                 .along_stride = 1,
                 .cells = cells};
    return fill_grid(&grid, setup, success, blur, negligible, error, task);
}
