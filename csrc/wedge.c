#include "wedge.h"

/* Each but the last is over k > l. */
enum { AHEAD, BEHIND, OVERLAP, SEPARATION, DIAGONAL, CHANNELS };

/* However little a line holds, its features must still be found. */
#define LOOSEST 1e-6

/* Work is counted in batches, of which one core does one or two million a second. A sum that may
 * loosen its tolerance starts to at the first of these, and is refused at the last. */
#define PATIENT_BATCHES 2e7
#define BATCHES_PER_DIGIT 2e6
#define MOST_BATCHES 200000000

typedef struct {
    estimate sums[CHANNELS];
    double peaks[2];
    int64_t batches;
    mqs_status status;
} line_sums;

typedef struct {
    const scene *scene;
    tolerances allowed;
    summand over_lines; /* with the present tolerance */
    mqs_task *task;
    desk *desk; /* of the sum over the lines */
    double share_left, share_of_batch;
    sampled_peaks *peaks;
    const batch *lines;
    line_sums found[NODES];
} wedge;

typedef struct {
    line_pair *pair;
    double *peaks;
} line_job;

/* What an error of a cell can do to its root. */
static double root_error(double cell, double error)
{
    double square = 4.0 * cell - 3.0 * error;
    return error / sqrt((square > error ? square : error) + DBL_MIN);
}

static void sample_pairs(void *context, const batch *at, samples *channels)
{
    const line_job *job = context;
    for (mqs_mode mode = MQS_MODE_K; mode <= MQS_MODE_L; mode++) {
        samples *cells = &channels[mode == MQS_MODE_K ? AHEAD : BEHIND];
        sample_line(&job->pair->lines[mode], at, cells);
        for (int j = 0; j < at->count; j++) {
            cells->values[j] = cells->values[j] > 0.0 ? cells->values[j] : 0.0;
            if (cells->values[j] > job->peaks[mode]) job->peaks[mode] = cells->values[j];
        }
    }
    const samples *p = &channels[AHEAD], *q = &channels[BEHIND];
    for (int j = 0; j < at->count; j++) {
        double x = sqrt(p->values[j]), x_error = root_error(p->values[j], p->errors[j]);
        double y = sqrt(q->values[j]), y_error = root_error(q->values[j], q->errors[j]);
        double both = x_error + y_error + ROUNDOFF * (x + y);
        set_sample(&channels[OVERLAP], j,
                   (estimate){2.0 * x * y, 2.0 * (x * y_error + (y + y_error) * x_error)});
        set_sample(&channels[SEPARATION], j,
                   (estimate){(x - y) * (x - y), both * (2.0 * fabs(x - y) + both)});
    }
}

/* The tolerance is shared out as 1 / l, so a line that holds far less than that needs fewer
 * digits. It holds no more than it would with no filter, over the success. With a filter its errors
 * may sit anywhere in its band, so the decay counts only up to the start of that. */
static double line_tolerance(const wedge *wedge, int64_t l)
{
    const scene *scene = wedge->scene;
    const joint_law *joint = &scene->joint;
    span read = blurred_span(&scene->blur, (span){l, l + 1});
    double size = (double)read.end * joint->detected.decay.high; /* against that of the state */
    double decayed =
        joint->model.view == SEES_NOTHING
            ? joint->detected.decay.high * (double)read.begin
            : joint->decay.high *
                  (double)seen_band(joint, joint->among_kept, read, joint->depth).begin;
    double log_held = log(sqrt(size) * (1.0 + size)) - decayed - scene->log_success;
    return fmin(wedge->over_lines.tolerance * fmax(exp(-log_held) / 16.0, 1.0), LOOSEST);
}

static void sum_line(void *opaque, void *scratch, int64_t index)
{
    wedge *wedge = opaque;
    line_pair *pair = scratch;
    const scene *scene = wedge->scene;
    desk *desk = pair->window.desk;
    line_sums *found = &wedge->found[index];
    int64_t l = count_in(wedge->lines, (int)index);
    span cells = {l, scene->detected_end + scene->blur.half_width};
    *found = (line_sums){0};
    desk->batches = 0;
    desk->most_batches = MOST_BATCHES / NODES;

    aim_window(&pair->window, (span){l, l + 1}, true, line_tolerance(wedge, l));
    layout layout = layout_of((span){l + 1, cells.end});
    mark_list marks;
    marks.count = 0;
    for (line *line = pair->lines; line < pair->lines + 2; line++) draw_line(line, cells);
    mark_pair(pair, &layout, &marks);
    use_marks(&layout, &marks);
    line_job job = {pair, found->peaks};
    sum_panels(desk, &layout, NULL,
               &(summand){sample_pairs, &job, pair->window.tolerance, DIAGONAL, .jointly = true},
               found->sums);

    samples diagonal;
    batch at = batch_of((run){l, 1, 1}, 0);
    sample_line(&pair->lines[MQS_MODE_K], &at, &diagonal);
    found->sums[DIAGONAL] = (estimate){diagonal.values[0], diagonal.errors[0]};
    found->peaks[MQS_MODE_K] = fmax(found->peaks[MQS_MODE_K], diagonal.values[0]);
    found->batches = desk->batches;
    found->status = desk->status;
}

