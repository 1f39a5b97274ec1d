/* The adaptive method's histogram of k + l or of k - l: the sum over each bin of their law. Noise
 * smears that law once. A blur smears it once for each arm, but for the events near the axes. */
#include "adaptive/diagonal_law.h"
#include "adaptive/near_axis.h"
#include "model/filter.h"

/* What the QUICK problems may leave out. They serve every value above about 1e-18. */
#define QUICK_NEGLIGIBLE 1e-30

/* A blurred bin is computed again if its error is more than this, of the 1e-10 that it aims at. */
#define BIN_TOLERANCE 6e-11

enum { BINS_AT_ONCE = 4096 };

typedef struct {
    diagonals all;
    gaussian noise;    /* its half width is 0 if there is none */
    problem *whole[2]; /* QUICK and DEEP, with the blur if there is one */
    diagonal_law law, once, twice;
    estimate bins[BINS_AT_ONCE];
} histogram;

static mqs_axis part_of_axis(mqs_axis axis, int64_t first, int64_t end)
{
    return (mqs_axis){axis.starts + first, end - first, axis.bin};
}

static void find_blurred_bins(histogram *job, const problem *problem, mqs_axis axis, estimate *bins)
{
    workspace *work = job->all.work;
    const gaussian *blur = &job->whole[DEEP]->blur; /* it reads no piece through its moments */
    span wanted = counts_of_axis(axis);
    smear_law(work, problem, blur, &job->law, widened(wanted, blur->half_width), &job->once);
    smear_law(work, problem, blur, &job->once, wanted, &job->twice);
    for (int64_t at = 0; at < axis.count; at++)
        bins[at] = sum_of_law(work, &job->twice, bin_of(axis, at));
    add_events_near_axes(problem, job->all.slope, axis, bins, work, job->all.task);
}

static bool is_settled(const histogram *job, estimate bin)
{
    return bin.error <=
           fmax(BIN_TOLERANCE * bin.value, 100.0 * CELL_SCALE * job->whole[DEEP]->left_out);
}

/* The QUICK curves are right against their largest values. So each stretch of faint bins is
 * computed again by itself, and by the DEEP problem if that helps none of them. */
static void settle_blurred_bins(histogram *job, mqs_axis axis, estimate *bins)
{
    find_blurred_bins(job, job->whole[QUICK], axis, bins);
    for (int64_t first = 0, end; first < axis.count && job->all.work->status == MQS_OK;
         first = end + 1) {
        for (end = first; end < axis.count && !is_settled(job, bins[end]);) end++;
        if (end - first == axis.count)
            find_blurred_bins(job, job->whole[DEEP], axis, bins);
        else if (end > first)
            settle_blurred_bins(job, part_of_axis(axis, first, end), bins + first);
    }
}

/* In a first try, a poor bin counts as one with an absolute error, and so gets a deeper try. */
static double finished_bin(const problem *problem, estimate bin, mqs_cell_error *error)
{
    if (problem->left_out < QUICK_NEGLIGIBLE || bin.error <= BIN_TOLERANCE * bin.value)
        return finished_cell(problem, bin, error);
    error->absolute = fmax(error->absolute, bin.error / CELL_SCALE);
    return finished_cell(problem, (estimate){bin.value, 0.0}, error);
}

static void fill_bins(histogram *job, mqs_axis axis, double *cells, mqs_cell_error *error)
{
    workspace *work = job->all.work;
    const problem *problem = job->whole[DEEP];
    bool is_blurred = problem->blur.half_width > 0;
    int64_t reach = job->noise.half_width + 2 * problem->blur.half_width;
    fit_diagonal_law(&job->all, axis, job->noise.sigma, reach, &job->law);
    const diagonal_law *law = &job->law;
    if (job->noise.half_width > 0) {
        smear_law(work, problem, &job->noise, law, counts_of_axis(axis), &job->once);
        law = &job->once;
    }
    *error = (mqs_cell_error){0.0, 0.0};
    for (int64_t first = 0; first < axis.count; first += BINS_AT_ONCE) {
        mqs_axis some = part_of_axis(axis, first, smaller(first + BINS_AT_ONCE, axis.count));
        if (!is_blurred)
            for (int64_t at = 0; at < some.count; at++)
                job->bins[at] = sum_of_law(work, law, bin_of(some, at));
        else if (problem->left_out < QUICK_NEGLIGIBLE)
            find_blurred_bins(job, problem, some, job->bins);
        else
            settle_blurred_bins(job, some, job->bins);
        for (int64_t at = 0; at < some.count; at++)
            cells[first + at] = finished_bin(problem, job->bins[at], error);
    }
    error->relative += problem->error + job->noise.error;
    /* A bin takes cells of both states, and the curves here have a floor too, which doubles it. A
     * blur has as many again near the axes, and the printed one scales them by under 1.5. */
    double times = (is_blurred ? 6.0 : 2.0) * STATES * LEFT_OUT_TIMES;
    error->absolute += times * problem->left_out + 3.0 * problem->underflow;
}

static mqs_status new_problems(const mqs_setup *setup, mqs_bounded success, mqs_blur blur,
                               double negligible, const mqs_task *task, problem **made)
{
    TRY(new_problem(setup, success, blur, QUICK_NEGLIGIBLE, false, task, &made[QUICK]));
    return new_problem(setup, success, blur, negligible, true, task, &made[DEEP]);
}

static mqs_status prepare(histogram *job, const mqs_setup *setup, mqs_bounded success,
                          mqs_blur blur, double negligible)
{
    const mqs_task *task = job->all.task;
    model model = model_of(setup);
    job->all.crosses_edge = model.view != SEES_NOTHING && edge_slope(&model) != job->all.slope;
    job->all.first_line = blur.half_width;
    job->all.work = new_workspace(task);
    if (!job->all.work) return MQS_NO_MEMORY;
    job->all.work->is_pointwise = true;
    /* As in fill_problem, a curve must not feel where the noise ends. */
    smearing noise = smearing_of(setup, blur, fmax(1e-13 * negligible, DBL_MIN));
    if (noise.kind == NOISE) init_noise_of_both_arms(noise, &job->noise);
    mqs_setup noiseless = *setup;
    noiseless.noise = XD_ZERO;
    TRY(new_problems(&noiseless, success, (mqs_blur){0}, DEEPER * negligible, task,
                     job->all.problems));
    job->all.floor = CELL_SCALE * negligible / (double)job->all.problems[DEEP]->detected_end;
    return new_problems(&noiseless, success, blur, negligible, task, job->whole);
}

mqs_status mqs_adaptive_histogram(const mqs_setup *setup, mqs_bounded success, mqs_blur blur,
                                  mqs_diagonal of, mqs_axis axis, double negligible, double *cells,
                                  mqs_cell_error *error, mqs_task *task)
{
    if (axis.count < 1 || axis.bin < 1) return MQS_BAD_INPUT;
    histogram *job = allocate(1, sizeof *job);
    if (!job) return MQS_NO_MEMORY;
    job->all.task = task;
    job->all.slope = of == MQS_K_PLUS_L ? -1 : 1;
    mqs_status status = prepare(job, setup, success, blur, negligible);
    if (status == MQS_OK) {
        fill_bins(job, axis, cells, error);
        status = job->all.work->status;
    }
    free_law(&job->law);
    free_law(&job->once);
    free_law(&job->twice);
    for (int attempt = QUICK; attempt <= DEEP; attempt++) {
        free_problem(job->all.problems[attempt]);
        free_problem(job->whole[attempt]);
    }
    free_workspace(job->all.work);
    free(job);
    return status;
}
