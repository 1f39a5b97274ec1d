#include "lines.h"

#include "band_sums.h"
#include "filter.h"
#include "keeping.h"

/* A cell is open if the filter rejects under e^-OPEN_DEPTH of it. */
#define OPEN_DEPTH 40.0

line_pair *open_line_pair(const scene *scene, const mqs_task *task)
{
    line_pair *pair = allocate(1, sizeof *pair);
    if (!pair || !(pair->window.desk = open_desk(task))) {
        free(pair);
        return NULL;
    }
    pair->window.scene = scene;
    for (mqs_mode mode = MQS_MODE_K; mode <= MQS_MODE_L; mode++) {
        pair->lines[mode].window = &pair->window;
        pair->lines[mode].mode = mode;
    }
    return pair;
}

void close_line_pair(void *opaque)
{
    line_pair *pair = opaque;
    close_desk(pair->window.desk);
    free_curve(&pair->window.bin);
    free_curve(&pair->window.blurred);
    for (line *line = pair->lines; line < pair->lines + 2; line++) {
        free_curve(&line->partners);
        free_curve(&line->kept);
        free_curve(&line->sharp);
        free_curve(&line->blurred);
    }
    free(pair);
}

/* For fit_panels, where `size` is the value that stands for a probability of 1. */
static double floor_at(const scene *scene, double size)
{
    return scene->each_cell ? fmax(scene->left_out * size, DBL_MIN) : 0.0;
}

static void mark_zones(const window *window, const curve *curve, mark_list *marks)
{
    for (int at = 0; at < curve->zone_count; at++)
        mark_zone(marks, curve->zones[at], window->tolerance);
}

/* The curve's zones are set, and become the first marks. */
static void fit(const window *window, layout layout, sampler *sample, void *context, double size,
                curve *curve)
{
    mark_list marks;
    marks.count = 0;
    mark_zones(window, curve, &marks);
    use_marks(&layout, &marks);
    fit_panels(window->desk, &layout, &(summand){sample, context, window->tolerance, .channels = 1},
               floor_at(window->scene, size), curve);
}

static void sample_window(void *context, const batch *at, samples *weights)
{
    const window *window = context;
    blur_curve(window->desk, &window->scene->blur, &window->bin, window->tolerance, at, weights);
}

void aim_window(window *window, span bin, bool blurred, double tolerance)
{
    const scene *scene = window->scene;
    span counts = {0, scene->detected_end};
    window->tolerance = tolerance;
    window->weights = &window->bin;
    blurred = blurred && scene->blur.half_width > 0;
    clear_curve(&window->bin);
    add_zone(&window->bin, (span){bin.begin, bin.begin});
    add_zone(&window->bin, (span){bin.end, bin.end});
    fit(window, layout_of(blurred ? bin : common_part(bin, counts)), sample_ones, NULL, 1e-20,
        &window->bin);
    if (!blurred) return;
    condense(window->desk, &scene->blur, &window->bin);
    window->weights = &window->blurred;
    clear_curve(&window->blurred);
    add_blurred_zones(&scene->blur, &window->bin, &window->blurred);
    add_zone(&window->blurred, (span){0, 0});
    fit(window, layout_of(common_part(blurred_span(&scene->blur, bin), counts)), sample_window,
        window, 1e-20, &window->blurred);
}

static double decayed(const law *law, pair log_scale, int64_t count)
{
    pair exponent = pair_sub(log_scale, pair_mul(law->decay, pair_of_count(count)));
    return exp(exponent.high) * (1.0 + exponent.low);
}

