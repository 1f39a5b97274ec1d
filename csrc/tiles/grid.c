/* The distribution p(k, l) on a grid (the paper's section 5.1). */
#include "tiles/open_tile_factors.h"
#include "tiles/state_tile.h"

struct mqs_tables {
    columns columns;
    int64_t detected_end; /* 0 while they are empty */
    double negligible, beyond;
};

mqs_tables *mqs_new_tables(void) { return allocate(1, sizeof(mqs_tables)); }

void mqs_free_tables(mqs_tables *tables)
{
    if (tables) free_columns(&tables->columns);
    free(tables);
}

/* Tables that must be made anew serve the earlier grids too, and have room for the next few. */
static mqs_status require_tables(mqs_tables *tables, const model *model, xdouble success,
                                 int64_t detected_end, double negligible, const mqs_task *task)
{
    if (detected_end <= tables->detected_end && negligible >= tables->negligible) return MQS_OK;
    if (tables->detected_end > 0) negligible = fmin(negligible, tables->negligible);
    if (tables->detected_end > 0 && detected_end > tables->detected_end)
        detected_end += smaller(detected_end / 4, 50000) + 256;
    detected_end = larger(detected_end, tables->detected_end);
    free_columns(&tables->columns);
    *tables = (mqs_tables){.negligible = negligible};
    int64_t length = needed_length(model, success, detected_end, negligible, &tables->beyond);
    TRY(find_bands(model, success, length, negligible, &tables->columns.bands, task));
    TRY(tabulate_columns(&tables->columns, detected_end, task));
    tables->detected_end = detected_end;
    return MQS_OK;
}

typedef struct {
    const columns *columns;
    const mqs_task *task;
    axis_weights detectors[2]; /* by arm, as are the factors */
    axis_factors factors[2];
    int64_t tile_side;
    double negligible;
    double *cells;
    mqs_cell_error *tile_errors;
} grid;

static void *new_scratch(void *opaque)
{
    const grid *grid = opaque;
    return new_tile_scratch(grid->columns, grid->tile_side, grid->task);
}

static mqs_cell_error fill_open_tile(const grid *grid, const strip_factors *k,
                                     const strip_factors *l, matrix out)
{
    enum { PRODUCT_ROUNDINGS = 4 }; /* the scale, two products and a sum */
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++) {
        outer_product p = outer_product_of(grid->columns, PHI, product, k, l);
        for (int64_t row = 0; row < out.rows && p.scale > 0.0; row++)
            grid->columns->loops->add_multiple(strip_width(l->strip), p.scale * p.k->cells[row],
                                               p.l->cells, row_of(out, row));
    }
    double of_product = PRODUCT_ROUNDINGS + mixing_roundings(&grid->columns->bands.model.source);
    return (mqs_cell_error){(k->roundings + l->roundings + of_product) * ROUNDOFF, 0.0};
}

static mqs_cell_error fill_cut_tile(const grid *grid, tile_scratch *scratch, strip k_strip,
                                    strip l_strip, matrix out)
{
    double roundings = compute_state_tile(scratch, k_strip, l_strip, PHI, grid->negligible);
    mqs_cell_error error = {roundings * ROUNDOFF, 0.0};
    for (int64_t i = 0; i < strip_blocks(k_strip); i++)
        for (int64_t j = 0; j < strip_blocks(l_strip); j++) {
            const block *block = state_block(scratch, PHI, i, j);
            error.absolute = fmax(error.absolute, block->left_out);
            if (block->products == 0) continue;
            size_t width = (size_t)smaller(BLOCK, strip_width(l_strip) - j * BLOCK);
            for (int64_t row = 0; row < smaller(BLOCK, out.rows - i * BLOCK); row++)
                memcpy(row_of(out, i * BLOCK + row) + j * BLOCK, block->cells + row * BLOCK,
                       width * sizeof(double));
        }
    return error;
}

