/* The whole plane in tiles (the paper's section 5.2): open tiles from their profiles, cut ones
 * in parallel, each together with its transpose, and closed ones not at all. */
#include "reductions.h"

typedef struct {
    int32_t row, column;
    plane_sums sums;
} cut_tile;

/* The plane as one detector sees it. */
typedef struct {
    const columns *columns;
    const mqs_task *task;
    detector detector;
    int64_t tile_side;
    axis_profiles profiles;
    cut_tile *cuts;
    int64_t cut_count, cut_capacity;
    double negligible; /* in one cell of a cut tile */
    wedge_sums in_wedges;
    side_sums *cut_sides; /* those of all wedges, for each cut tile in turn */
    bool only_wedges;     /* no other sum is wanted */
} plane_pass;

/* Larger tiles repeat less work on their columns, above all with a blur, and smaller ones waste
 * less along the filter's edge. These steps were the fastest from m = 5 to 1e4 at loss 0.1. */
static int64_t tile_side_for(int64_t plane_side, bool blurred)
{
    int64_t widest = blurred ? 40000 : 150000;
    return plane_side <= 1500 ? 128 : plane_side <= 10000 ? 256 : plane_side <= widest ? 512 : 1024;
}

static mqs_status queue_cut_tile(plane_pass *pass, int64_t row, int64_t column)
{
    if (pass->cut_count == pass->cut_capacity) {
        pass->cut_capacity = 2 * pass->cut_capacity + 64;
        cut_tile *cuts = realloc(pass->cuts, (size_t)pass->cut_capacity * sizeof(cut_tile));
        if (!cuts) return MQS_NO_MEMORY;
        pass->cuts = cuts;
    }
    pass->cuts[pass->cut_count++] = (cut_tile){.row = (int32_t)row, .column = (int32_t)column};
    return MQS_OK;
}

static double cell_bound(const columns *columns, const strip_profiles *rows,
                         const strip_profiles *across)
{
    double bound = 0.0;
    for (mqs_mode mode = MQS_MODE_K; mode <= MQS_MODE_L; mode++)
        bound = fmax(bound,
                     mixture_product_bound(tile_scale(columns, rows, across, mode),
                                           rows->of[mode].peak, across->of[other_mode(mode)].peak));
    return bound;
}

static bool is_wanted(const plane_pass *pass, span k, span l)
{
    for (int64_t at = 0; pass->only_wedges && at < pass->in_wedges.count; at++)
        if (meets_wedge(pass->in_wedges.wedges[at], k, l)) return true;
    return !pass->only_wedges;
}

/* Sums the open tiles, and queues the cut ones that hold more than their share of `negligible`. */
static mqs_status sort_tiles(plane_pass *pass, double negligible, plane_sums *sums)
{
    double side = (double)pass->detector.axis.count, faint = negligible / (side * side);
    for (int64_t row = 0; row < pass->profiles.count; row++) {
        TRY(stop_status(pass->task));
        for (int64_t column = 0; column <= row; column++) {
            const strip_profiles *rows = &pass->profiles.strips[row];
            const strip_profiles *across = &pass->profiles.strips[column];
            if (!is_wanted(pass, rows->strip.cells, across->strip.cells)) continue;
            openness state = tile_openness(pass->columns, rows, across);
            if (state == CLOSED) continue;
            plane_sums part;
            if (state == OPEN) {
                part = open_tile_sums(pass->columns, rows, across, pass->in_wedges);
            } else {
                double bound = cell_bound(pass->columns, rows, across);
                if (bound > faint) {
                    TRY(queue_cut_tile(pass, row, column));
                    continue;
                }
                double cells = (double)(strip_width(rows->strip) * strip_width(across->strip));
                part = unknown_cells(2.0 * cells * bound, bound);
            }
            add_sums(sums, &part);
        }
    }
    return MQS_OK;
}

static void *open_pass_workshop(void *opaque)
{
    const plane_pass *pass = opaque;
    return open_workshop(pass->columns, pass->tile_side, pass->task);
}

