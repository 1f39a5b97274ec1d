/* The adaptive method: the law of k + l or of k - l. Each value is a sum along one diagonal of the
 * plane, and the law is a curve through such values. */
#include "lines.h"

#define SUM_TOLERANCE 3e-13
#define FIT_TOLERANCE 4e-12

/* The first scene is quick, and the second keeps the digits of values far out in a tail. */
enum { QUICK, DEEP };
#define QUICK_NEGLIGIBLE 1e-30

typedef struct {
    scene *scenes[2];
    mqs_task *task;
    desk *desk;
    int64_t slope; /* the diagonal t holds the cells with k = t + slope * l */
    mqs_mode mode; /* of the larger count, if the law is of the difference */
    /* Diagonals share their lines if they run along the filter's edge, or cross it close together.
     */
    bool crosses_edge;
    int64_t edge_width;
    int group_size;
    int deepest; /* of the scenes that may be tried */
    const batch *diagonals;
    samples *found;
    mqs_status statuses[NODES];
} histogram;

typedef struct {
    const histogram *histogram;
    line *line;
    window *window;
    batch diagonals;
    double line_tolerance;
} group;

static void sample_lines(void *context, const batch *lines, samples *channels)
{
    const group *group = context;
    for (int j = 0; j < lines->count; j++) {
        int64_t l = count_in(lines, j);
        batch cells = group->diagonals;
        cells.origin += group->histogram->slope * l;
        samples found;
        aim_window(group->window, (span){l, l + 1}, false, group->line_tolerance);
        draw_line(group->line, (span){cells.origin, count_in(&cells, cells.count - 1) + 1});
        sample_line(group->line, &cells, &found);
        for (int at = 0; at < cells.count; at++)
            set_sample(&channels[at], j, (estimate){found.values[at], found.errors[at]});
    }
}

/* What the cutoffs may take from one value of the law. */
static double lost_from_each(const scene *scene)
{
    return CELL_BOOST * scene->left_out * fmin(scene->joint.detected.decay.high, 1.0);
}

static void add_lines(group *group, span lines, estimate *sums)
{
    const scene *scene = group->window->scene;
    int64_t slope = group->histogram->slope, t = group->diagonals.origin;
    mark_list marks = {.count = 0};
    group->line_tolerance = SUM_TOLERANCE;
    if (group->histogram->crosses_edge) {
        int64_t crossing = slope * (edge_of(scene) - t) / 2;
        mark_corner(scene, t + slope * crossing, crossing, &marks);
        /* Only the lines near the crossing are costly, and they hold a small part of the sum. */
        double held = fmin((double)crossing, 1.0 / scene->joint.detected.decay.high);
        if (marks.count > 1 && !scene->each_cell)
            group->line_tolerance *=
                fmax(held / (double)(marks.at[marks.count - 1] - marks.at[0]), 1.0);
    }
    layout layout = layout_of(common_part(lines, (span){0, scene->detected_end}));
    layout.graded = true;
    layout.alternating = alternating_cells(scene, false, SUM_TOLERANCE);
    use_marks(&layout, &marks);
    estimate found[MOST_CHANNELS];
    summand summand = {sample_lines, group, SUM_TOLERANCE, .channels = group->diagonals.count};
    summand.besides = 1e-6 * lost_from_each(scene) / SUM_TOLERANCE;
    sum_panels(group->window->desk, &layout, NULL, &summand, found);
    for (int at = 0; at < summand.channels; at++) sums[at] = plus(sums[at], found[at]);
}

/* Each half of a diagonal of k + l is summed over its smaller count. */
static void sum_group(const histogram *histogram, line_pair *pair, batch diagonals, estimate *sums)
{
    group all = {histogram, &pair->lines[histogram->mode], &pair->window, diagonals, 0.0};
    for (int at = 0; at < diagonals.count; at++) sums[at] = (estimate){0.0, 0.0};
    if (histogram->slope > 0) {
        add_lines(&all, (span){0, HIGHEST_COUNT}, sums);
        return;
    }
    for (mqs_mode mode = MQS_MODE_K; mode <= MQS_MODE_L; mode++) {
        int64_t shared = (diagonals.origin + 1 + parity_of(mode)) / 2;
        all.line = &pair->lines[mode];
        add_lines(&all, (span){0, shared}, sums);
        for (int at = 1; at < diagonals.count; at++) {
            group one = all;
            one.diagonals = part_of(&diagonals, at, at + 1);
            add_lines(&one, (span){shared, (one.diagonals.origin + 1 + parity_of(mode)) / 2},
                      &sums[at]);
        }
    }
}