static void fill_tile(void *opaque, void *scratch, int64_t index)
{
    const grid *grid = opaque;
    int64_t tiles_across = grid->factors[MQS_ARM_L].count;
    const strip_factors *k = &grid->factors[MQS_ARM_K].strips[index / tiles_across];
    const strip_factors *l = &grid->factors[MQS_ARM_L].strips[index % tiles_across];
    int64_t stride = grid->detectors[MQS_ARM_L].axis.count;
    matrix out = {grid->cells + k->strip.cells.begin * stride + l->strip.cells.begin,
                  strip_width(k->strip), stride};
    for (int64_t row = 0; row < out.rows; row++)
        set_to_zero(row_of(out, row), strip_width(l->strip));
    openness kind = tile_openness(grid->columns, k, l);
    if (kind == OPEN) grid->tile_errors[index] = fill_open_tile(grid, k, l, out);
    if (kind == CUT)
        grid->tile_errors[index] = fill_cut_tile(grid, scratch, k->strip, l->strip, out);
}

static mqs_status fill_grid(grid *grid, mqs_tables *tables, const model *model, mqs_bounded success,
                            smearing by, const mqs_axis axes[2], double negligible,
                            mqs_cell_error *error, mqs_task *task)
{
    int64_t detected_end = 0, cells = 0;
    for (mqs_arm arm = MQS_ARM_K; arm <= MQS_ARM_L; arm++) {
        TRY(init_axis_weights(by, axes[arm], &grid->detectors[arm], task));
        detected_end = larger(detected_end, axis_end(&grid->detectors[arm]));
        cells = larger(cells, axes[arm].count);
    }
    TRY(require_tables(tables, model, success.value, detected_end, negligible, task));
    tables->columns.may_step = negligible > 1e-25; /* those cells go only into sums */
    grid->columns = &tables->columns;
    int64_t length = grid->columns->bands.laws.length;

    /* A small grid may span the whole plane, and its tiles must still feed several threads. */
    grid->tile_side = cells <= 512 ? 128 : 256;
    /* A cell may lack one product for each step or triangle along the tables. */
    grid->negligible = negligible * MATRIX_ROWS / (double)(MATRIX_ROWS + 2 * length);
    for (mqs_arm arm = MQS_ARM_K; arm <= MQS_ARM_L; arm++) {
        bool laws[LAWS] = {false, false};
        for (mqs_product product = 0; product < MQS_PRODUCTS; product++)
            laws[law_in(product, arm)] |= has_product(&model->source, PHI, product);
        TRY(find_axis_factors(grid->columns, &grid->detectors[arm], grid->tile_side, laws,
                              &grid->factors[arm], 0.1, task));
    }
    int64_t tiles = grid->factors[MQS_ARM_K].count * grid->factors[MQS_ARM_L].count;
    grid->tile_errors = allocate(tiles, sizeof(mqs_cell_error));
    if (!grid->tile_errors) return MQS_NO_MEMORY;
    TRY(run_in_parallel((parallel_loop){new_scratch, fill_tile, free_tile_scratch}, grid, tiles,
                        0.8, task));

    *error = (mqs_cell_error){0.0, 0.0};
    for (int64_t index = 0; index < tiles; index++) {
        error->relative = fmax(error->relative, grid->tile_errors[index].relative);
        error->absolute = fmax(error->absolute, grid->tile_errors[index].absolute);
    }
    double weight = grid->detectors[MQS_ARM_K].total_weight;
    error->relative += success.error;
    error->absolute += weight * weight * (tables->beyond + grid->columns->bands.left_out) +
                       by.left_out + UNDERFLOW_BOUND;
    return MQS_OK;
}

mqs_status mqs_tiles_grid(const mqs_setup *setup, mqs_bounded success, mqs_blur blur, mqs_axis k,
                          mqs_axis l, double negligible, double *cells, mqs_cell_error *error,
                          mqs_task *task)
{
    if (!is_valid_axis(setup, k) || !is_valid_axis(setup, l) || !(negligible > 0.0))
        return MQS_BAD_INPUT;
    if (xd_is_zero(success.value)) return MQS_BAD_INPUT;
    model model = model_of(setup);
    grid grid = {.task = task, .cells = cells};
    smearing by = smearing_of(setup, blur, negligible);
    mqs_tables own = {0};
    mqs_status status = fill_grid(&grid, task->tables ? task->tables : &own, &model, success, by,
                                  (mqs_axis[]){k, l}, negligible, error, task);
    free_columns(&own.columns);
    for (mqs_arm arm = MQS_ARM_K; arm <= MQS_ARM_L; arm++) {
        free_axis_weights(&grid.detectors[arm]);
        free_axis_factors(&grid.factors[arm]);
    }
    free(grid.tile_errors);
    return status;
}
