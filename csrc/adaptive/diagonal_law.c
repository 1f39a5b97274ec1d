#include "adaptive/diagonal_law.h"

#include "adaptive/plane_features.h"

void free_law(diagonal_law *law)
{
    for (int at = 0; at < CURVES; at++) free_curve(&law->curves[at]);
}

static span on_side(span bin, bool mirrored)
{
    return mirrored ? (span){larger(1 - bin.end, 1), 1 - bin.begin} : bin;
}

static bool is_within_a_bin(span counts, mqs_axis axis, bool mirrored)
{
    bool is_held = false;
    for (int64_t at = 0; at < axis.count; at++) {
        span bin = on_side(bin_of(axis, at), mirrored);
        bool holds = bin.begin <= counts.begin && bin.end >= counts.end;
        if (!holds && !is_empty(intersection(bin, counts))) return false;
        is_held |= holds;
    }
    return is_held;
}

static span add_edge_breakpoints(diagonals *all, breakpoint_list *breakpoints)
{
    const problem *problem = all->problems[DEEP];
    if (problem->joint.model.view == SEES_NOTHING) return (span){0, 0};
    /* A diagonal that runs along the edge feels it most at its far end. */
    int64_t edge = detected_edge(problem);
    if (all->crosses_edge) edge = larger(edge - 2 * all->slope * all->first_line, 0);
    int64_t far_end =
        all->crosses_edge || all->slope < 0 ? 2 * all->first_line : 2 * problem->detected_end;
    add_crossing_breakpoints(problem, far_end, edge, breakpoints);
    span on_edge = {larger(breakpoints->at[0], 0), breakpoints->at[breakpoints->count - 1]};
    all->edge_width = length_of(on_edge) + NODES;
    /* The edge is as narrow as this on the first line, and has every width up to the whole. */
    for (int64_t gap = larger(half_width_of_edge(&problem->joint, edge) / 8, LONGEST_DIRECT);
         !all->crosses_edge && gap < all->edge_width / 4; gap *= 4) {
        add_breakpoint(breakpoints, edge - gap);
        add_breakpoint(breakpoints, edge + gap);
    }
    if (!all->crosses_edge) return on_edge;
    /* Past the end of the edge, the law goes as a root of the distance from it. */
    for (int64_t gap = 2 * all->edge_width; gap < edge; gap *= 4) {
        add_breakpoint(breakpoints, edge + gap);
        if (all->slope > 0) add_breakpoint(breakpoints, edge - gap);
    }
    return on_edge;
}

/* The tail of the edge is the slowest part by far, and counts for nothing in a wide bin or under
 * wide noise. A blur moves it by its whole reach. */
static bool is_tail_hidden(span on_edge, mqs_axis axis, double noise, int64_t reach, bool mirrored)
{
    if (noise > 0.0) return noise > 4.0 * (double)length_of(on_edge);
    /* The bin must reach well past the middle, where the law is no longer small. */
    span tail = {on_edge.begin - reach, on_edge.begin + length_of(on_edge) / 8 * 5 + NODES - reach};
    return is_within_a_bin(tail, axis, mirrored);
}

static void add_axis_breakpoints(const diagonals *all, partition *plan,
                                 breakpoint_list *breakpoints)
{
    plan->graded = all->first_line == 0;
    if (all->slope > 0 && all->first_line > 0) add_breakpoint(breakpoints, all->first_line);
    for (int64_t count = 4 * all->first_line; count > 0 && count < plan->range.end; count *= 4)
        add_breakpoint(breakpoints, count);
}

