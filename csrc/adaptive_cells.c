/* The adaptive method: cells on a grid, and marginals, each to its own relative accuracy. */
#include "blur.h"
#include "lines.h"

#define CELL_TOLERANCE 2e-13

/* A line that is read at more counts than this is fitted first. */
enum { MOST_READINGS = 1024 };

typedef struct {
    mqs_cell_error error;
    mqs_status status;
} line_outcome;

typedef struct {
    const scene *scene;
    const mqs_task *task;
    mqs_mode mode;
    mqs_axis along, across; /* with no starts, `across` is one bin of all counts */
    int64_t along_stride, across_stride;
    double *cells;
    line_outcome *outcomes;
} grid;

static void *open_pair(void *opaque)
{
    const grid *grid = opaque;
    return open_line_pair(grid->scene, grid->task);
}

static void fill_line(void *opaque, void *scratch, int64_t index)
{
    const grid *grid = opaque;
    line_pair *pair = scratch;
    const scene *scene = grid->scene;
    desk *desk = pair->window.desk;
    line *line = &pair->lines[grid->mode];
    mqs_axis along = grid->along, across = grid->across;
    span wanted = {along.starts[0], along.starts[along.count - 1] + along.bin};
    span bin = across.starts ? (span){across.starts[index], across.starts[index] + across.bin}
                             : (span){0, scene->detected_end + scene->blur.half_width};
    /* Only the printed blur changes the sum over all counts. */
    aim_window(&pair->window, bin, across.starts || !scene->blur.mirrored, CELL_TOLERANCE);
    draw_line(line, wanted);
    bool is_dense = along.bin > MOST_READINGS / along.count || along.bin > LONGEST_DIRECT;
    const curve *fitted = is_dense ? fit_line(line, wanted) : NULL;
    summand summand = {fitted ? sample_ones : sample_line, line, CELL_TOLERANCE, .channels = 1};
    for (int64_t at = 0; at < along.count; at++) {
        estimate cell;
        layout layout = layout_of((span){along.starts[at], along.starts[at] + along.bin});
        sum_panels(desk, &layout, fitted, &summand, &cell);
        grid->cells[at * grid->along_stride + index * grid->across_stride] =
            finished_cell(scene, cell, &grid->outcomes[index].error);
    }
    grid->outcomes[index].status = desk->status;
}

static mqs_status fill_grid(grid *grid, const mqs_setup *setup, mqs_bounded success, mqs_blur blur,
                            double negligible, mqs_cell_error *error, mqs_task *task)
{
    scene *scene;
    mqs_status status = open_scene(setup, success, blur, negligible, true, task, &scene);
    grid->scene = scene;
    grid->task = task;
    grid->outcomes = allocate(grid->across.count, sizeof(line_outcome));
    if (status == MQS_OK && !grid->outcomes) status = MQS_NO_MEMORY;
    if (status == MQS_OK)
        status = run_in_parallel((parallel_loop){open_pair, fill_line, close_line_pair}, grid,
                                 grid->across.count, 1.0, task);
    *error = (mqs_cell_error){0.0, 0.0};
    for (int64_t index = 0; status == MQS_OK && index < grid->across.count; index++) {
        status = grid->outcomes[index].status;
        error->relative = fmax(error->relative, grid->outcomes[index].error.relative);
        error->absolute = fmax(error->absolute, grid->outcomes[index].error.absolute);
    }
    if (status == MQS_OK) {
        error->relative += scene->error;
        error->absolute += scene->underflown;
    }
    error->absolute += 4.0 * negligible;
    free(grid->outcomes);
    free(scene);
    return status;
}

mqs_status mqs_adaptive_cells(const mqs_setup *setup, mqs_bounded success, mqs_blur blur,
                              mqs_axis k, mqs_axis l, double negligible, double *cells,
                              mqs_cell_error *error, mqs_task *task)
{
    if (!is_valid_axis(k) || !is_valid_axis(l)) return MQS_BAD_INPUT;
    /* A line costs far more than a cell on it, so the lines run along the longer axis. */
    grid by_l = {.mode = MQS_MODE_K, k, l, l.count, 1, cells, NULL};
    grid by_k = {.mode = MQS_MODE_L, l, k, 1, l.count, cells, NULL};
    return fill_grid(k.count >= l.count ? &by_l : &by_k, setup, success, blur, negligible, error,
                     task);
}

mqs_status mqs_adaptive_marginal(const mqs_setup *setup, mqs_bounded success, mqs_blur blur,
                                 mqs_mode mode, mqs_axis axis, double negligible, double *cells,
                                 mqs_cell_error *error, mqs_task *task)
{
    if (!is_valid_axis(axis)) return MQS_BAD_INPUT;
    grid grid = {.mode = mode, axis, {NULL, 1, 0}, 1, 0, cells, NULL};
    return fill_grid(&grid, setup, success, blur, negligible, error, task);
}
