#include "adaptive/near_axis.h"

#include "quadrature/many_sums.h"

/* Of a line's curves, against their own sums or values; and of each panel of lines, against a bin.
 */
#define LINE_TOLERANCE 1e-14
#define CELL_TOLERANCE 3e-13
#define PANEL_TOLERANCE 1.5e-11

typedef struct {
    const problem *problem;
    int64_t slope;
    mqs_axis axis;
    source_state state; /* PERP has the events with only k near its axis, transposed */
    workspace *work;
    mqs_task *task;
    const batch *lines;
    span wanted; /* of the bins */
    samples *bins;
    mqs_status statuses[NODES];
} near_axis;

/* One line's part of the histogram. */
typedef struct {
    line *line;
    int64_t l, slope;
    curve law;
} line_law;

/* The readings of l from 0 on, as distances from l and from its mirror image. */
static void sample_law(void *context, const batch *t, samples *law)
{
    const line_law *job = context;
    const line_context *line = &job->line->response.context;
    const gaussian *blur = &line->problem->blur;
    *law = (samples){{0}, {0}};
    for (int image = 0; image < (blur->kind == MIRRORED_BLUR ? 2 : 1); image++) {
        int64_t l = image ? -1 - job->l : job->l;
        span taken = {-l, blur->half_width + 1};
        if (job->slope < 0) taken = (span){-blur->half_width, l + 1};
        gaussian_batch about = {t, t->origin + job->slope * l, 1, taken};
        add_gaussians(line->work, blur, &job->line->cells, line->tolerance, about, law);
    }
}

static void fit_law(line_law *job, span wanted)
{
    const line_context *context = &job->line->response.context;
    const problem *problem = context->problem;
    int64_t width = problem->blur.half_width, last = job->l + width;
    span readings = job->slope > 0 ? (span){0, last} : (span){-last, 0};
    span cells = {larger(wanted.begin + readings.begin, 0), wanted.end + readings.end};
    prepare_line(job->line, job->line->state, cells);
    fit_line(job->line, cells);
    curve *blurred = &job->line->cells;
    clear_curve(&job->law);
    if (blurred->count == 0) return;
    find_blur_moments(context->work, &problem->blur, blurred);

    add_jump(blurred, 0);
    const int64_t ends[] = {0, last, width - job->l};
    for (int at = 0; at < blurred->feature_count; at++)
        for (int end = 0; end < 3; end++) {
            feature own = blurred->features[at];
            double filled = fmin(((double)length_of(own.counts) + 1.0) / (double)width, 1.0);
            int64_t shift = job->slope * ends[end];
            add_feature(&job->law, (span){own.counts.begin - shift, own.counts.end - shift},
                        own.height * filled);
        }
    span reached = {blurred->support.begin - readings.end, blurred->support.end - readings.begin};
    partition plan = partition_of(intersection(wanted, reached));
    fit_curve(context, plan, sample_law, job, scale_of_cells(problem), even_share(problem),
              &job->law);
}

static span bin_at(const near_axis *near, int64_t index)
{
    span bin = bin_of(near->axis, index);
    bool is_reversed = near->state == PERP && near->slope > 0;
    return is_reversed ? negated(bin) : bin;
}

/* A bin has one at each line whose last reading, or that of its mirror image, just reaches the
 * bin's end with k = 0. */
static int64_t nearest_kink(void *opaque, span wanted, int64_t middle)
{
    const near_axis *near = opaque;
    int64_t nearest = -HIGHEST_COUNT;
    for (int64_t at = wanted.begin; at < wanted.end; at++) {
        span bin = bin_at(near, at);
        for (int64_t end = bin.begin; end <= bin.end; end += length_of(bin)) {
            int64_t line = llabs(near->problem->blur.half_width + near->slope * end);
            if (llabs(line - middle) < llabs(nearest - middle)) nearest = line;
        }
    }
    return nearest;
}

static void sum_one_line(void *opaque, void *scratch, int64_t index)
{
    near_axis *near = opaque;
    line_law job = {scratch, count_in(near->lines, (int)index), near->slope, .law = {0}};
    response *response = &job.line->response;
    double tolerance = near->problem->each_cell ? CELL_TOLERANCE : LINE_TOLERANCE;
    /* A short panel about a kink holds a small part of its bins. */
    double part = (double)length_of(span_in(near->lines)) / (double)near->lines->origin;
    if (near->lines->count == NODES) tolerance /= fmax(fmin(part, 1.0), 1e-3);
    set_response(response, only(job.l), false, tolerance);
    response->first_k = near->state == PERP ? near->problem->blur.half_width : 0;
    job.line->state = near->state;
    workspace_of(job.line)->is_pointwise = true;
    fit_law(&job, hull(bin_at(near, near->wanted.begin), bin_at(near, near->wanted.end - 1)));
    for (int64_t at = near->wanted.begin; at < near->wanted.end; at++)
        set_sample(&near->bins[at], (int)index,
                   sum_of_curve(workspace_of(job.line), &job.law, bin_at(near, at), tolerance));
    free_curve(&job.law);
    near->statuses[index] = workspace_of(job.line)->status;
}

static void *new_scratch(void *opaque)
{
    const near_axis *near = opaque;
    return new_line(near->problem, near->task);
}

static void sample_lines(void *context, const batch *lines, span wanted, samples *bins)
{
    near_axis *near = context;
    workspace *work = near->work;
    near->lines = lines;
    near->wanted = wanted;
    near->bins = bins;
    parallel_loop each_line = {new_scratch, sum_one_line, free_line};
    double share = (1.0 - near->task->to_fraction) / 40.0;
    work->status = run_in_parallel(each_line, near, lines->count, share, near->task);
    for (int j = 0; j < lines->count && work->status == MQS_OK; j++)
        work->status = near->statuses[j];
}

void add_events_near_axes(const problem *problem, int64_t slope, mqs_axis axis, estimate *bins,
                          workspace *work, mqs_task *task)
{
    int64_t width = problem->blur.half_width;
    pole at_axis = {0, 0, count_near(scale_of_cells(problem))};
    partition plan = partition_of((span){0, smaller(width, problem->detected_end)});
    plan.pole = &at_axis;
    plan.alternating = (span){0, parity_end(&problem->joint.detected)};
    breakpoint_list breakpoints = {.count = 0};
    add_pole_breakpoints(&breakpoints, &plan);
    use_breakpoints(&plan, &breakpoints);
    for (source_state state = 0; state < STATES; state++) {
        near_axis near = {problem, slope, axis, state, work, task, .lines = NULL};
        many_summands lines = {
            sample_lines, &near, axis.count, PANEL_TOLERANCE, CELL_SCALE * problem->left_out,
            nearest_kink};
        add_many_sums(work, &plan, &lines, bins);
    }
}