static plane_sums sum_tile_pair(const plane_pass *pass, workshop *shop, const cut_tile *cut,
                                double negligible, double *lopsided)
{
    strip rows = pass->profiles.strips[cut->row].strip;
    strip across = pass->profiles.strips[cut->column].strip;
    compute_tile(shop, rows, across, MQS_MODE_K, negligible, &shop->tiles[0]);
    if (cut->row != cut->column)
        compute_tile(shop, rows, across, MQS_MODE_L, negligible, &shop->tiles[1]);
    wedge_sums own = pass->in_wedges;
    own.sides = pass->cut_sides + (cut - pass->cuts) * own.count;
    memset(own.sides, 0, (size_t)own.count * sizeof(side_sums));
    return cut_tile_sums(pass->columns->loops, rows, across, &shop->tiles[0], &shop->tiles[1], own,
                         lopsided);
}

static void sum_cut_tile(void *opaque, void *shop, int64_t index)
{
    const plane_pass *pass = opaque;
    cut_tile *cut = &pass->cuts[index];
    double cells = (double)(pass->tile_side * pass->tile_side), lopsided;
    cut->sums = sum_tile_pair(pass, shop, cut, pass->negligible, &lopsided);
    /* Where parity survives, a cell's overlap goes as the root of what it lacks. */
    if (!pass->only_wedges && lopsided > OVERLAP_PER_CELL * pass->negligible * cells)
        cut->sums =
            sum_tile_pair(pass, shop, cut, pass->negligible * pass->negligible * cells, &lopsided);
}

static mqs_status sum_plane(plane_pass *pass, mqs_blur blur, int64_t side, double tolerance,
                            plane_sums *sums, double share, mqs_task *task)
{
    double profiling = pass->columns->bands.model.view == SEES_NOTHING ? share : share / 32.0;
    TRY(open_detector(blur, (mqs_axis){NULL, side, 1}, &pass->detector, task));
    pass->tile_side = tile_side_for(side, blur.half_width > 0);
    TRY(profile_axis(pass->columns, &pass->detector, pass->tile_side, BOTH_MODES, &pass->profiles,
                     profiling, task));
    TRY(sort_tiles(pass, tolerance / 8.0, sums));
    double tile_cells = (double)(pass->tile_side * pass->tile_side);
    double cut_cells = (double)pass->cut_count * tile_cells;
    /* A cell may lack several products, but in a long row of cut tiles most cells lack none. */
    double lacking = (double)smaller(pass->cut_count, 16) * tile_cells * 4.0 + cut_cells;
    pass->negligible = tolerance / (OVERLAP_PER_CELL * fmax(lacking, 1.0));
    int64_t wedges = pass->in_wedges.count;
    if (!(pass->cut_sides = allocate(pass->cut_count * wedges, sizeof(side_sums))))
        return MQS_NO_MEMORY;
    TRY(run_in_parallel((parallel_loop){open_pass_workshop, sum_cut_tile, close_workshop}, pass,
                        pass->cut_count, share - profiling, task));
    for (int64_t index = 0; index < pass->cut_count; index++)
        add_sums(sums, &pass->cuts[index].sums);
    for (int64_t index = 0; index < pass->cut_count * wedges; index++)
        add_sides(&pass->in_wedges.sides[index % wedges], &pass->cut_sides[index]);
    return MQS_OK;
}

static void free_pass(plane_pass *pass)
{
    free_detector(&pass->detector);
    free_profiles(&pass->profiles);
    free(pass->cuts);
    free(pass->cut_sides);
}

/* What is left out, by the bands and by the side of the plane. */
typedef struct {
    double of_bands, beyond;
} losses;

