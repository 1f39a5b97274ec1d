#include "adaptive/diagonal_sums.h"

#include "adaptive/plane_features.h"

/* Neighbouring diagonals, which share their lines: each is one component of a sum over l. */
typedef struct {
    const diagonals *all;
    line *line;
    source_state state;
    batch t;
    double line_tolerance;
} diagonal_group;

static span cells_on(const diagonal_group *group, span lines)
{
    span moved = group->all->slope > 0 ? lines : negated(lines), t = span_in(&group->t);
    return (span){t.begin + moved.begin, t.end + moved.end - 1};
}

static void sample_open_lines(const diagonal_group *group, const batch *lines, int first, int end,
                              samples *components)
{
    const line_context *context = &group->line->response.context;
    const source *source = source_in(context->problem);
    batch part = part_of(lines, first, end);
    for (int at = 0; at < group->t.count; at++) {
        samples own, cells = {{0}, {0}};
        for (mqs_product product = 0; product < MQS_PRODUCTS; product++) {
            if (!has_product(source, group->state, product)) continue;
            sample_open_diagonal(context, product, count_in(&group->t, at), group->all->slope,
                                 &part, &own);
            add_share(source->shares[group->state][product], part.count, &own, &cells);
        }
        for (int j = first; j < end; j++)
            set_sample(&components[at], j,
                       (estimate){cells.values[j - first], cells.errors[j - first]});
    }
}

static void sample_one_line(const diagonal_group *group, int64_t l, samples *found)
{
    batch cells = group->t;
    cells.origin += group->all->slope * l;
    set_response(&group->line->response, only(l), false, group->line_tolerance);
    prepare_line(group->line, group->state, span_in(&cells));
    sample_line(group->line, &cells, found);
}

static void sample_lines(void *context, const batch *lines, samples *components)
{
    const diagonal_group *group = context;
    const problem *problem = group->line->response.context.problem;
    openness of_all = openness_of_cells(problem, cells_on(group, span_in(lines)), span_in(lines));
    int first_open = 0;
    for (int j = 0; j < lines->count && of_all != OPEN; j++) {
        span l = only(count_in(lines, j));
        openness kind = of_all == CUT ? openness_of_cells(problem, cells_on(group, l), l) : of_all;
        if (kind == OPEN) continue;
        if (first_open < j) sample_open_lines(group, lines, first_open, j, components);
        first_open = j + 1;
        samples found = {{0}, {0}};
        if (kind == CUT) sample_one_line(group, l.begin, &found);
        for (int at = 0; at < group->t.count; at++)
            set_sample(&components[at], j, (estimate){found.values[at], found.errors[at]});
    }
    if (first_open < lines->count)
        sample_open_lines(group, lines, first_open, lines->count, components);
}

/* What the cutoffs may take from one diagonal, if they spread over one decay length or more. */
static double left_out_of_each(const problem *problem)
{
    return CELL_SCALE * problem->left_out * fmin(problem->joint.detected.decay.high, 1.0);
}

static void add_lines(diagonal_group group, span lines, estimate *sums)
{
    const line_context *context = &group.line->response.context;
    const problem *problem = context->problem;
    int64_t slope = group.all->slope, t = group.t.origin;
    breakpoint_list breakpoints = {.count = 0};
    group.line_tolerance = SUM_TOLERANCE;
    if (group.all->crosses_edge) {
        int64_t crossing = slope * (detected_edge(problem) - t) / 2;
        add_crossing_breakpoints(problem, t + slope * crossing, crossing, &breakpoints);
        /* Only the lines near the crossing are costly, and they hold a small part of the sum. */
        double held = fmin((double)crossing, 1.0 / problem->joint.detected.decay.high);
        if (breakpoints.count > 1 && !problem->each_cell) {
            int64_t near = breakpoints.at[breakpoints.count - 1] - breakpoints.at[0];
            group.line_tolerance *= fmax(held / (double)near, 1.0);
        }
    }
    partition plan =
        partition_of(intersection(lines, (span){group.all->first_line, problem->detected_end}));
    /* A power of 2, so that neighbouring diagonals share their rules. */
    double widest = fmax(fmin(scale_of_cells(problem), (double)t), 1.0);
    pole at_axis = {0, 0, (int64_t)1 << ilogb(widest)};
    plan.pole = &at_axis;
    add_pole_breakpoints(&breakpoints, &plan);
    plan.alternating = alternating_counts(problem, false, SUM_TOLERANCE);
    use_breakpoints(&plan, &breakpoints);
    estimate found[MOST_COMPONENTS];
    summand cells = {sample_lines, &group, SUM_TOLERANCE, .components = group.t.count};
    cells.added_to = 1e-3 * group.all->floor / SUM_TOLERANCE;
    sum_adaptively(context->work, &plan, NULL, &cells, found);
    for (int at = 0; at < cells.components; at++) sums[at] = plus(sums[at], found[at]);
}