/* factor * e^(log_scale - decay * (count + shift)) * the shape of the detected law */
static void sample_detected_law(const line *line, mqs_mode mode, pair log_scale, int64_t shift,
                                estimate factor, const batch *at, samples *out)
{
    const law *law = &line->window->scene->joint.detected;
    const batch_loops *loops = line->window->desk->loops;
    double first = decayed(law, log_scale, at->origin + shift), shape[NODES];
    loops->exponentials(at->count, first * factor.value, 0.0, -law->decay.high, at->offsets, out);
    /* The decay alone may underflow where its product with a large scale does not. */
    for (int j = at->count - 1; j > 0 && law->decay.high * at->offsets[j] > 700.0; j--) {
        double value = decayed(law, log_scale, count_in(at, j) + shift) * factor.value;
        set_sample(out, j, (estimate){value, 4.0 * ROUNDOFF * value});
    }
    shapes(law, mode, at->count, at->origin, at->offsets, shape, loops);
    double error = factor.value > 0.0 ? factor.error / factor.value : 0.0;
    loops->multiply(at->count,
                    &(factors){shape, NULL, 1.0, error + (SHAPE_ROUNDINGS + 2.0) * ROUNDOFF, 0.0},
                    out);
}

static void sample_across(void *context, const batch *at, samples *law)
{
    const line *line = context;
    sample_detected_law(line, other_mode(line->mode), pair_of(0.0), -line->open_from,
                        (estimate){1.0, 0.0}, at, law);
}

static void find_open_factor(line *line)
{
    const window *window = line->window;
    const joint_law *joint = &window->scene->joint;
    int64_t first = line->open_from = window->weights->support.begin;
    layout layout = layout_of(
        (span){first, first + tail_length(joint->detected.decay.high, OPEN_DEPTH + 40.0)});
    layout.graded = true;
    layout.alternating = (span){0, parity_horizon(&joint->detected)};
    sum_panels(window->desk, &layout, window->weights,
               &(summand){sample_across, line, window->tolerance, .channels = 1},
               &line->open_factor);
}

/* The first k whose unfiltered band begins at this seen count or later, or ends past it. */
static int64_t first_reaching(const joint_law *joint, int64_t seen, bool by_end, span among)
{
    while (!is_empty(among)) {
        int64_t middle = among.begin + (among.end - among.begin) / 2;
        span band = seen_band(joint, joint->unfiltered, (span){middle, middle + 1}, OPEN_DEPTH);
        if (by_end ? band.end > seen : band.begin >= seen)
            among.end = middle;
        else
            among.begin = middle + 1;
    }
    return among.begin;
}

static span cut_counts(const line *line, span wanted)
{
    const joint_law *joint = &line->window->scene->joint;
    span partners = seen_band(joint, joint->unfiltered, line->window->weights->support, OPEN_DEPTH);
    span doubtful = doubtful_counts(&joint->model, partners);
    if (is_empty(doubtful)) return (span){0, 0};
    return (span){first_reaching(joint, doubtful.begin, true, wanted),
                  first_reaching(joint, doubtful.end, false, wanted)};
}

static bool is_single(const window *window)
{
    return window->weights == &window->bin &&
           window->bin.support.end == window->bin.support.begin + 1;
}

static void sample_partners(void *context, const batch *at, samples *out)
{
    const line *line = context;
    const window *window = line->window;
    const curve *weights = window->weights;
    const joint_law *joint = &window->scene->joint;
    mqs_mode mode = other_mode(line->mode);
    if (is_single(window)) {
        terms_at(joint, mode, weights->support.begin, at, out, window->desk->loops);
        return;
    }
    for (int j = 0; j < at->count; j++)
        set_sample(out, j,
                   sum_over_detected(window->desk, window->scene, mode, count_in(at, j), weights,
                                     window->tolerance));
}

static layout seen_layout(const line *line, mqs_mode mode, span detected)
{
    const scene *scene = line->window->scene;
    const joint_law *joint = &scene->joint;
    span band = seen_band(joint, joint->among_kept, detected, joint->depth);
    layout layout = layout_of(common_part(band, (span){0, scene->seen_end}));
    layout.parity = seen_parity(&joint->model, mode);
    return layout;
}

