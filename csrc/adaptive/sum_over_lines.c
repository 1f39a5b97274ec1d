#include "adaptive/sum_over_lines.h"

#include "adaptive/past_edge.h"
#include "adaptive/plane_features.h"
#include "model/filter.h"

/* Work is counted in batches, of which one core does one or two million a second. A sum that may
 * loosen its tolerance starts to at the first of these. Any sum is refused at the last, and so is
 * one whose single line takes 1 / NODES of it. */
#define BATCHES_BEFORE_LOOSENING 2e7
#define BATCHES_PER_DIGIT 2e6
#define MOST_BATCHES 200000000

typedef struct {
    line_sums found;
    int64_t batches;
    mqs_status status;
} line_outcome;

/* The threads borrow these, so that memory and rules last from one batch of lines to the next. */
typedef struct {
    line *line;
    bool borrowed;
} pool_entry;

typedef struct {
    const problem *problem;
    mqs_wedge wedge;
    wanted_sums wanted;
    double log_least;
    tolerances allowed;
    mqs_task *task;
    sampled_peaks *peaks; /* only for the indicators */
    summand over_lines;   /* with the present tolerance */
    workspace *work;      /* of the sum over the lines */
    pole pole;
    past_edge *past_edge; /* NULL unless it can serve some lines */
    double share_left, share_of_batch;
    const batch *lines;
    line_outcome outcomes[NODES];
    pool_entry pool[NODES];
} outer_sum;

/* The tolerance is shared out as 1 / l, so a line that holds far less than that needs fewer
 * digits. It holds no more than it would with no filter, over the success. With a filter its errors
 * may sit anywhere in its band, so the decay counts only up to the start of that. */
static double line_tolerance(const outer_sum *sum, int64_t l)
{
    const problem *problem = sum->problem;
    const joint_law *joint = &problem->joint;
    span read = intersection(blurred_span(&problem->blur, only(l)), (span){0, INT64_MAX});
    double size = (double)read.end * joint->detected.decay.high; /* against that of the state */
    double decayed = joint->detected.decay.high * (double)read.begin;
    if (joint->model.view != SEES_NOTHING)
        decayed = joint->decay.high *
                  (double)seen_band(joint, joint->among_kept, read, joint->depth).begin;
    double log_held =
        log(sqrt(size) * (1.0 + size)) - decayed - problem->log_success - sum->log_least;
    if (problem->blur.kind == NOISE) { /* only its tails lead outside the counts */
        double outside = (double)larger(larger(-l, l - problem->detected_end), 0);
        log_held =
            fmin(log_held, log(16.0) + problem->blur.rate * outside * outside - sum->log_least);
    }
    if (sum->pole.at > 0) { /* the lines crowd towards it */
        double distance = (double)(llabs(l - sum->pole.at) + larger(sum->pole.finest, NODES));
        log_held =
            fmin(log_held, -sum->log_least) + fmin(log(distance / (double)sum->pole.at), 0.0);
    }
    return fmin(sum->over_lines.tolerance * fmax(exp(-log_held) / 16.0, 1.0), LOOSEST_TOLERANCE);
}

static void sum_one_line(void *opaque, void *entry, int64_t index)
{
    outer_sum *sum = opaque;
    line *line = ((pool_entry *)entry)->line;
    workspace *work = workspace_of(line);
    int64_t l = count_in(sum->lines, (int)index);
    work->batches = 0;
    line->response.context.is_summed_whole = sum->wanted == FOR_INDICATORS;
    work->most_batches = MOST_BATCHES / NODES;
    line_sums found = {0};
    double tolerance = line_tolerance(sum, l);
    if (sum->past_edge && is_closed_cell(sum->problem, wedge_start(sum->wedge, l), l)) {
        line->response.context.tolerance = tolerance;
        sum_past_edge(&line->response.context, sum->past_edge, l, found.sums);
    } else {
        found = sum_along_line(line, sum->wedge, l, sum->wanted, tolerance);
    }
    sum->outcomes[index] = (line_outcome){found, work->batches, work->status};
}