/* A diagonal of k + l is summed in two halves, each over its smaller count. This is where that
 * ends: PHI has the cells with l <= k, and PERP the others. */
static int64_t half_end(source_state state, int64_t t)
{
    return state == PHI ? t / 2 + 1 : (t + 1) / 2;
}

static void sum_group(const diagonals *all, line *line, batch t, estimate *sums)
{
    diagonal_group group = {all, line, all->state, t, 0.0};
    for (int at = 0; at < t.count; at++) sums[at] = (estimate){0.0, 0.0};
    if (all->slope > 0) {
        add_lines(group, (span){0, HIGHEST_COUNT}, sums);
        return;
    }
    for (group.state = 0; group.state < STATES; group.state++) {
        int64_t shared = half_end(group.state, t.origin);
        add_lines(group, (span){0, shared}, sums);
        for (int at = 1; at < t.count; at++) {
            diagonal_group one = group;
            one.t = part_of(&t, at, at + 1);
            add_lines(one, (span){shared, half_end(group.state, one.t.origin)}, &sums[at]);
        }
    }
}

/* One batch of diagonals, in groups, which are the parallel work. */
typedef struct {
    diagonals *all;
    const batch *t;
    int group_size;
    samples *found;
    mqs_status statuses[NODES];
} batch_job;

static void fill_group(void *opaque, void *scratch, int64_t index)
{
    batch_job *job = opaque;
    line *line = scratch;
    int first = (int)index * job->group_size;
    batch t = part_of(job->t, first, (int)smaller(first + job->group_size, job->t->count));
    estimate sums[MOST_COMPONENTS];
    int parity = detected_parity(&job->all->problems[QUICK]->joint.model);
    bool is_accurate = false;
    for (int attempt = QUICK; attempt <= job->all->deepest && !is_accurate; attempt++) {
        line->response.context.problem = job->all->problems[attempt];
        bool comes_again = attempt == DEEP && !job->all->crosses_edge;
        line->response.context.kept_curves = comes_again ? &job->all->kept_curves : NULL;
        double left_out = left_out_of_each(job->all->problems[attempt]);
        sum_group(job->all, line, t, sums);
        is_accurate = true;
        for (int at = 0; at < t.count; at++) {
            if (parity != EITHER_PARITY && count_in(&t, at) % 2 != parity) continue; /* exactly 0 */
            is_accurate &= sums[at].error + left_out <= FIT_TOLERANCE * sums[at].value;
            if (attempt == QUICK) sums[at].error += left_out;
        }
    }
    for (int at = 0; at < t.count; at++) set_sample(job->found, first + at, sums[at]);
    job->statuses[index] = workspace_of(line)->status;
}

static void *new_scratch(void *opaque)
{
    const batch_job *job = opaque;
    return new_line(job->all->problems[QUICK], job->all->task);
}

void sample_diagonals(void *context, const batch *t, samples *found)
{
    diagonals *all = context;
    workspace *work = all->work;
    /* Diagonals can share their lines if they run along the edge, or cross it close together. */
    bool is_spread = t->offsets[t->count - 1] > (double)all->edge_width;
    batch_job job = {all, t, all->crosses_edge && is_spread ? 1 : MOST_COMPONENTS, .found = found};
    int64_t groups = (t->count + job.group_size - 1) / job.group_size;
    *found = (samples){{0}, {0}};
    double share = (1.0 - all->task->to_fraction) / 40.0;
    parallel_loop each_group = {new_scratch, fill_group, free_line};
    if (work->status == MQS_OK)
        work->status = run_in_parallel(each_group, &job, groups, share, all->task);
    for (int64_t at = 0; at < groups && work->status == MQS_OK; at++)
        work->status = job.statuses[at];
}
