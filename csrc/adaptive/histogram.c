/* The adaptive method's histogram of k + l or of k - l: curves through the sums along single
 * diagonals, with noise one more curve from those, and then the sum over each bin. */
#include "adaptive/diagonal_sums.h"
#include "adaptive/plane_features.h"
#include "model/filter.h"

/* What the QUICK problem may leave out. It serves every value above about 1e-18. */
#define QUICK_NEGLIGIBLE 1e-30

/* A law is three curves: before the filter's edge, on it, and past it. Of the difference, three
 * more hold the values below 0, mirrored. */
enum { BEFORE_EDGE, ON_EDGE, PAST_EDGE, PARTS, CURVES = 2 * PARTS };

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
        if (!holds && !is_empty(intersection(bin, counts))) return false;
    }
    return true;
}

static span add_edge_breakpoints(diagonals *all, breakpoint_list *breakpoints)
{
    const problem *problem = all->problems[DEEP];
    if (problem->joint.model.view == SEES_NOTHING) return (span){0, 0};
    /* A diagonal that runs along the edge feels it most at its far end. */
    int64_t edge = detected_edge(problem);
    int64_t far_end = all->crosses_edge || all->slope < 0 ? 0 : 2 * problem->detected_end;
    add_crossing_breakpoints(problem, far_end, edge, breakpoints);
    span on_edge = {larger(breakpoints->at[0], 0), breakpoints->at[breakpoints->count - 1]};
    all->edge_width = length_of(on_edge) + NODES;
    if (!all->crosses_edge) return on_edge;
    /* Past the end of the edge, the law goes as a root of the distance from it. */
    for (int64_t gap = 2 * all->edge_width; gap < edge; gap *= 4) {
        add_breakpoint(breakpoints, edge + gap);
        if (all->slope > 0) add_breakpoint(breakpoints, edge - gap);
    }
    return on_edge;
}

static void fit_law(diagonals *all, mqs_axis axis, double noise, bool mirrored, curve *parts)
{
    const problem *problem = all->problems[DEEP];
    span first = bin_of(axis, 0, mirrored), last = bin_of(axis, axis.count - 1, mirrored);
    span wanted = mirrored ? (span){last.begin, first.end} : (span){first.begin, last.end};
    breakpoint_list breakpoints = {.count = 0};
    span on_edge = add_edge_breakpoints(all, &breakpoints);
    const int64_t ends[] = {0, on_edge.begin, on_edge.end,
                            larger(2 * problem->detected_end, on_edge.end)};
    all->state = mirrored ? PERP : PHI;
    for (int part = 0; part < PARTS; part++) {
        /* The tail of the edge is the slowest part by far, and counts for nothing in a wide bin or
         * under wide noise. */
        bool is_covered = noise > 0.0 ? noise > 4.0 * (double)length_of(on_edge)
                                      : is_within_bins(on_edge, axis, mirrored);
        bool is_hidden = part == ON_EDGE && is_covered;
        partition plan = partition_of(intersection(wanted, (span){ends[part], ends[part + 1]}));
        plan.graded = true;
        plan.alternating = (span){0, problem->joint.parity_end};
        use_breakpoints(&plan, &breakpoints);
        all->deepest = is_hidden ? QUICK : DEEP;
        double floor =
            is_hidden ? 0.0 : CELL_SCALE * problem->left_out / (double)problem->detected_end;
        summand sums = {sample_diagonals, all, FIT_TOLERANCE, .components = 1};
        fit_adaptively(all->work, &plan, &sums, floor, &parts[part]);
    }
    add_jump(parts, 0);
    add_feature(parts, on_edge, 1.0);
}

/* The first of each three laws has the features of all three. */
typedef struct {
    workspace *work;
    gaussian noise; /* its half width is 0 if there is none */
    curve laws[CURVES], noisy;
} histogram;

static void sample_noisy(void *context, const batch *at, samples *found)
{
    const histogram *job = context;
    for (int j = 0; j < at->count; j++) {
        estimate sum = {0.0, 0.0};
        for (int index = 0; index < CURVES; index++) {
            int64_t centre = index < PARTS ? count_in(at, j) : -count_in(at, j);
            sum = plus(sum, sum_under_gaussian(job->work, &job->noise, centre, &job->laws[index],
                                               SUM_TOLERANCE, sum.value));
        }
        set_sample(found, j, sum);
    }
}

