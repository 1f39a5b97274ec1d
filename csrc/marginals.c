/* The law of one detected count. It needs no plane: the other mode only weighs the seen count. */
#include "normalisation.h"
#include "strips.h"

enum { STRIP_SIDE = 256 };

typedef struct {
    columns columns;
    const mqs_task *task;
    detector detector, single_counts;
    mqs_mode mode;
    wide *kept;
    double *cells;
} marginal;

static void *open_reader(void *opaque)
{
    const marginal *job = opaque;
    return new_reader(&job->columns, job->task);
}

static void fill_strip(void *opaque, void *reader, int64_t index)
{
    const marginal *job = opaque;
    strip strip = strip_at(&job->detector, STRIP_SIDE, index);
    double cells[STRIP_SIDE];
    int64_t exponent = read_mixture(reader, strip, job->mode, job->kept,
                                    strip_sources(&job->columns, strip), cells);
    for (int64_t at = 0; at < strip_width(strip); at++)
        job->cells[strip.cells.begin + at] = cells[at] * power_of_two(exponent);
}

/* The printed blur does not conserve the other mode's probability: it scales all of it, and
 * drops what it spreads below 0, which is less than half. Weighs that mode's law to match. */
static mqs_status weigh_by_printed_blur(marginal *job, mqs_blur blur)
{
    TRY(open_detector(blur, (mqs_axis){NULL, 1, 1}, &job->single_counts, job->task));
    const columns *columns = &job->columns;
    double *dropped = allocate(2 * blur.half_width, sizeof(double));
    if (!dropped) return MQS_NO_MEMORY;
    double *column = dropped + blur.half_width;
    pair below_zero = pair_of(0.0);
    for (int64_t count = blur.half_width - 1; count >= 0; count--) {
        below_zero = pair_plus(below_zero, job->single_counts.weights[count + 1]);
        dropped[count] = below_zero.high;
    }
    mqs_mode mode = other_mode(job->mode);
    wide *law = columns->bands.laws.of[mode];
    for (int64_t n = 0; n < columns->bands.laws.length && !stopped(job->task); n++) {
        if (wide_is_zero(law[n])) continue;
        span part = fill_column(columns, mode, (weighted_count){n, WIDE_ONE},
                                (span){0, blur.half_width}, column);
        pair share = pair_of(job->detector.gain);
        for (int64_t count = part.begin; count < part.end; count++)
            share = pair_plus(share, -column[count] * dropped[count]);
        law[n] = wide_times(law[n], share.high);
    }
    free(dropped);
    return stop_status(job->task);
}

static mqs_status fill_marginal(marginal *job, const model *model, mqs_bounded success,
                                mqs_blur blur, mqs_axis axis, double negligible,
                                mqs_cell_error *error, mqs_task *task)
{
    enum { WEIGHING_ROUNDINGS = 20 };
    TRY(open_detector(blur, axis, &job->detector, task));
    int64_t reach = axis_reach(&job->detector);
    bands *bands = &job->columns.bands;

    /* The partners need a longer table than the own counts: long enough that the rest is either
     * negligible, or small against `always_kept`, which goes with every own count. */
    double own_beyond, any_beyond;
    envelope bounds = envelope_of(model);
    int64_t own_length = needed_length(model, success.value, reach, negligible, &own_beyond);
    int64_t whole = needed_length(model, success.value, ALL_COUNTS, negligible, &any_beyond);
    int64_t always_kept = own_length + model->threshold;
    int64_t length = smaller(whole, own_length + guess_length(&bounds, 45.0));
    TRY(find_bands(model, success.value, length, negligible, bands, task));
    TRY(tabulate_columns(&job->columns, reach, task));
    const wide *partner = bands->laws.of[other_mode(job->mode)];
    *error = (mqs_cell_error){0.0, any_beyond};
    if (length < whole) {
        double rest = log_seen_tail(&bounds, other_mode(job->mode), length, 0);
        wide kept = wide_add(partner[always_kept], partner[always_kept + 1]);
        *error = (mqs_cell_error){2.0 * exp(rest - rough_log(kept)), own_beyond};
    }

    if (blur.printed && blur.half_width > 0) TRY(weigh_by_printed_blur(job, blur));
    TRY(kept_law(model, bands->laws.of[job->mode], partner, length, success.value, &job->kept,
                 task));
    TRY(run_in_parallel((parallel_loop){open_reader, fill_strip, free}, job,
                        strip_count(&job->detector, STRIP_SIDE), 1.0, task));
    double roundings = strip_roundings(&job->columns, strip_at(&job->detector, STRIP_SIDE, 0));
    double gain = job->detector.gain;
    error->relative += (roundings + WEIGHING_ROUNDINGS) * ROUNDOFF + success.error;
    error->absolute = gain * gain * (error->absolute + bands->left_out) + UNDERFLOW_BOUND;
    return MQS_OK;
}

mqs_status mqs_marginal(const mqs_setup *setup, mqs_bounded success, mqs_blur blur, mqs_mode mode,
                        mqs_axis axis, double negligible, double *cells, mqs_cell_error *error,
                        mqs_task *task)
{
    if (!is_valid_axis(axis) || !(negligible > 0.0) || wide_is_zero(success.value))
        return MQS_BAD_INPUT;
    model model = model_of(setup);
    marginal job = {.task = task, .mode = mode, .cells = cells};
    mqs_status status = fill_marginal(&job, &model, success, blur, axis, negligible, error, task);
    free_columns(&job.columns);
    free_detector(&job.detector);
    free_detector(&job.single_counts);
    free(job.kept);
    return status;
}