static void fit_partners(line *line)
{
    const window *window = line->window;
    const joint_law *joint = &window->scene->joint;
    const curve *weights = window->weights;
    mqs_mode mode = other_mode(line->mode);
    layout layout = seen_layout(line, mode, weights->support);
    layout.graded = true;
    if (is_single(window)) layout.parity = parity_with(joint, mode, weights->support.begin);
    if (is_tapped(joint) && weights->support.end - weights->support.begin <= 2 * NARROW_BLUR)
        layout.alternating = (span){0, joint->horizon - weights->support.begin};
    for (int at = 0; at < weights->zone_count; at++)
        if (weights->zones[at].end >= weights->support.begin)
            add_zone(&line->partners,
                     seen_band(joint, joint->among_kept, weights->zones[at], joint->depth));
    double size = 1e-4 * terms_total(joint, mode, layout.range.end) / window->scene->leverage;
    fit(window, layout, sample_partners, line, size, &line->partners);
}

static void draw_cut(line *line, span wanted)
{
    const window *window = line->window;
    const scene *scene = window->scene;
    if (!is_empty(wanted)) line->cut = cut_counts(line, wanted);
    if (is_empty(line->cut)) return;
    kept_region region = kept_region_of(&scene->joint.model);
    span own = seen_layout(line, line->mode, wanted).range;
    span partners = seen_layout(line, other_mode(line->mode), window->weights->support).range;
    if (openness_of(&region, own, partners) == CLOSED) return;
    fit_partners(line);
    double weight =
        terms_total(&scene->joint, line->mode, scene->seen_end) * (double)scene->seen_end;
    fit_kept(window->desk, scene, &line->partners, seen_layout(line, line->mode, line->cut),
             window->tolerance, floor_at(scene, 0.1 * CELL_BOOST / weight), &line->kept);
    for (int at = 0; at < line->kept.zone_count; at++)
        add_zone(&line->sharp,
                 detected_band(&scene->joint, line->kept.zones[at], scene->joint.depth));
}

static void sample_open(const line *line, const batch *at, int first, int end, samples *cells)
{
    if (first >= end) return;
    batch part = part_of(at, first, end);
    samples open;
    sample_detected_law(line, line->mode, line->window->scene->log_open_scale, line->open_from,
                        line->open_factor, &part, &open);
    memcpy(cells->values + first, open.values, (size_t)part.count * sizeof(double));
    memcpy(cells->errors + first, open.errors, (size_t)part.count * sizeof(double));
}

static void sample_sharp(void *context, const batch *at, samples *cells)
{
    const line *line = context;
    const window *window = line->window;
    int j = 0;
    while (j < at->count && count_in(at, j) < line->cut.begin) j++;
    sample_open(line, at, 0, j, cells);
    for (; j < at->count && count_in(at, j) < line->cut.end; j++)
        set_sample(cells, j,
                   sum_over_seen(window->desk, window->scene, line->mode, count_in(at, j),
                                 &line->kept, window->tolerance));
    int end = at->count;
    while (end > j && count_in(at, end - 1) >= window->scene->detected_end)
        set_sample(cells, --end, (estimate){0.0, 0.0});
    sample_open(line, at, j, end, cells);
}

static double cell_size(const scene *scene)
{
    return CELL_BOOST / (double)(scene->detected_end + scene->blur.half_width);
}

static void fit_sharp(line *line, span wanted)
{
    const scene *scene = line->window->scene;
    layout layout = layout_of(common_part(wanted, (span){0, scene->detected_end}));
    layout.graded = true;
    layout.alternating =
        (span){0, scene->blur.half_width > NARROW_BLUR ? parity_horizon(&scene->joint.detected)
                                                       : scene->joint.horizon};
    fit(line->window, layout, sample_sharp, line, 0.1 * cell_size(scene), &line->sharp);
}