/* No batch has more threads than lines, so an entry is always free. */
static void *borrow_scratch(void *opaque)
{
    outer_sum *sum = opaque;
    pool_entry *entry = sum->pool;
    while (__atomic_test_and_set(&entry->borrowed, __ATOMIC_ACQUIRE)) entry++;
    if (!entry->line) entry->line = new_line(sum->problem, sum->task);
    return entry->line ? entry : NULL;
}

static void return_scratch(void *entry)
{
    __atomic_clear(&((pool_entry *)entry)->borrowed, __ATOMIC_RELEASE);
}

static void sample_lines(void *context, const batch *lines, samples *components)
{
    outer_sum *sum = context;
    workspace *work = sum->work;
    double share = fmin(sum->share_of_batch, sum->share_left / 8.0);
    sum->share_left -= share;
    sum->lines = lines;
    parallel_loop each_line = {borrow_scratch, sum_one_line, return_scratch};
    if (work->status == MQS_OK)
        work->status = run_in_parallel(each_line, sum, lines->count, share, sum->task);
    for (int j = 0; j < lines->count; j++) {
        const line_outcome *outcome = &sum->outcomes[j];
        if (work->status == MQS_OK) work->status = outcome->status;
        work->batches += outcome->batches;
        for (int component = 0; component < sum->over_lines.components; component++)
            set_sample(&components[component], j, outcome->found.sums[component]);
        if (sum->peaks) record_peaks(sum->peaks, count_in(lines, j), outcome->found.peaks);
    }
    double digits = ((double)work->batches - BATCHES_BEFORE_LOOSENING) / BATCHES_PER_DIGIT;
    if (digits > 0.0 && sum->allowed.fallback > sum->allowed.aim)
        sum->over_lines.tolerance =
            fmin(sum->allowed.aim * pow(10.0, digits), sum->allowed.fallback);
}

/* The sums along the lines have a kink where the filter's edge crosses the wedge's boundary. That
 * boundary is k = lowest_k at first, and then k = l + offset. */
static void find_breakpoints(const problem *problem, mqs_wedge wedge, double tolerance,
                             breakpoint_list *breakpoints)
{
    const model *model = &problem->joint.model;
    int64_t half_width = problem->blur.half_width;
    if (problem->blur.kind == NOISE && has_peak_on_first_lines(problem)) {
        add_breakpoint(breakpoints, 0);
        add_breakpoint(breakpoints, PEAK_LINES);
    } else if (problem->blur.kind == NOISE) {
        add_feature_breakpoints(breakpoints, (span){-half_width, half_width}, tolerance);
    }
    if (model->view == SEES_NOTHING) return;
    int64_t edge = detected_edge(problem);
    add_corner_breakpoints(problem, breakpoints);
    int64_t lowest = wedge.lowest_k, middle = (edge - wedge.offset) / 2;
    if (edge_slope(model) > 0) {
        if (lowest > 0) add_crossing_breakpoints(problem, lowest, lowest - edge, breakpoints);
    } else if (lowest < 0 || wedge_start(wedge, middle) > lowest) {
        add_crossing_breakpoints(problem, edge - middle, middle, breakpoints);
    } else {
        add_crossing_breakpoints(problem, lowest, edge - lowest, breakpoints);
    }
}