static void fit_noisy_law(histogram *job, const diagonals *all, span wanted)
{
    const problem *problem = all->problems[DEEP];
    span reached = {0, 0};
    breakpoint_list breakpoints = {.count = 0};
    for (int index = 0; index < CURVES; index++) {
        const curve *law = &job->laws[index];
        span support = law->support;
        if (!is_empty(support))
            reached =
                hull(reached, index < PARTS ? support : (span){1 - support.end, 1 - support.begin});
        for (int at = 0; at < law->feature_count; at++) {
            span own = law->features[at].counts;
            if (index >= PARTS) own = (span){-own.end, -own.begin};
            span widened = {own.begin - job->noise.half_width, own.end + job->noise.half_width};
            add_feature_breakpoints(&breakpoints, widened, SUM_TOLERANCE);
        }
    }
    if (is_empty(reached)) return;
    reached = (span){reached.begin - job->noise.half_width, reached.end + job->noise.half_width};
    partition plan = partition_of(intersection(wanted, reached));
    use_breakpoints(&plan, &breakpoints);
    if (job->noise.odd_factor != 1.0 || alternation_left(&job->noise, 0.0) > ROUNDOFF) {
        int64_t end = problem->joint.parity_end + job->noise.half_width;
        plan.alternating = (span){-end, end};
    }
    double floor = CELL_SCALE * problem->left_out / (double)length_of(reached);
    fit_adaptively(job->work, &plan, &(summand){sample_noisy, job, FIT_TOLERANCE, .components = 1},
                   floor, &job->noisy);
}

static estimate sum_of(workspace *work, const curve *law, span counts)
{
    estimate sum;
    partition plan = partition_of(counts);
    sum_adaptively(work, &plan, law, &(summand){sample_ones, NULL, SUM_TOLERANCE, .components = 1},
                   &sum);
    return sum;
}

static void fill_bins(diagonals *all, mqs_axis axis, histogram *job, double *cells,
                      mqs_cell_error *error)
{
    const problem *problem = all->problems[DEEP];
    int64_t half_width = job->noise.half_width;
    span wanted = {axis.starts[0], axis.starts[axis.count - 1] + axis.bin};
    int64_t first_read = wanted.begin - half_width;
    mqs_axis read =
        half_width ? (mqs_axis){&first_read, 1, length_of(wanted) + 2 * half_width} : axis;
    fit_law(all, read, job->noise.sigma, false, job->laws);
    if (all->slope > 0) fit_law(all, read, job->noise.sigma, true, job->laws + PARTS);
    if (half_width) fit_noisy_law(job, all, wanted);
    *error = (mqs_cell_error){0.0, 0.0};
    for (int64_t at = 0; at < axis.count; at++) {
        estimate sum = sum_of(job->work, &job->noisy, bin_of(axis, at, false));
        for (int index = 0; index < CURVES && !half_width; index++)
            sum = plus(sum, sum_of(job->work, &job->laws[index], bin_of(axis, at, index >= PARTS)));
        cells[at] = finished_cell(problem, sum, error);
    }
    error->relative += problem->error + job->noise.error;
    /* A bin takes cells of both states, and the curves here have a floor too, which doubles it. */
    error->absolute += 2.0 * STATES * LEFT_OUT_TIMES * problem->left_out + problem->underflow;
}

mqs_status mqs_adaptive_histogram(const mqs_setup *setup, mqs_bounded success, mqs_diagonal of,
                                  mqs_axis axis, double negligible, double *cells,
                                  mqs_cell_error *error, mqs_task *task)
{
    if (axis.count < 1 || axis.bin < 1) return MQS_BAD_INPUT;
    model model = model_of(setup);
    int64_t slope = of == MQS_K_PLUS_L ? -1 : 1;
    diagonals all = {
        .task = task,
        .work = new_workspace(task),
        .slope = slope,
        .crosses_edge = model.view != SEES_NOTHING && edge_slope(&model) != slope,
    };
    histogram job = {.work = all.work};
    mqs_setup noiseless = *setup;
    noiseless.noise = XD_ZERO;
    const mqs_blur ideal = {0};
    /* As in fill_problem, a curve must not feel where the noise ends. */
    smearing noise = smearing_of(setup, ideal, fmax(1e-13 * negligible, DBL_MIN));
    if (noise.kind == NOISE) init_noise_of_both_arms(noise, &job.noise);
    mqs_status status = all.work ? MQS_OK : MQS_NO_MEMORY;
    if (status == MQS_OK)
        status = new_problem(&noiseless, success, ideal, QUICK_NEGLIGIBLE, false, task,
                             &all.problems[QUICK]);
    if (status == MQS_OK)
        status =
            new_problem(&noiseless, success, ideal, negligible, true, task, &all.problems[DEEP]);
    if (status == MQS_OK) {
        fill_bins(&all, axis, &job, cells, error);
        status = all.work->status;
    }
    for (int at = 0; at < CURVES; at++) free_curve(&job.laws[at]);
    free_curve(&job.noisy);
    for (int attempt = QUICK; attempt <= DEEP; attempt++) free_problem(all.problems[attempt]);
    free_workspace(all.work);
    return status;
}