/* Finds the bands and the side, each for its own budget, and tabulates the columns. */
static mqs_status open_plane(columns *columns, const model *model, wide success, losses budget,
                             int64_t margin, int64_t *side, losses *lost, const mqs_task *task)
{
    int64_t length = needed_length(model, success, ALL_COUNTS, budget.of_bands, &lost->of_bands);
    TRY(find_bands(model, success, length, budget.of_bands, &columns->bands, task));
    lost->of_bands += columns->bands.left_out + UNDERFLOW_BOUND;
    /* A whole block costs nothing, and gives a tiny visibility its digits. */
    *side = larger(plane_side(&columns->bands, budget.beyond, &lost->beyond), BLOCK);
    return tabulate_columns(columns, *side + 2 * margin, task);
}

static mqs_status sum_planes(columns *columns, const model *model, mqs_bounded success,
                             int64_t count, const mqs_blur *blurs, double tolerance,
                             mqs_indicators *indicators, mqs_task *task)
{
    /* What the bands lose may be missing from any cell, and so counts by its root. All that lies
     * beyond the side could be one cell, so it must stay under the largest. */
    losses budget = {pow(tolerance / 64.0, 2.0), fmin(tolerance, 1e-12) / 16.0}, lost;
    int64_t side, margin = 0;
    for (int64_t at = 0; at < count; at++) margin = larger(margin, blurs[at].half_width);
    TRY(open_plane(columns, model, success.value, budget, margin, &side, &lost, task));

    for (int64_t at = 0; at < count; at++) {
        side_sums sides = {0};
        plane_pass pass = {
            .columns = columns, .task = task, .in_wedges = {1, &ABOVE_DIAGONAL, &sides}};
        plane_sums sums = {0};
        mqs_status status = sum_plane(&pass, blurs[at], side + blurs[at].half_width, tolerance,
                                      &sums, 1.0 / (double)count, task);
        double gain = pass.detector.gain * pass.detector.gain;
        plane_sums outside = unknown_cells(gain * lost.beyond, gain * lost.beyond);
        add_sums(&sums, &outside);
        bool conserving = !blurs[at].printed || blurs[at].half_width == 0;
        indicators[at] =
            indicators_of(&sums, &sides, gain * lost.of_bands, success.error, conserving);
        free_pass(&pass);
        TRY(status);
    }
    return MQS_OK;
}

mqs_status mqs_plane(const mqs_setup *setup, mqs_bounded success, int64_t count,
                     const mqs_blur *blurs, double tolerance, mqs_indicators *indicators,
                     mqs_task *task)
{
    if (!(tolerance > 0.0) || wide_is_zero(success.value)) return MQS_BAD_INPUT;
    model model = model_of(setup);
    columns columns = {0};
    mqs_status status =
        sum_planes(&columns, &model, success, count, blurs, tolerance, indicators, task);
    free_columns(&columns);
    return status;
}

mqs_status mqs_read_outs(const mqs_setup *setup, mqs_bounded success, int64_t count,
                         const mqs_wedge *wedges, mqs_aim aim, mqs_sides *sides, mqs_task *task)
{
    double negligible = aim.tolerance * aim.least / 16.0;
    if (!(negligible > 0.0) || wide_is_zero(success.value)) return MQS_BAD_INPUT;
    model model = model_of(setup);
    columns columns = {0};
    side_sums *found = allocate(count, sizeof(side_sums));
    plane_pass pass = {.columns = &columns,
                       .task = task,
                       .in_wedges = {count, wedges, found},
                       .only_wedges = true};
    plane_sums sums = {0};
    losses lost;
    int64_t side;
    mqs_status status = found ? open_plane(&columns, &model, success.value,
                                           (losses){negligible, negligible}, 0, &side, &lost, task)
                              : MQS_NO_MEMORY;
    if (status == MQS_OK)
        status = sum_plane(&pass, (mqs_blur){0}, side, negligible, &sums, 1.0, task);
    for (int64_t at = 0; status == MQS_OK && at < count; at++)
        sides[at] =
            sides_of(&found[at], sums.left_out + lost.of_bands + 2.0 * lost.beyond, success.error);
    free_pass(&pass);
    free_columns(&columns);
    free(found);
    return status;
}
