/* The tiles method's indicators and read-outs: choose the cutoffs, make the tables, and pass over
 * the plane once for each detector. */
#include "tiles/sum_over_tiles.h"

/* A finer tolerance has no room for the roundings of stepped_columns.h. */
#define FINEST_STEPPED 9e-13

/* Probabilities that are left out, or that may be. */
typedef struct {
    double outside_bands, beyond_side;
} omitted;

typedef struct {
    columns columns;
    int64_t side; /* of the square of counts that is summed */
    omitted lacks;
} plane_tables;

/* Finds the bands and the side, each for its own budget, and tabulates the columns. */
static mqs_status fill_tables(plane_tables *tables, const mqs_setup *setup, xdouble success,
                              omitted budget, int64_t half_width, const mqs_task *task)
{
    model model = model_of(setup);
    band_table *bands = &tables->columns.bands;
    omitted *lacks = &tables->lacks;
    int64_t length =
        needed_length(&model, success, ALL_COUNTS, budget.outside_bands, &lacks->outside_bands);
    TRY(find_bands(&model, success, length, budget.outside_bands, bands, task));
    lacks->outside_bands += bands->left_out + UNDERFLOW_BOUND;
    /* A whole block costs nothing, and gives a tiny visibility its digits. */
    tables->side = larger(plane_side(bands, budget.beyond_side, &lacks->beyond_side), BLOCK);
    /* A blurred cell counts up to a half width past the side, and reads one more. */
    return tabulate_columns(&tables->columns, tables->side + 2 * half_width, task);
}

static mqs_status find_indicators(const plane_tables *tables, smearing by, double tolerance,
                                  double most_rounding, double success_error,
                                  mqs_indicators *indicators, double share, mqs_task *task)
{
    wedge_sums above_diagonal = {0};
    plane_sums sums = {0};
    pass_request request = {by, tables->side + by.half_width, tolerance,
                            .in_wedges = {1, &ABOVE_DIAGONAL, &above_diagonal},
                            .most_rounding = most_rounding};
    double weight;
    TRY(sum_plane(&tables->columns, request, &sums, &weight, share, task));
    /* The printed blur scales what is left out too, once for each axis. */
    double beyond = weight * weight * tables->lacks.beyond_side;
    plane_sums outside = unknown_cells(beyond, beyond);
    add_sums(&sums, &outside);
    double anywhere = weight * weight * tables->lacks.outside_bands + by.left_out;
    *indicators =
        indicators_of(&sums, &above_diagonal, anywhere, success_error, conserves_probability(by));
    return MQS_OK;
}

mqs_status mqs_tiles_indicators(const mqs_setup *setup, mqs_bounded success, int64_t count,
                                const mqs_blur *blurs, double tolerance, mqs_indicators *indicators,
                                mqs_task *task)
{
    if (!(tolerance > 0.0) || xd_is_zero(success.value)) return MQS_BAD_INPUT;
    /* What the bands leave out may be missing from any cell, and so counts by its root. All that
     * lies beyond the side could be one cell, so it must stay under the largest. */
    omitted budget = {pow(tolerance / 64.0, 2.0), fmin(tolerance, 1e-12) / 16.0};
    int64_t widest = 0;
    for (int64_t at = 0; at < count; at++)
        widest = larger(widest, smearing_of(setup, blurs[at], budget.outside_bands).half_width);
    plane_tables tables = {.columns.may_step = tolerance >= FINEST_STEPPED};
    mqs_status status = fill_tables(&tables, setup, success.value, budget, widest, task);
    /* The widest blur is the last, and has the most rounding. */
    for (int64_t at = count - 1; at >= 0 && status == MQS_OK; at--)
        status = find_indicators(&tables, smearing_of(setup, blurs[at], budget.outside_bands),
                                 tolerance, blurs[at].most_rounding, success.error, &indicators[at],
                                 1.0 / (double)count, task);
    free_columns(&tables.columns);
    return status;
}

/* All the wedges share one pass. */
static mqs_status find_masses(const plane_tables *tables, smearing by, wedge_list in_wedges,
                              double negligible, double success_error, mqs_wedge_mass *masses,
                              mqs_task *task)
{
    plane_sums sums = {0};
    pass_request request = {by, tables->side + by.half_width, negligible, in_wedges,
                            .only_wedges = true};
    double weight;
    TRY(sum_plane(&tables->columns, request, &sums, &weight, 1.0, task));
    /* What lies beyond the side is counted for the wedge and for its transpose. */
    double left_out =
        sums.left_out + by.left_out + tables->lacks.outside_bands + 2.0 * tables->lacks.beyond_side;
    for (int64_t at = 0; at < in_wedges.count; at++)
        masses[at] = wedge_mass_of(&in_wedges.sums[at], left_out, success_error);
    return MQS_OK;
}

mqs_status mqs_tiles_read_outs(const mqs_setup *setup, mqs_bounded success, int64_t count,
                               const mqs_wedge *wedges, mqs_aim aim, mqs_wedge_mass *masses,
                               mqs_task *task)
{
    double negligible = aim.tolerance * aim.least / 16.0;
    if (!(negligible > 0.0) || xd_is_zero(success.value)) return MQS_BAD_INPUT;
    wedge_list in_wedges = {count, wedges, allocate(count, sizeof(wedge_sums))};
    if (!in_wedges.sums) return MQS_NO_MEMORY;
    plane_tables tables = {.columns.may_step = aim.tolerance >= FINEST_STEPPED};
    omitted budget = {negligible, negligible};
    smearing by = smearing_of(setup, (mqs_blur){0}, negligible);
    mqs_status status = fill_tables(&tables, setup, success.value, budget, by.half_width, task);
    if (status == MQS_OK)
        status = find_masses(&tables, by, in_wedges, negligible, success.error, masses, task);
    free_columns(&tables.columns);
    free(in_wedges.sums);
    return status;
}