static void fill_group(void *opaque, void *scratch, int64_t index)
{
    histogram *histogram = opaque;
    line_pair *pair = scratch;
    int first = (int)index * histogram->group_size;
    batch diagonals =
        part_of(histogram->diagonals, first,
                (int)smaller(first + histogram->group_size, histogram->diagonals->count));
    estimate sums[MOST_CHANNELS];
    bool loses_none = wide_is_zero(histogram->scenes[QUICK]->joint.model.detected.miss);
    bool is_sound = false;
    for (int depth = QUICK; depth <= histogram->deepest && !is_sound; depth++) {
        const scene *scene = pair->window.scene = histogram->scenes[depth];
        double lost = lost_from_each(scene);
        sum_group(histogram, pair, diagonals, sums);
        is_sound = true;
        for (int at = 0; at < diagonals.count; at++) {
            bool is_impossible = loses_none && count_in(&diagonals, at) % 2 == 0;
            is_sound &= is_impossible || sums[at].error + lost <= FIT_TOLERANCE * sums[at].value;
            if (depth == QUICK && !is_impossible) sums[at].error += lost;
        }
    }
    for (int at = 0; at < diagonals.count; at++) set_sample(histogram->found, first + at, sums[at]);
    histogram->statuses[index] = pair->window.desk->status;
}

static void *open_pair(void *opaque)
{
    const histogram *histogram = opaque;
    return open_line_pair(histogram->scenes[QUICK], histogram->task);
}

static void sample_diagonals(void *context, const batch *diagonals, samples *found)
{
    histogram *histogram = context;
    desk *desk = histogram->desk;
    bool is_spread = diagonals->offsets[diagonals->count - 1] > (double)histogram->edge_width;
    histogram->group_size = histogram->crosses_edge && is_spread ? 1 : MOST_CHANNELS;
    int64_t groups = (diagonals->count + histogram->group_size - 1) / histogram->group_size;
    histogram->diagonals = diagonals;
    histogram->found = found;
    *found = (samples){{0}, {0}};
    double share = (1.0 - histogram->task->to_fraction) / 40.0;
    if (desk->status == MQS_OK)
        desk->status = run_in_parallel((parallel_loop){open_pair, fill_group, close_line_pair},
                                       histogram, groups, share, histogram->task);
    for (int64_t at = 0; at < groups && desk->status == MQS_OK; at++)
        desk->status = histogram->statuses[at];
}

/* A law is three curves: before the filter's edge, on it, and past it. Of the difference, three
 * more hold the values below 0, mirrored. */
enum { PARTS = 3, CURVES = 2 * PARTS };

static span bin_of(mqs_axis axis, int64_t index, bool mirrored)
{
    span bin = {axis.starts[index], axis.starts[index] + axis.bin};
    return mirrored ? (span){larger(1 - bin.end, 1), 1 - bin.begin} : bin;
}

/* Whether a bin that meets these counts always holds them all, and as many again past them. */
static bool is_within_bins(span counts, mqs_axis axis, bool mirrored)
{
    for (int64_t at = 0; at < axis.count; at++) {
        span bin = bin_of(axis, at, mirrored);
        bool holds = bin.begin <= counts.begin && bin.end >= 2 * counts.end - counts.begin;
        if (!holds && !is_empty(common_part(bin, counts))) return false;
    }
    return true;
}

static span mark_edge(histogram *histogram, mark_list *marks)
{
    const scene *scene = histogram->scenes[DEEP];
    if (scene->joint.model.view == SEES_NOTHING) return (span){0, 0};
    /* A diagonal that runs along the edge feels it most at its far end. */
    int64_t edge = edge_of(scene);
    mark_corner(scene,
                histogram->crosses_edge || histogram->slope < 0 ? 0 : 2 * scene->detected_end, edge,
                marks);
    span zone = {larger(marks->at[0], 0), marks->at[marks->count - 1]};
    int64_t width = histogram->edge_width = zone.end - zone.begin + NODES;
    /* Past the corner of the edge, the law goes as a root of the distance from it. */
    for (int64_t gap = 2 * width; histogram->crosses_edge && gap < edge; gap *= 4) {
        add_mark(marks, edge + gap);
        if (histogram->slope > 0) add_mark(marks, edge - gap);
    }
    return zone;
}

