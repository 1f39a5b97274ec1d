/* The distribution p(k, l) on a grid (the paper's section 5.1). */
#include "profiles.h"
#include "tile.h"

typedef struct {
    columns columns;
    const mqs_task *task;
    detector detectors[2];
    axis_profiles profiles[2];
    int64_t tile_side;
    double negligible;
    double *cells;
    mqs_cell_error *tile_errors;
} grid;

static void *open_grid_workshop(void *opaque)
{
    const grid *grid = opaque;
    return open_workshop(&grid->columns, grid->tile_side, grid->task);
}

static mqs_cell_error fill_open_tile(const grid *grid, const strip_profiles *rows,
                                     const strip_profiles *across, panel out)
{
    double scale = tile_scale(&grid->columns, rows, across, MQS_MODE_K);
    for (int64_t row = 0; row < out.rows; row++)
        grid->columns.loops->add_multiple(strip_width(across->strip),
                                          scale * rows->of[MQS_MODE_K].cells[row],
                                          across->of[MQS_MODE_L].cells, row_of(out, row));
    return (mqs_cell_error){(rows->roundings + across->roundings + 4.0) * ROUNDOFF, 0.0};
}

static mqs_cell_error fill_cut_tile(const grid *grid, workshop *shop, strip rows, strip across,
                                    panel out)
{
    tile *tile = &shop->tiles[0];
    compute_tile(shop, rows, across, MQS_MODE_K, grid->negligible, tile);
    mqs_cell_error error = {tile->roundings * ROUNDOFF, 0.0};
    for (int64_t row = 0; row < out.rows; row++)
        for (int64_t j = 0; j < strip_blocks(across); j++) {
            const block *block = &tile->blocks[row / BLOCK][j];
            error.absolute = fmax(error.absolute, block->left_out);
            size_t width = (size_t)smaller(BLOCK, strip_width(across) - j * BLOCK);
            if (block->products > 0)
                memcpy(row_of(out, row) + j * BLOCK, block->cells + row % BLOCK * BLOCK,
                       width * sizeof(double));
        }
    return error;
}

static void fill_tile(void *opaque, void *shop, int64_t index)
{
    const grid *grid = opaque;
    int64_t tiles_across = grid->profiles[MQS_MODE_L].count;
    const strip_profiles *rows = &grid->profiles[MQS_MODE_K].strips[index / tiles_across];
    const strip_profiles *across = &grid->profiles[MQS_MODE_L].strips[index % tiles_across];
    int64_t stride = grid->detectors[MQS_MODE_L].axis.count;
    panel out = {grid->cells + rows->strip.cells.begin * stride + across->strip.cells.begin,
                 strip_width(rows->strip), stride};
    for (int64_t row = 0; row < out.rows; row++)
        memset(row_of(out, row), 0, (size_t)strip_width(across->strip) * sizeof(double));
    openness state = tile_openness(&grid->columns, rows, across);
    if (state == OPEN) grid->tile_errors[index] = fill_open_tile(grid, rows, across, out);
    if (state == CUT)
        grid->tile_errors[index] = fill_cut_tile(grid, shop, rows->strip, across->strip, out);
}

static mqs_status fill_grid(grid *grid, const model *model, mqs_bounded success, mqs_blur blur,
                            const mqs_axis axes[2], double negligible, mqs_cell_error *error,
                            mqs_task *task)
{
    int64_t reach = 0, cells = 0;
    for (int mode = 0; mode < 2; mode++) {
        TRY(open_detector(blur, axes[mode], &grid->detectors[mode], task));
        reach = larger(reach, axis_reach(&grid->detectors[mode]));
        cells = larger(cells, axes[mode].count);
    }
    double beyond;
    int64_t length = needed_length(model, success.value, reach, negligible, &beyond);
    TRY(find_bands(model, success.value, length, negligible, &grid->columns.bands, task));
    TRY(tabulate_columns(&grid->columns, reach, task));

    /* A small grid may span the whole plane, and its tiles must still feed several threads. */
    grid->tile_side = cells <= 512 ? 128 : 256;
    grid->negligible = negligible * PANEL_ROWS / (double)(PANEL_ROWS + 2 * length);
    for (int mode = 0; mode < 2; mode++)
        TRY(profile_axis(&grid->columns, &grid->detectors[mode], grid->tile_side, mode,
                         &grid->profiles[mode], 0.1, task));
    int64_t tiles = grid->profiles[MQS_MODE_K].count * grid->profiles[MQS_MODE_L].count;
    if (!(grid->tile_errors = allocate(tiles, sizeof(mqs_cell_error)))) return MQS_NO_MEMORY;
    TRY(run_in_parallel((parallel_loop){open_grid_workshop, fill_tile, close_workshop}, grid, tiles,
                        0.8, task));

    *error = (mqs_cell_error){0.0, 0.0};
    for (int64_t index = 0; index < tiles; index++) {
        error->relative = fmax(error->relative, grid->tile_errors[index].relative);
        error->absolute = fmax(error->absolute, grid->tile_errors[index].absolute);
    }
    double gain = grid->detectors[MQS_MODE_K].gain;
    error->relative += success.error;
    error->absolute += gain * gain * (beyond + grid->columns.bands.left_out) + UNDERFLOW_BOUND;
    return MQS_OK;
}

mqs_status mqs_cells(const mqs_setup *setup, mqs_bounded success, mqs_blur blur, mqs_axis k,
                     mqs_axis l, double negligible, double *cells, mqs_cell_error *error,
                     mqs_task *task)
{
    if (!is_valid_axis(k) || !is_valid_axis(l) || !(negligible > 0.0)) return MQS_BAD_INPUT;
    if (wide_is_zero(success.value)) return MQS_BAD_INPUT;
    model model = model_of(setup);
    grid grid = {.task = task, .cells = cells};
    mqs_status status =
        fill_grid(&grid, &model, success, blur, (mqs_axis[]){k, l}, negligible, error, task);
    free_columns(&grid.columns);
    for (int mode = 0; mode < 2; mode++) {
        free_detector(&grid.detectors[mode]);
        free_profiles(&grid.profiles[mode]);
    }
    free(grid.tile_errors);
    return status;
}
