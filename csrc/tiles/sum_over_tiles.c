#include "tiles/sum_over_tiles.h"

#define ROUNDING_UNIT (ROUNDOFF / 0x1p20)

typedef struct {
    int32_t row, column;
    plane_sums sums;
} cut_tile;

typedef struct {
    const columns *columns;
    const mqs_task *task;
    pass_request request;
    axis_weights detector;
    int64_t tile_side;
    axis_factors factors;    /* both axes have the same */
    rule_point *rule_points; /* of all its strips */
    cut_tile *cuts;
    int64_t cut_count, cut_capacity;
    double negligible;      /* in one cell of a cut tile */
    wedge_sums *cut_wedges; /* the sums of all wedges, for each cut tile in turn */
    int64_t rounding;       /* of the tiles so far, in ROUNDING_UNITs, whose sum has no order */
} plane_pass;

/* Larger tiles repeat less work on their columns, above all with a blur behind a tap, and smaller
 * ones waste less along the filter's edge. These steps were the fastest from m = 5 to 1e4 at loss
 * 0.1. */
static int64_t tile_side_for(int64_t plane_side, int64_t half_width, bool is_tapped)
{
    bool blurred = half_width > 0;
    int64_t widest = (blurred && is_tapped) || half_width > 400 ? 40000 : 150000;
    int64_t narrowest = blurred ? 10000 : 60000;
    return plane_side <= 1500        ? 128
           : plane_side <= narrowest ? 256
           : plane_side <= widest    ? 512
                                     : 1024;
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

/* No cell of the tile or of its transpose is larger, since the filter only takes away. */
static double cell_bound(const columns *columns, const strip_factors *k, const strip_factors *l)
{
    double bound = 0.0;
    for (source_state state = 0; state < STATES; state++) {
        double of_state = 0.0;
        for (mqs_product product = 0; product < MQS_PRODUCTS; product++) {
            outer_product open = outer_product_of(columns, state, product, k, l);
            of_state += mixture_product_bound(open.scale, open.k->peak, open.l->peak);
        }
        bound = fmax(bound, of_state);
    }
    return bound;
}

static bool is_wanted(const pass_request *request, span k, span l)
{
    if (!request->only_wedges) return true;
    for (int64_t at = 0; at < request->in_wedges.count; at++)
        if (meets_wedge(request->in_wedges.wedges[at], k, l)) return true;
    return false;
}

static double count_cut_cells(const plane_pass *pass)
{
    int64_t tiles = 1;
    for (int64_t row = 0; row < pass->factors.count; row++)
        for (int64_t column = 0; column <= row; column++)
            tiles += tile_openness(pass->columns, &pass->factors.strips[row],
                                   &pass->factors.strips[column]) == CUT;
    return (double)(STATES * tiles * pass->tile_side * pass->tile_side);
}

/* Sums the open tiles, and queues the cut ones that hold more than their share of `negligible`. */
static mqs_status sort_tiles(plane_pass *pass, double negligible, plane_sums *sums)
{
    double faint = negligible / count_cut_cells(pass);
    for (int64_t row = 0; row < pass->factors.count; row++) {
        TRY(stop_status(pass->task));
        for (int64_t column = 0; column <= row; column++) {
            const strip_factors *k = &pass->factors.strips[row], *l = &pass->factors.strips[column];
            if (!is_wanted(&pass->request, strip_place(k->strip), strip_place(l->strip))) continue;
            openness kind = tile_openness(pass->columns, k, l);
            if (kind == OPEN)
                add_open_tile(pass->columns, k, l, pass->request.in_wedges,
                              pass->request.only_wedges ? NULL : sums);
            if (kind != CUT) continue;
            double bound = cell_bound(pass->columns, k, l);
            if (bound > faint) {
                TRY(queue_cut_tile(pass, row, column));
            } else {
                double cells = (double)(strip_width(k->strip) * strip_width(l->strip));
                plane_sums unknown = unknown_cells(STATES * cells * bound, bound);
                add_sums(sums, &unknown);
            }
        }
    }
    return MQS_OK;
}

static void *new_scratch(void *opaque)
{
    const plane_pass *pass = opaque;
    return new_tile_scratch(pass->columns, pass->tile_side, pass->task);
}

static plane_sums sum_with_transpose(const plane_pass *pass, tile_scratch *scratch, int64_t index,
                                     double negligible, double *imbalance)
{
    const cut_tile *cut = &pass->cuts[index];
    strip k = pass->factors.strips[cut->row].strip, l = pass->factors.strips[cut->column].strip;
    wedge_list own = pass->request.in_wedges;
    own.sums = pass->cut_wedges + index * own.count;
    memset(own.sums, 0, (size_t)own.count * sizeof(wedge_sums));
    return cut_tile_sums(scratch, k, l, negligible, own, imbalance);
}

static void count_rounding(plane_pass *pass, const plane_sums *sums)
{
    __atomic_add_fetch(&pass->rounding, (int64_t)fmin(sums->rounding / ROUNDING_UNIT, 1e12),
                       __ATOMIC_RELAXED);
}

/* That shows early, since the first tiles hold most of the probability. */
static bool has_too_much_rounding(plane_pass *pass)
{
    double so_far = (double)__atomic_load_n(&pass->rounding, __ATOMIC_RELAXED) * ROUNDING_UNIT;
    return pass->request.most_rounding > 0.0 && so_far > pass->request.most_rounding;
}

static void sum_cut_tile(void *opaque, void *scratch, int64_t index)
{
    plane_pass *pass = opaque;
    if (has_too_much_rounding(pass)) return;
    double cells = (double)(pass->tile_side * pass->tile_side), negligible = pass->negligible;
    double imbalance;
    plane_sums *sums = &pass->cuts[index].sums;
    *sums = sum_with_transpose(pass, scratch, index, negligible, &imbalance);
    /* Where parity survives, a cell's overlap goes as the root of what it lacks. */
    if (!pass->request.only_wedges && imbalance > OVERLAP_PER_CELL * negligible * cells)
        *sums =
            sum_with_transpose(pass, scratch, index, negligible * negligible * cells, &imbalance);
    count_rounding(pass, sums);
}

static void find_rule(void *opaque, void *scratch, int64_t index)
{
    (void)scratch;
    const plane_pass *pass = opaque;
    strip_factors *factors = &pass->factors.strips[index];
    factors->rule.points = pass->rule_points + factors->strip.cells.begin;
    find_strip_rule(factors->of[LAW_A].cells, factors->of[LAW_B].cells, strip_width(factors->strip),
                    &factors->rule);
}

static mqs_status find_rules(plane_pass *pass, mqs_task *task)
{
    if (pass->request.only_wedges || has_rank_one(&pass->columns->bands.model.source))
        return MQS_OK;
    pass->rule_points = allocate_unset(pass->detector.axis.count, sizeof(rule_point));
    if (!pass->rule_points) return MQS_NO_MEMORY;
    return run_in_parallel((parallel_loop){.work = find_rule}, pass, pass->factors.count, 0.0,
                           task);
}

/* The shares of the tolerance below only aim at it. What is left out is then bounded as it is. */
static mqs_status make_pass(plane_pass *pass, plane_sums *sums, double share, mqs_task *task)
{
    const pass_request *request = &pass->request;
    double share_of_factors =
        pass->columns->bands.model.view == SEES_NOTHING ? share : share / 32.0;
    int64_t side = request->end - lowest_count(request->smearing);
    TRY(init_axis_weights(request->smearing, (mqs_axis){NULL, side, 1}, &pass->detector, task));
    pass->tile_side = tile_side_for(side, request->smearing.half_width,
                                    pass->columns->bands.model.view == SEES_TAP);
    TRY(find_axis_factors(pass->columns, &pass->detector, pass->tile_side, (bool[]){true, true},
                          &pass->factors, share_of_factors, task));
    TRY(find_rules(pass, task));
    TRY(sort_tiles(pass, request->tolerance / 8.0, sums));
    count_rounding(pass, sums);

    double tile_cells = (double)(pass->tile_side * pass->tile_side);
    double cut_cells = (double)pass->cut_count * tile_cells;
    /* A cell may lack several products, but in a long row of cut tiles most cells lack none. */
    double lacking = (double)smaller(pass->cut_count, 16) * tile_cells * 4.0 + cut_cells / 2.0;
    pass->negligible = request->tolerance / (OVERLAP_PER_CELL * fmax(lacking, 1.0));
    int64_t wedges = request->in_wedges.count;
    pass->cut_wedges = allocate(pass->cut_count * wedges, sizeof(wedge_sums));
    if (!pass->cut_wedges) return MQS_NO_MEMORY;
    TRY(run_in_parallel((parallel_loop){new_scratch, sum_cut_tile, free_tile_scratch}, pass,
                        pass->cut_count, share - share_of_factors, task));
    if (has_too_much_rounding(pass)) return MQS_TOO_MUCH_ROUNDING;

    /* In a fixed order, so that the bits do not depend on the threads. */
    for (int64_t index = 0; index < pass->cut_count; index++)
        add_sums(sums, &pass->cuts[index].sums);
    for (int64_t index = 0; index < pass->cut_count * wedges; index++)
        add_wedge_sums(&request->in_wedges.sums[index % wedges], &pass->cut_wedges[index]);
    return MQS_OK;
}

mqs_status sum_plane(const columns *columns, pass_request request, plane_sums *sums,
                     double *total_weight, double share, mqs_task *task)
{
    plane_pass pass = {.columns = columns, .task = task, .request = request};
    mqs_status status = make_pass(&pass, sums, share, task);
    *total_weight = pass.detector.total_weight;
    free_axis_weights(&pass.detector);
    free_axis_factors(&pass.factors);
    free(pass.rule_points);
    free(pass.cuts);
    free(pass.cut_wedges);
    return status;
}
