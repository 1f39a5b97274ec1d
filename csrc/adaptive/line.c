#include "adaptive/line.h"

#include "adaptive/plane_features.h"

line_scratch *new_line_scratch(const problem *problem, const mqs_task *task)
{
    line_scratch *scratch = allocate(1, sizeof *scratch);
    workspace *work = scratch ? new_workspace(task) : NULL;
    if (!work) {
        free(scratch);
        return NULL;
    }
    response *response = &scratch->response;
    response->context = (line_context){.work = work, .problem = problem};
    for (source_state state = 0; state < STATES; state++)
        scratch->lines[state] = (line){.context = &response->context,
                                       .open = {.response = response, .state = state},
                                       .cut = {.response = response, .state = state}};
    return scratch;
}

void free_line_scratch(void *opaque)
{
    line_scratch *scratch = opaque;
    free_workspace(scratch->response.context.work);
    free_curve(&scratch->response.bin);
    free_curve(&scratch->response.blurred);
    for (line *line = scratch->lines; line < scratch->lines + STATES; line++) {
        free_curve(&line->cut.partners);
        free_curve(&line->cut.kept);
        free_curve(&line->unblurred);
        free_curve(&line->blurred);
    }
    free(scratch);
}

/* The counts of a batch rise. So its cells are open, then cut, then open, and then past the end. */
static void sample_unblurred(void *opaque, const batch *at, samples *cells)
{
    const line *line = opaque;
    int j = 0, end = at->count;
    while (j < end && count_in(at, j) < line->cut.counts.begin) j++;
    sample_open_cells(&line->open, at, 0, j, cells);
    for (; j < end && count_in(at, j) < line->cut.counts.end; j++)
        set_sample(cells, j, cut_cell(&line->cut, count_in(at, j)));
    for (; end > j && count_in(at, end - 1) >= line->context->problem->detected_end; end--)
        set_sample(cells, end - 1, (estimate){0.0, 0.0});
    sample_open_cells(&line->open, at, j, end, cells);
}

/* If every cell of a line had this value, they would hold a probability of 1. It is the
 * floor_scale of the blurred curve, and a tenth of it that of the unblurred: see LEFT_OUT_TIMES. */
static double even_share(const problem *problem)
{
    return CELL_SCALE / (double)(problem->detected_end + problem->blur.half_width);
}

static void fit_unblurred(line *line, span wanted)
{
    const problem *problem = line->context->problem;
    partition plan = partition_of(intersection(wanted, (span){0, problem->detected_end}));
    plan.graded = true;
    /* The cells alternate with k alone, until the detected law stops doing so, and behind a tap
     * with k + l for longer. A wide response all but averages the second out. NARROW_BLUR is a
     * convenient limit for that, which only affects the time. */
    bool is_wide = problem->blur.half_width > NARROW_BLUR;
    plan.alternating =
        (span){0, is_wide ? parity_end(&problem->joint.detected) : problem->joint.parity_end};
    fit_curve(line->context, plan, sample_unblurred, line, 0.1 * even_share(problem),
              &line->unblurred);
}

void prepare_line(line *line, span wanted)
{
    const problem *problem = line->context->problem;
    const joint_law *joint = &problem->joint;
    const gaussian *blur = &problem->blur;
    span read = intersection(blurred_span(blur, wanted), (span){0, problem->detected_end});
    prepare_open_cells(&line->open);
    prepare_cut_cells(&line->cut, read);

    /* A feature of kept(n) shows in the band of detected counts that goes with it. */
    const curve *kept = &line->cut.kept;
    clear_curve(&line->unblurred);
    clear_curve(&line->blurred);
    for (int at = 0; at < kept->feature_count; at++)
        add_feature(&line->unblurred, detected_band(joint, kept->features[at], joint->depth));
    if (blur->half_width == 0) return;

    fit_unblurred(line, read);
    bool starts_at_zero = line->unblurred.count > 0 && line->unblurred.support.begin == 0;
    if (starts_at_zero) add_jump(&line->unblurred, 0);
    find_blur_moments(line->context->work, blur, &line->unblurred);
    add_blurred_features(blur, &line->unblurred, &line->blurred);
}

void sample_line(void *opaque, const batch *at, samples *cells)
{
    const line *line = opaque;
    const line_context *context = line->context;
    const gaussian *blur = &context->problem->blur;
    if (blur->half_width == 0)
        sample_unblurred(opaque, at, cells);
    else
        blur_curve(context->work, blur, &line->unblurred, context->tolerance, at, cells);
}

const curve *fit_line(line *line, span wanted)
{
    const problem *problem = line->context->problem;
    if (problem->blur.half_width == 0) {
        fit_unblurred(line, wanted);
        return &line->unblurred;
    }
    span reached = blurred_span(&problem->blur, line->unblurred.support);
    partition plan = partition_of(intersection(wanted, reached));
    /* A fit must follow every value, where a sum lets a weak alternation at the edge cancel. */
    plan.alternating = alternating_counts(problem, true, line->context->tolerance);
    fit_curve(line->context, plan, sample_line, line, even_share(problem), &line->blurred);
    return &line->blurred;
}

partition partition_of_lines(const line_scratch *scratch, span counts, breakpoint_list *breakpoints)
{
    const line_context *context = &scratch->response.context;
    int64_t half_width = context->problem->blur.half_width;
    curve both = {0}; /* only to join the features that the lines share */
    for (const line *line = scratch->lines; line < scratch->lines + STATES; line++) {
        const curve *cells = half_width > 0 ? &line->blurred : &line->unblurred;
        for (int at = 0; at < cells->feature_count; at++) add_feature(&both, cells->features[at]);
    }
    breakpoints->count = 0;
    add_curve_breakpoints(breakpoints, &both, context->tolerance);
    partition plan = partition_of(counts);
    use_breakpoints(&plan, breakpoints);
    plan.alternating =
        alternating_counts(context->problem, half_width <= NARROW_BLUR, context->tolerance);
    plan.graded = true;
    plan.graded_from = half_width;
    return plan;
}
