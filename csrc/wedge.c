#include "wedge.h"

/* Each but the last is over the wedge. */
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

/* A thread's memory and its rules last from one batch of lines to the next. */
typedef struct {
    line_pair *pair;
    bool taken;
} seat;

typedef struct {
    const scene *scene;
    mqs_wedge region;
    double log_least;
    tolerances allowed;
    summand over_lines; /* with the present tolerance */
    mqs_task *task;
    desk *desk; /* of the sum over the lines */
    double share_left, share_of_batch;
    sampled_peaks *peaks; /* NULL if only the two sides are wanted */
    const batch *lines;
    line_sums found[NODES];
    seat seats[NODES];
} wedge;

typedef struct {
    line_pair *pair;
    double *peaks;
    bool with_overlap;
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
    for (int j = 0; job->with_overlap && j < at->count; j++) {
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
    double log_held =
        log(sqrt(size) * (1.0 + size)) - decayed - scene->log_success - wedge->log_least;
    return fmin(wedge->over_lines.tolerance * fmax(exp(-log_held) / 16.0, 1.0), LOOSEST);
}

static void sum_line(void *opaque, void *scratch, int64_t index)
{
    wedge *wedge = opaque;
    line_pair *pair = ((seat *)scratch)->pair;
    const scene *scene = wedge->scene;
    desk *desk = pair->window.desk;
    line_sums *found = &wedge->found[index];
    int64_t l = count_in(wedge->lines, (int)index);
    int64_t start = wedge_start(wedge->region, l);
    span cells = {wedge->peaks ? l : start, scene->detected_end + scene->blur.half_width};
    *found = (line_sums){0};
    desk->batches = 0;
    desk->most_batches = MOST_BATCHES / NODES;

    aim_window(&pair->window, (span){l, l + 1}, true, line_tolerance(wedge, l));
    layout layout = layout_of((span){start, cells.end});
    mark_list marks;
    marks.count = 0;
    for (line *line = pair->lines; line < pair->lines + 2; line++) draw_line(line, cells);
    mark_pair(pair, &layout, &marks);
    use_marks(&layout, &marks);
    line_job job = {pair, found->peaks, wedge->peaks != NULL};
    sum_panels(desk, &layout, NULL,
               &(summand){sample_pairs, &job, pair->window.tolerance,
                          wedge->peaks ? DIAGONAL : OVERLAP, .jointly = true},
               found->sums);

    if (wedge->peaks) {
        samples diagonal;
        batch at = batch_of((run){l, 1, 1}, 0);
        sample_line(&pair->lines[MQS_MODE_K], &at, &diagonal);
        found->sums[DIAGONAL] = (estimate){diagonal.values[0], diagonal.errors[0]};
        found->peaks[MQS_MODE_K] = fmax(found->peaks[MQS_MODE_K], diagonal.values[0]);
    }
    found->batches = desk->batches;
    found->status = desk->status;
}

/* No batch has more threads than lines, so a seat is always free. */
static void *take_seat(void *opaque)
{
    wedge *wedge = opaque;
    seat *seat = wedge->seats;
    while (__atomic_test_and_set(&seat->taken, __ATOMIC_ACQUIRE)) seat++;
    if (!seat->pair) seat->pair = open_line_pair(wedge->scene, wedge->task);
    return seat->pair ? seat : NULL;
}

static void leave_seat(void *opaque) { __atomic_clear(&((seat *)opaque)->taken, __ATOMIC_RELEASE); }

static void sample_lines(void *context, const batch *lines, samples *channels)
{
    wedge *wedge = context;
    desk *desk = wedge->desk;
    double share = fmin(wedge->share_of_batch, wedge->share_left / 8.0);
    wedge->share_left -= share;
    wedge->lines = lines;
    if (desk->status == MQS_OK)
        desk->status = run_in_parallel((parallel_loop){take_seat, sum_line, leave_seat}, wedge,
                                       lines->count, share, wedge->task);
    for (int j = 0; j < lines->count; j++) {
        const line_sums *found = &wedge->found[j];
        int64_t l = count_in(lines, j);
        if (desk->status == MQS_OK) desk->status = found->status;
        desk->batches += found->batches;
        for (int channel = 0; channel < wedge->over_lines.channels; channel++)
            set_sample(&channels[channel], j, found->sums[channel]);
        for (int mode = 0; wedge->peaks && mode < 2; mode++) {
            double *peak = l < PEAK_LINES ? &wedge->peaks->of_line[l][mode] : &wedge->peaks->beyond;
            *peak = fmax(*peak, found->peaks[mode]);
        }
    }
    double digits = ((double)desk->batches - PATIENT_BATCHES) / BATCHES_PER_DIGIT;
    if (digits > 0.0 && wedge->allowed.fallback > wedge->allowed.aim)
        wedge->over_lines.tolerance =
            fmin(wedge->allowed.aim * pow(10.0, digits), wedge->allowed.fallback);
}

static void mark_lines(const scene *scene, mqs_wedge region, mark_list *marks)
{
    const joint_law *joint = &scene->joint;
    add_mark(marks, scene->blur.half_width);
    if (joint->model.view == SEES_NOTHING) return;
    int64_t edge = edge_of(scene);
    int64_t lowest = region.lowest_k, middle = (edge - region.offset) / 2;
    if (joint->model.filter == MQS_KEEP_DIFFERENCE) {
        if (lowest > 0) mark_corner(scene, lowest, lowest - edge, marks);
    } else if (wedge_start(region, middle) > lowest) {
        mark_corner(scene, edge - middle, middle, marks);
    } else {
        mark_corner(scene, lowest, edge - lowest, marks);
    }
}

/* Its scene, region, tolerances, task and peaks are set. */
static mqs_status sum_lines(wedge *wedge, int channels, double share, estimate *found)
{
    const scene *scene = wedge->scene;
    int64_t end = scene->detected_end + scene->blur.half_width - wedge->region.offset + 1;
    layout layout = layout_of((span){
        0, wedge->region.lowest_k < scene->detected_end ? smaller(end, wedge->region.l_end) : 0});
    double pieces =
        3.0 + log2((double)larger(end, 1)) / 2.0 + log2(1.0 + (double)scene->blur.half_width);
    wedge->over_lines = (summand){sample_lines, wedge, fmin(wedge->allowed.aim, LOOSEST), channels,
                                  .jointly = true};
    wedge->share_left = share;
    wedge->share_of_batch = share / pieces;
    if (!(wedge->desk = open_desk(wedge->task))) return MQS_NO_MEMORY;
    wedge->desk->most_batches = MOST_BATCHES;
    mark_list marks = {.count = 0};
    mark_lines(scene, wedge->region, &marks);
    use_marks(&layout, &marks);
    layout.graded = true;
    layout.graded_from = scene->blur.half_width;
    layout.alternating = alternating_cells(scene, false, wedge->over_lines.tolerance);
    sum_panels(wedge->desk, &layout, NULL, &wedge->over_lines, found);
    mqs_status status = wedge->desk->status;
    close_desk(wedge->desk);
    for (seat *seat = wedge->seats; seat < wedge->seats + NODES; seat++)
        if (seat->pair) close_line_pair(seat->pair);
    wedge->task->from_fraction = wedge->task->to_fraction += wedge->share_left;
    for (int channel = 0; channel < channels; channel++)
        found[channel] = times(found[channel], 1.0 / CELL_BOOST);
    return status;
}

static side_sums sides_among(const estimate *found)
{
    return (side_sums){pair_of(found[AHEAD].value), pair_of(found[BEHIND].value),
                       found[AHEAD].error + found[BEHIND].error};
}

mqs_status sum_wedge(const scene *scene, mqs_wedge region, double tolerance, double least,
                     side_sums *sides, double share, mqs_task *task)
{
    estimate found[OVERLAP];
    wedge wedge = {scene, region, log(least), {tolerance, 0.0, false}, .task = task};
    TRY(sum_lines(&wedge, OVERLAP, share, found));
    *sides = sides_among(found);
    return MQS_OK;
}

mqs_status sum_half_plane(const scene *scene, tolerances *allowed, plane_sums *sums,
                          side_sums *above_diagonal, sampled_peaks *peaks, double share,
                          mqs_task *task)
{
    estimate found[CHANNELS];
    wedge wedge = {scene, ABOVE_DIAGONAL, 0.0, *allowed, .task = task, .peaks = peaks};
    *peaks = (sampled_peaks){{{0}}, 0};
    TRY(sum_lines(&wedge, CHANNELS, share, found));
    allowed->loosened = wedge.over_lines.tolerance > allowed->aim;
    *above_diagonal = sides_among(found);
    estimate total = plus(plus(found[AHEAD], found[BEHIND]), found[DIAGONAL]);
    *sums = (plane_sums){
        .total = pair_of(total.value),
        .overlap = exact_sum(found[OVERLAP].value, found[DIAGONAL].value),
        .separation = pair_of(found[SEPARATION].value),
        .rounding = total.error,
        .overlap_left_out =
            fmax(fmax(found[OVERLAP].error + found[DIAGONAL].error, found[SEPARATION].error) -
                     total.error,
                 0.0),
    };
    return MQS_OK;
}