static void *open_pair(void *opaque)
{
    const wedge *wedge = opaque;
    return open_line_pair(wedge->scene, wedge->task);
}

static void sample_lines(void *context, const batch *lines, samples *channels)
{
    wedge *wedge = context;
    desk *desk = wedge->desk;
    double share = fmin(wedge->share_of_batch, wedge->share_left / 8.0);
    wedge->share_left -= share;
    wedge->lines = lines;
    if (desk->status == MQS_OK)
        desk->status = run_in_parallel((parallel_loop){open_pair, sum_line, close_line_pair}, wedge,
                                       lines->count, share, wedge->task);
    for (int j = 0; j < lines->count; j++) {
        const line_sums *found = &wedge->found[j];
        int64_t l = count_in(lines, j);
        if (desk->status == MQS_OK) desk->status = found->status;
        desk->batches += found->batches;
        for (int channel = 0; channel < CHANNELS; channel++)
            set_sample(&channels[channel], j, found->sums[channel]);
        for (int mode = 0; mode < 2; mode++) {
            double *peak = l < PEAK_LINES ? &wedge->peaks->of_line[l][mode] : &wedge->peaks->beyond;
            *peak = fmax(*peak, found->peaks[mode]);
        }
    }
    double digits = ((double)desk->batches - PATIENT_BATCHES) / BATCHES_PER_DIGIT;
    if (digits > 0.0 && wedge->allowed.fallback > wedge->allowed.aim)
        wedge->over_lines.tolerance =
            fmin(wedge->allowed.aim * pow(10.0, digits), wedge->allowed.fallback);
}

/* Where the filter's edge meets the diagonal, the lines change abruptly. */
static void mark_lines(const scene *scene, mark_list *marks)
{
    const joint_law *joint = &scene->joint;
    int64_t width = scene->blur.half_width, middle = joint->threshold / 2;
    add_mark(marks, width);
    if (joint->model.view == SEES_NOTHING || joint->model.filter != MQS_KEEP_SUM) return;
    span zone = detected_band(joint, (span){middle, middle + 1}, joint->depth);
    if (4 * width < zone.end - zone.begin) {
        mark_zone(marks, zone, LOOSEST);
        return;
    }
    for (int64_t shift = -width; shift <= width; shift += width) {
        add_mark(marks, zone.begin + shift);
        add_mark(marks, zone.end + shift);
    }
}

mqs_status sum_wedge(const scene *scene, tolerances *allowed, plane_sums *sums,
                     sampled_peaks *peaks, double share, mqs_task *task)
{
    layout layout = layout_of((span){0, scene->detected_end + scene->blur.half_width});
    double expected_batches =
        3.0 + log2((double)layout.range.end) / 2.0 + log2(1.0 + (double)scene->blur.half_width);
    wedge wedge = {
        .scene = scene,
        .allowed = *allowed,
        .over_lines = {sample_lines, &wedge, fmin(allowed->aim, LOOSEST), CHANNELS,
                       .jointly = true},
        .task = task,
        .desk = open_desk(task),
        .share_left = share,
        .share_of_batch = share / expected_batches,
        .peaks = peaks,
    };
    if (!wedge.desk) return MQS_NO_MEMORY;
    *peaks = (sampled_peaks){{{0}}, 0};
    mark_list marks = {.count = 0};
    mark_lines(scene, &marks);
    use_marks(&layout, &marks);
    layout.graded = true;
    layout.graded_from = scene->blur.half_width;
    layout.alternating = alternating_cells(scene, false, wedge.over_lines.tolerance);
    wedge.desk->most_batches = MOST_BATCHES;
    estimate found[CHANNELS];
    sum_panels(wedge.desk, &layout, NULL, &wedge.over_lines, found);
    allowed->loosened = wedge.over_lines.tolerance > allowed->aim;
    mqs_status status = wedge.desk->status;
    close_desk(wedge.desk);
    task->from_fraction = task->to_fraction += wedge.share_left;

    for (int channel = 0; channel < CHANNELS; channel++)
        found[channel] = times(found[channel], 1.0 / CELL_BOOST);
    estimate total = plus(plus(found[AHEAD], found[BEHIND]), found[DIAGONAL]);
    *sums = (plane_sums){
        .total = pair_of(total.value),
        .ahead = pair_of(found[AHEAD].value),
        .behind = pair_of(found[BEHIND].value),
        .overlap = exact_sum(found[OVERLAP].value, found[DIAGONAL].value),
        .separation = pair_of(found[SEPARATION].value),
        .rounding = total.error,
        .overlap_left_out =
            fmax(fmax(found[OVERLAP].error + found[DIAGONAL].error, found[SEPARATION].error) -
                     total.error,
                 0.0),
    };
    return status;
}