void draw_line(line *line, span wanted)
{
    const scene *scene = line->window->scene;
    const gaussian *blur = &scene->blur;
    span read = common_part(blurred_span(blur, wanted), (span){0, scene->detected_end});
    clear_curve(&line->partners);
    clear_curve(&line->kept);
    clear_curve(&line->sharp);
    clear_curve(&line->blurred);
    line->cut = (span){0, 0};
    find_open_factor(line);
    if (scene->joint.model.view != SEES_NOTHING) draw_cut(line, read);
    if (blur->half_width == 0) return;
    fit_sharp(line, read);
    if (line->sharp.count > 0 && line->sharp.support.begin == 0)
        add_zone(&line->sharp, (span){0, 0});
    condense(line->window->desk, blur, &line->sharp);
    add_blurred_zones(blur, &line->sharp, &line->blurred);
}

void sample_line(void *context, const batch *at, samples *cells)
{
    const line *line = context;
    const window *window = line->window;
    if (window->scene->blur.half_width == 0)
        sample_sharp(context, at, cells);
    else
        blur_curve(window->desk, &window->scene->blur, &line->sharp, window->tolerance, at, cells);
}

/* Behind a tap with little loss, parity lasts far longer at the filter's edge than elsewhere, but
 * it is weak there. A blur weakens it too. Where it is not expected, the panels find it at a cost.
 */
static int64_t felt_horizon(const scene *scene, bool at_edge, double blurred, double tolerance)
{
    const joint_law *joint = &scene->joint;
    if (blurred < 8.0 * tolerance) return 0;
    bool is_felt =
        at_edge && is_tapped(joint) && blurred * sqrt(joint->decay.high) > 8.0 * tolerance;
    return is_felt ? joint->horizon : parity_horizon(&joint->detected);
}

span alternating_cells(const scene *scene, bool at_edge, double tolerance)
{
    int64_t width = scene->blur.half_width;
    double blurred =
        width ? 0.013 * fmax(1.0 / (double)width, scene->joint.detected.decay.high) : 1.0;
    int64_t horizon = felt_horizon(scene, at_edge, blurred, tolerance);
    return (span){width - horizon, width + horizon};
}

void mark_pair(const line_pair *pair, layout *layout, mark_list *marks)
{
    const scene *scene = pair->window.scene;
    curve both = {0};
    for (const line *line = pair->lines; line < pair->lines + 2; line++) {
        const curve *cells = scene->blur.half_width ? &line->blurred : &line->sharp;
        for (int at = 0; at < cells->zone_count; at++) add_zone(&both, cells->zones[at]);
    }
    mark_zones(&pair->window, &both, marks);
    layout->alternating =
        alternating_cells(scene, scene->blur.half_width <= NARROW_BLUR, pair->window.tolerance);
    layout->graded = true;
    layout->graded_from = scene->blur.half_width;
}

const curve *fit_line(line *line, span wanted)
{
    const scene *scene = line->window->scene;
    if (scene->blur.half_width == 0) {
        fit_sharp(line, wanted);
        return &line->sharp;
    }
    layout layout = layout_of(common_part(wanted, blurred_span(&scene->blur, line->sharp.support)));
    layout.alternating = alternating_cells(scene, true, line->window->tolerance);
    fit(line->window, layout, sample_line, line, cell_size(scene), &line->blurred);
    return &line->blurred;
}

int64_t edge_of(const scene *scene)
{
    return count_near((double)scene->joint.threshold * detected_per_seen(&scene->joint));
}

void mark_corner(const scene *scene, int64_t k, int64_t l, mark_list *marks)
{
    const joint_law *joint = &scene->joint;
    int64_t seen = count_near((double)(k + l) / detected_per_seen(joint));
    span band = detected_band(joint, (span){seen, seen + 1}, joint->depth);
    int64_t reach = (band.end - band.begin) / 2, width = scene->blur.half_width;
    if (l + reach + width < 0) return;
    if (2 * width < reach) {
        mark_zone(marks, (span){l - reach, l + reach}, 1.0);
        return;
    }
    for (int64_t side = -1; side <= 1; side++) {
        add_mark(marks, l + side * width - reach);
        add_mark(marks, l + side * width + reach + 1);
    }
}
