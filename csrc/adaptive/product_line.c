#include "adaptive/product_line.h"

product_line product_line_of(const response *response, mqs_product product)
{
    return (product_line){.context = &response->context,
                          .open = {.response = response, .product = product},
                          .cut = {.response = response, .product = product}};
}

void free_product_line(product_line *line)
{
    free_curve(&line->cut.partners);
    free_curve(&line->cut.fitted);
    free_curve(&line->unblurred);
}

/* The counts of a batch rise. So its cells are open, then cut, then open, and then past the end. */
static void sample_unblurred(void *opaque, const batch *at, samples *cells)
{
    const product_line *line = opaque;
    int j = 0, end = at->count;
    while (j < end && count_in(at, j) < line->cut.counts.begin) j++;
    sample_open_cells(&line->open, at, 0, j, cells);
    int first_cut = j;
    while (j < end && count_in(at, j) < line->cut.counts.end) j++;
    sample_cut_cells(&line->cut, at, first_cut, j, cells);
    for (; end > j && count_in(at, end - 1) >= line->context->problem->detected_end; end--)
        set_sample(cells, end - 1, (estimate){0.0, 0.0});
    sample_open_cells(&line->open, at, j, end, cells);
}

partition unblurred_partition(const problem *problem, span wanted)
{
    partition plan = partition_of(intersection(wanted, (span){0, problem->detected_end}));
    plan.graded = true;
    /* The cells alternate with k alone, until the detected law stops doing so, and behind a tap
     * with k + l for longer. A wide response all but averages the second out. NARROW_BLUR is a
     * convenient limit for that, which only affects the time. */
    bool is_wide = problem->blur.half_width > NARROW_BLUR;
    plan.alternating =
        (span){0, is_wide ? parity_end(&problem->joint.detected) : problem->joint.parity_end};
    return plan;
}

void prepare_product_line(product_line *line, span wanted, curve *cells)
{
    const problem *problem = line->context->problem;
    const joint_law *joint = &problem->joint;
    const gaussian *blur = &problem->blur;
    int64_t first = line->cut.response->first_k;
    span read = intersection(blurred_span(blur, wanted), (span){first, problem->detected_end});
    prepare_open_cells(&line->open);
    prepare_cut_cells(&line->cut, read);

    /* A feature of kept(n) shows in the band of detected counts that goes with it. */
    const curve *kept = line->cut.kept;
    curve *unblurred = blur->half_width > 0 ? &line->unblurred : cells;
    clear_curve(&line->unblurred);
    for (int at = 0; at < kept->feature_count; at++)
        add_feature(unblurred, detected_band(joint, kept->features[at].counts, joint->depth),
                    kept->features[at].height);
    if (blur->half_width == 0) return;

    /* A piece that is not read through its moments costs every cell one more panel. */
    partition plan = unblurred_partition(problem, read);
    if (length_of(read) / 64 < blur->short_length) {
        plan.longest = blur->short_length - 2;
        plan.needed = read;
    }
    fit_curve(line->context, plan, sample_unblurred, line, scale_of_cells(problem),
              0.1 * even_share(problem), unblurred);
    if (unblurred->count > 0 && unblurred->support.begin == first) add_jump(unblurred, first);
    find_blur_moments(line->context->work, blur, unblurred);
    add_blurred_features(blur, unblurred, cells);
}

void sample_product_line(void *opaque, const batch *at, samples *cells)
{
    const product_line *line = opaque;
    const line_context *context = line->context;
    const gaussian *blur = &context->problem->blur;
    if (blur->half_width == 0)
        sample_unblurred(opaque, at, cells);
    else
        blur_curve(context->work, blur, &line->unblurred, context->tolerance, at, cells);
}