static void fit_law(histogram *histogram, mqs_axis axis, bool mirrored, curve *parts)
{
    const scene *scene = histogram->scenes[DEEP];
    span first = bin_of(axis, 0, mirrored), last = bin_of(axis, axis.count - 1, mirrored);
    span wanted = mirrored ? (span){last.begin, first.end} : (span){first.begin, last.end};
    mark_list marks = {.count = 0};
    span zone = mark_edge(histogram, &marks);
    const int64_t ends[] = {0, zone.begin, zone.end, larger(2 * scene->detected_end, zone.end)};
    histogram->mode = mirrored ? MQS_MODE_L : MQS_MODE_K;
    for (int part = 0; part < PARTS; part++) {
        /* The tail of the edge is the slowest part by far, and counts for nothing in a wide bin. */
        bool is_hidden = part == 1 && is_within_bins(zone, axis, mirrored);
        layout layout = layout_of(common_part(wanted, (span){ends[part], ends[part + 1]}));
        layout.graded = true;
        layout.alternating = (span){0, scene->joint.horizon};
        use_marks(&layout, &marks);
        histogram->deepest = is_hidden ? QUICK : DEEP;
        fit_panels(histogram->desk, &layout,
                   &(summand){sample_diagonals, histogram, FIT_TOLERANCE, .channels = 1},
                   is_hidden ? 0.0 : CELL_BOOST * scene->left_out / (double)scene->detected_end,
                   &parts[part]);
    }
}

static void fill_bins(histogram *histogram, mqs_axis axis, curve *laws, double *cells,
                      mqs_cell_error *error)
{
    const scene *scene = histogram->scenes[DEEP];
    fit_law(histogram, axis, false, laws);
    if (histogram->slope > 0) fit_law(histogram, axis, true, laws + PARTS);
    *error = (mqs_cell_error){0.0, 0.0};
    for (int64_t at = 0; at < axis.count; at++) {
        estimate sum = {0.0, 0.0}, part;
        for (int index = 0; index < CURVES; index++) {
            layout bin = layout_of(bin_of(axis, at, index >= PARTS));
            sum_panels(histogram->desk, &bin, &laws[index],
                       &(summand){sample_ones, NULL, SUM_TOLERANCE, .channels = 1}, &part);
            sum = plus(sum, part);
        }
        cells[at] = finished_cell(scene, sum, error);
    }
    error->relative += scene->error;
    error->absolute += 16.0 * scene->left_out + scene->underflown;
}

mqs_status mqs_adaptive_diagonals(const mqs_setup *setup, mqs_bounded success, mqs_filter of,
                                  mqs_axis axis, double negligible, double *cells,
                                  mqs_cell_error *error, mqs_task *task)
{
    if (of == MQS_KEEP_ALL || axis.count < 1 || axis.bin < 1) return MQS_BAD_INPUT;
    model model = model_of(setup);
    histogram histogram = {
        .task = task,
        .desk = open_desk(task),
        .slope = of == MQS_KEEP_SUM ? -1 : 1,
        .mode = MQS_MODE_K,
        .crosses_edge = model.view != SEES_NOTHING && model.filter != of,
    };
    curve laws[CURVES] = {{0}};
    mqs_status status = histogram.desk ? MQS_OK : MQS_NO_MEMORY;
    for (int depth = QUICK; depth <= DEEP && status == MQS_OK; depth++)
        status =
            open_scene(setup, success, (mqs_blur){0}, depth == DEEP ? negligible : QUICK_NEGLIGIBLE,
                       depth == DEEP, task, &histogram.scenes[depth]);
    if (status == MQS_OK) {
        fill_bins(&histogram, axis, laws, cells, error);
        status = histogram.desk->status;
    }
    for (int at = 0; at < CURVES; at++) free_curve(&laws[at]);
    for (int depth = QUICK; depth <= DEEP; depth++) free(histogram.scenes[depth]);
    close_desk(histogram.desk);
    return status;
}
