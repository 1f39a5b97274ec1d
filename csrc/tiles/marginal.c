/* The law of one detected count. It needs no plane: the other arm only weighs the seen count. */
#include "series/normalisation.h"
#include "tiles/mixtures.h"

enum { STRIP_SIDE = 256 };

typedef struct {
    columns columns;
    const mqs_task *task;
    axis_weights detector, single_counts;
    source_law own_law, partner_law;
    xdouble *kept;
    double *cells;
} marginal;

static void *new_buffer(void *opaque)
{
    const marginal *job = opaque;
    return new_mixture_buffer(&job->columns, job->task);
}

static void fill_strip(void *opaque, void *buffer, int64_t index)
{
    const marginal *job = opaque;
    strip strip = strip_at(&job->detector, STRIP_SIDE, index);
    double cells[STRIP_SIDE];
    int64_t exponent = read_mixture(buffer, strip, job->own_law, job->kept,
                                    seen_counts_of_strip(&job->columns, strip), cells);
    for (int64_t at = 0; at < strip_width(strip); at++)
        job->cells[strip.cells.begin + at] = cells[at] * power_of_two(exponent);
}

/* The printed blur does not conserve the other arm's probability: it scales all of it, and
 * drops what it spreads below 0, which is less than half. Weighs that arm's law to match. */
static mqs_status weigh_by_printed_blur(marginal *job, mqs_blur blur)
{
    TRY(init_axis_weights(blur, (mqs_axis){NULL, 1, 1}, &job->single_counts, job->task));
    const columns *columns = &job->columns;
    double *dropped = allocate(2 * blur.half_width, sizeof(double));
    if (!dropped) return MQS_NO_MEMORY;
    double *column = dropped + blur.half_width;
    ddouble below_zero = dd_of(0.0);
    for (int64_t count = blur.half_width - 1; count >= 0; count--) {
        below_zero = dd_add_d(below_zero, job->single_counts.weights[count + 1]);
        dropped[count] = below_zero.high;
    }
    xdouble *law = columns->bands.laws.of[job->partner_law];
    for (int64_t n = 0; n < columns->bands.laws.length && !stopped(job->task); n++) {
        if (xd_is_zero(law[n])) continue;
        span part = fill_column(columns, job->partner_law, (weighted_count){n, XD_ONE},
                                (span){0, blur.half_width}, column);
        ddouble share = dd_of(job->detector.total_weight);
        for (int64_t count = part.begin; count < part.end; count++)
            share = dd_add_d(share, -column[count] * dropped[count]);
        law[n] = xd_mul_d(law[n], share.high);
    }
    free(dropped);
    return stop_status(job->task);
}

static mqs_status fill_marginal(marginal *job, const model *model, mqs_bounded success,
                                mqs_blur blur, mqs_axis axis, double negligible,
                                mqs_cell_error *error, mqs_task *task)
{
    /* Under the printed blur, what is dropped has 10 roundings (7 in a column, 2 in a weight, and
     * their product) and may be half of the whole, which doubles them. Any other marginal has
     * fewer. */
    enum { WEIGHING_ROUNDINGS = 20 };
    TRY(init_axis_weights(blur, axis, &job->detector, task));
    int64_t detected_end = axis_end(&job->detector);
    band_table *bands = &job->columns.bands;

    /* The partners need a longer table than the own counts: long enough that the rest is either
     * negligible, or small against `always_kept`, which goes with every own count. */
    double own_beyond, any_beyond;
    tail_bounds bounds = tail_bounds_of(model);
    int64_t own_length = needed_length(model, success.value, detected_end, negligible, &own_beyond);
    int64_t whole = needed_length(model, success.value, ALL_COUNTS, negligible, &any_beyond);
    int64_t always_kept = own_length + model->threshold;
    int64_t length = smaller(whole, own_length + guess_length(&bounds, 45.0));
    TRY(find_bands(model, success.value, length, negligible, bands, task));
    TRY(tabulate_columns(&job->columns, detected_end, task));
    const xdouble *partner = bands->laws.of[job->partner_law];
    *error = (mqs_cell_error){0.0, any_beyond};
    if (length < whole) {
        double rest = log_seen_tail(&bounds, job->partner_law, length, 0);
        xdouble kept = xd_add(partner[always_kept], partner[always_kept + 1]);
        /* The printed blur may yet halve `kept` against the rest. */
        *error = (mqs_cell_error){2.0 * exp(rest - rough_log(kept)), own_beyond};
    }

    if (!conserves_probability(blur)) TRY(weigh_by_printed_blur(job, blur));
    TRY(kept_law(model, bands->laws.of[job->own_law], partner, length, success.value, &job->kept,
                 task));
    TRY(run_in_parallel((parallel_loop){new_buffer, fill_strip, free}, job,
                        strip_count(&job->detector, STRIP_SIDE), 1.0, task));
    double roundings = strip_roundings(&job->columns, strip_at(&job->detector, STRIP_SIDE, 0));
    double weight = job->detector.total_weight;
    error->relative += (roundings + WEIGHING_ROUNDINGS) * ROUNDOFF + success.error;
    error->absolute = weight * weight * (error->absolute + bands->left_out) + UNDERFLOW_BOUND;
    return MQS_OK;
}

mqs_status mqs_tiles_marginal(const mqs_setup *setup, mqs_bounded success, mqs_blur blur,
                              mqs_arm arm, mqs_axis axis, double negligible, double *cells,
                              mqs_cell_error *error, mqs_task *task)
{
    if (!is_valid_axis(axis) || !(negligible > 0.0) || xd_is_zero(success.value))
        return MQS_BAD_INPUT;
    model model = model_of(setup);
    marginal job = {.task = task,
                    .own_law = law_in(PHI, arm),
                    .partner_law = law_in(PHI, other_arm(arm)),
                    .cells = cells};
    mqs_status status = fill_marginal(&job, &model, success, blur, axis, negligible, error, task);
    free_columns(&job.columns);
    free_axis_weights(&job.detector);
    free_axis_weights(&job.single_counts);
    free(job.kept);
    return status;
}