/* The members of `sum` up to `peaks` are set. */
static mqs_status sum_over_lines(outer_sum *sum, double share, estimate *found)
{
    const problem *problem = sum->problem;
    int64_t half_width = problem->blur.half_width;
    span cells = all_cells(problem);
    int64_t end = cells.end - sum->wedge.offset + 1;
    bool has_cells = sum->wedge.lowest_k < cells.end;
    double tolerance = fmin(sum->allowed.aim, LOOSEST_TOLERANCE);
    sum->over_lines = (summand){sample_lines, sum, tolerance, (int)sum->wanted, .jointly = true};
    /* A guess at the number of panels, for the progress alone. */
    double panels = 3.0 + log2((double)larger(end, 1)) / 2.0 + log2(1.0 + (double)half_width);
    sum->share_left = share;
    sum->share_of_batch = share / panels;
    sum->work = new_workspace(sum->task);
    if (!sum->work) return MQS_NO_MEMORY;
    sum->work->most_batches = MOST_BATCHES;

    breakpoint_list breakpoints = {.count = 0};
    find_breakpoints(problem, sum->wedge, tolerance, &breakpoints);
    partition plan =
        partition_of((span){cells.begin, has_cells ? smaller(end, sum->wedge.l_end) : cells.begin});
    sum->pole = pole_of_axis(problem, tolerance);
    plan.pole = &sum->pole;
    add_pole_breakpoints(&breakpoints, &plan);
    use_breakpoints(&plan, &breakpoints);
    plan.alternating = alternating_counts(problem, false, tolerance);
    past_edge past_edge = {0};
    if (sum->wanted == FOR_READ_OUT && half_width == 0 && !problem->each_cell &&
        problem->joint.model.view != SEES_NOTHING) {
        sum->past_edge = &past_edge;
        fit_past_edge(&(line_context){sum->work, problem, .tolerance = tolerance}, &past_edge);
    }
    sum_adaptively(sum->work, &plan, NULL, &sum->over_lines, found);

    mqs_status status = sum->work->status;
    free_workspace(sum->work);
    free_past_edge(&past_edge);
    for (int at = 0; at < NODES; at++)
        if (sum->pool[at].line) free_line(sum->pool[at].line);
    skip_progress(sum->task, sum->share_left);
    for (int component = 0; component < sum->over_lines.components; component++)
        found[component] = times(found[component], 1.0 / CELL_SCALE);
    return status;
}

static wedge_sums wedge_sums_among(const estimate *found)
{
    return (wedge_sums){dd_of(found[AHEAD].value), dd_of(found[BEHIND].value),
                        found[AHEAD].error + found[BEHIND].error};
}

mqs_status sum_wedge(const problem *problem, mqs_wedge wedge, double tolerance, double least,
                     wedge_sums *sums, double share, mqs_task *task)
{
    estimate found[FOR_READ_OUT];
    outer_sum sum = {problem, wedge, FOR_READ_OUT, log(least), {.aim = tolerance}, .task = task};
    TRY(sum_over_lines(&sum, share, found));
    *sums = wedge_sums_among(found);
    return MQS_OK;
}

mqs_status sum_half_plane(const problem *problem, tolerances *allowed, plane_sums *sums,
                          wedge_sums *above_diagonal, sampled_peaks *peaks, double share,
                          mqs_task *task)
{
    estimate found[FOR_INDICATORS];
    outer_sum sum = {problem,      ABOVE_DIAGONAL, FOR_INDICATORS, .allowed = *allowed,
                     .task = task, .peaks = peaks};
    *peaks = (sampled_peaks){0};
    TRY(sum_over_lines(&sum, share, found));
    allowed->loosened = sum.over_lines.tolerance > allowed->aim;
    *above_diagonal = wedge_sums_among(found);
    estimate total = plus(plus(found[AHEAD], found[BEHIND]), found[DIAGONAL]);
    /* The error of the total is counted for every indicator, so the overlap adds only its excess.
     */
    double of_overlap = fmax(found[OVERLAP].error + found[DIAGONAL].error, found[SEPARATION].error);
    *sums = (plane_sums){
        .total = dd_of(total.value),
        .overlap = two_sum(found[OVERLAP].value, found[DIAGONAL].value),
        .separation = dd_of(found[SEPARATION].value),
        .rounding = total.error,
        .overlap_left_out = fmax(of_overlap - total.error, 0.0),
    };
    return MQS_OK;
}