static void fit_one_side(diagonals *all, mqs_axis axis, double noise, int64_t reach, bool mirrored,
                         curve *parts)
{
    const problem *problem = all->problems[DEEP];
    span wanted = on_side(widened(counts_of_axis(axis), reach), mirrored);
    int64_t first = all->slope < 0 ? 2 * all->first_line : 0;
    wanted.begin = larger(wanted.begin, first);
    breakpoint_list breakpoints = {.count = 0};
    span on_edge = add_edge_breakpoints(all, &breakpoints);
    const int64_t ends[] = {0, on_edge.begin, on_edge.end,
                            larger(2 * problem->detected_end, on_edge.end)};
    all->state = mirrored ? PERP : PHI;
    for (int part = 0; part < PARTS; part++) {
        bool is_hidden = part == ON_EDGE && is_tail_hidden(on_edge, axis, noise, reach, mirrored);
        partition plan = partition_of(intersection(wanted, (span){ends[part], ends[part + 1]}));
        /* The law is singular at 0 only by the lines near 0, and a filter on the sum takes those
         * out of the first diagonals of k - l. */
        bool is_singular = part != BEFORE_EDGE || !all->crosses_edge || all->slope < 0;
        if (is_singular) add_axis_breakpoints(all, &plan, &breakpoints);
        plan.alternating = (span){0, problem->joint.parity_end};
        /* Only every other line has cells, and a sharp edge passes one for every four diagonals. */
        plan.has_period_four = all->crosses_edge;
        use_breakpoints(&plan, &breakpoints);
        all->deepest = is_hidden ? QUICK : DEEP;
        double floor = is_hidden ? 0.0 : all->floor;
        summand sums = {sample_diagonals, all, FIT_TOLERANCE / (is_hidden ? 8.0 : 1.0),
                        .components = 1};
        fit_adaptively(all->work, &plan, &sums, floor, &parts[part]);
    }
    empty_store(&all->kept_curves);
    add_jump(parts, first);
    add_feature(parts, on_edge, 1.0);
}

void fit_diagonal_law(diagonals *all, mqs_axis axis, double noise, int64_t reach, diagonal_law *law)
{
    fit_one_side(all, axis, noise, reach, false, law->curves);
    if (all->slope > 0) fit_one_side(all, axis, noise, reach, true, law->curves + PARTS);
}

typedef struct {
    workspace *work;
    const gaussian *by;
    const diagonal_law *law;
} smearing_job;

static void sample_smeared(void *context, const batch *at, samples *found)
{
    const smearing_job *job = context;
    for (int j = 0; j < at->count; j++) {
        estimate sum = {0.0, 0.0};
        for (int index = 0; index < CURVES; index++) {
            int64_t centre = index < PARTS ? count_in(at, j) : -count_in(at, j);
            sum = plus(sum, sum_under_gaussian(job->work, job->by, centre, whole_width(job->by),
                                               &job->law->curves[index], SUM_TOLERANCE, sum.value));
        }
        set_sample(found, j, sum);
    }
}

/* Gives the smeared curve its features. Returns the counts that it can reach. */
static span smear_features(const gaussian *by, const diagonal_law *law, curve *smeared)
{
    span reached = {0, 0};
    int64_t width = by->half_width;
    clear_curve(smeared);
    for (int index = 0; index < CURVES; index++) {
        const curve *part = &law->curves[index];
        span support = part->support;
        if (!is_empty(support)) reached = hull(reached, index < PARTS ? support : negated(support));
        for (int at = 0; at < part->feature_count; at++) {
            span own =
                index < PARTS ? part->features[at].counts : negated(part->features[at].counts);
            if (by->kind == NOISE) {
                add_feature(smeared, widened(own, width), 1.0);
            } else {
                add_feature(smeared, (span){own.begin - width, own.end - width}, 1.0);
                add_feature(smeared, (span){own.begin + width, own.end + width}, 1.0);
            }
        }
    }
    return is_empty(reached) ? reached : widened(reached, width);
}

void smear_law(workspace *work, const problem *problem, const gaussian *by, const diagonal_law *law,
               span wanted, diagonal_law *smeared)
{
    curve *fitted = smeared->curves;
    span reached = smear_features(by, law, fitted);
    if (is_empty(reached)) return;
    partition plan = partition_of(intersection(wanted, reached));
    if (by->odd_factor != 1.0 || (by->kind == NOISE && alternation_left(by, 0.0) > ROUNDOFF))
        plan.alternating =
            widened((span){-problem->joint.parity_end, problem->joint.parity_end}, by->half_width);
    line_context context = {work, problem,
                            .tolerance = problem->each_cell ? FIT_TOLERANCE : SUM_TOLERANCE / 32.0};
    fit_curve(&context, plan, sample_smeared, &(smearing_job){work, by, law}, 1.0,
              CELL_SCALE / (double)length_of(reached), fitted);
}

estimate sum_of_law(workspace *work, const diagonal_law *law, span bin)
{
    estimate sum = {0.0, 0.0};
    for (int index = 0; index < CURVES; index++)
        sum = plus(sum, sum_of_curve(work, &law->curves[index], on_side(bin, index >= PARTS),
                                     SUM_TOLERANCE));
    return sum;
}
