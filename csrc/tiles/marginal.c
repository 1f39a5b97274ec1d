/* The law of one detected count. It needs no plane: the other arm only weighs the seen count. */
#include "series/normalisation.h"
#include "tiles/mixtures.h"

enum { STRIP_SIDE = 256 };

typedef struct {
    columns columns;
    const mqs_task *task;
    axis_weights detector, single_counts;
    source_law own_law, partner_law; /* of the product in hand */
    xdouble *partner, *kept;         /* the seen laws of the other arm, and of its kept events */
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
        job->cells[strip.cells.begin + at] += cells[at] * power_of_two(exponent);
}

/* The printed blur does not conserve the other arm's probability: it scales all of it, and
 * drops what it spreads below 0, which is less than half. Weighs that arm's law to match. */
static mqs_status weigh_by_printed_blur(marginal *job, smearing blur)
{
    const columns *columns = &job->columns;
    double *dropped = allocate(2 * blur.half_width, sizeof(double));
    if (!dropped) return MQS_NO_MEMORY;
    double *column = dropped + blur.half_width;
    ddouble below_zero = dd_of(0.0);
    for (int64_t count = blur.half_width - 1; count >= 0; count--) {
        below_zero = dd_add_d(below_zero, job->single_counts.weights[count + 1]);
        dropped[count] = below_zero.high;
    }
    xdouble *law = job->partner;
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

/* Adds what one product gives to the cells. `share` is its part of the task. */
static mqs_status add_product(marginal *job, smearing by, xdouble divisor, double share,
                              mqs_task *task)
{
    const band_table *bands = &job->columns.bands;
    int64_t length = bands->laws.length;
    memcpy(job->partner, bands->laws.of[job->partner_law], (size_t)length * sizeof(xdouble));
    if (!conserves_probability(by)) TRY(weigh_by_printed_blur(job, by));
    free(job->kept);
    TRY(kept_law(&bands->model, bands->laws.of[job->own_law], job->partner, length, divisor,
                 &job->kept, task));
    return run_in_parallel((parallel_loop){new_buffer, fill_strip, free}, job,
                           strip_count(&job->detector, STRIP_SIDE), share, task);
}

/* What the partners past the table add, against two that go with every own count. */
static double share_past_table(const marginal *job, int64_t always_kept)
{
    const band_table *bands = &job->columns.bands;
    const xdouble *partner = bands->laws.of[job->partner_law];
    double rest = log_seen_tail(&bands->bounds, job->partner_law, bands->laws.length, 0);
    xdouble kept = xd_add(partner[always_kept], partner[always_kept + 1]);
    return 2.0 * exp(rest - rough_log(kept)); /* the printed blur may yet halve `kept` */
}

static mqs_status fill_marginal(marginal *job, const model *model, mqs_bounded success, smearing by,
                                mqs_arm arm, mqs_axis axis, double negligible,
                                mqs_cell_error *error, mqs_task *task)
{
    /* Under the printed blur, what is dropped has 10 roundings (7 in a column, 2 in a weight, and
     * their product) and may be half of the whole, which doubles them. Any other marginal has
     * fewer. */
    enum { WEIGHING_ROUNDINGS = 20 };
    TRY(init_axis_weights(by, axis, &job->detector, task));
    TRY(init_axis_weights(by, (mqs_axis){NULL, 1, 1}, &job->single_counts, task));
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
    job->partner = allocate_unset(length, sizeof(xdouble));
    if (!job->partner) return MQS_NO_MEMORY;

    const source *source = &model->source;
    *error = (mqs_cell_error){0.0, length < whole ? own_beyond : any_beyond};
    set_to_zero(job->cells, axis.count);
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++) {
        if (!has_product(source, PHI, product)) continue;
        job->own_law = law_in(product, arm);
        job->partner_law = law_in(product, other_arm(arm));
        if (length < whole)
            error->relative = fmax(error->relative, share_past_table(job, always_kept));
        xdouble divisor = xd_div(success.value, source->weights[product]);
        TRY(add_product(job, by, divisor, 1.0 / source->product_count, task));
    }
    double roundings = strip_roundings(&job->columns, strip_at(&job->detector, STRIP_SIDE, 0)) +
                       mixing_roundings(source);
    double weight = job->detector.total_weight;
    error->relative += (roundings + WEIGHING_ROUNDINGS) * ROUNDOFF + success.error;
    error->absolute =
        weight * weight * (error->absolute + bands->left_out) + by.left_out + UNDERFLOW_BOUND;
    return MQS_OK;
}

mqs_status mqs_tiles_marginal(const mqs_setup *setup, mqs_bounded success, mqs_blur blur,
                              mqs_arm arm, mqs_axis axis, double negligible, double *cells,
                              mqs_cell_error *error, mqs_task *task)
{
    if (!is_valid_axis(setup, axis) || !(negligible > 0.0) || xd_is_zero(success.value))
        return MQS_BAD_INPUT;
    model model = model_of(setup);
    marginal job = {.task = task, .cells = cells};
    smearing by = smearing_of(setup, blur, negligible);
    mqs_status status =
        fill_marginal(&job, &model, success, by, arm, axis, negligible, error, task);
    free_columns(&job.columns);
    free_axis_weights(&job.detector);
    free_axis_weights(&job.single_counts);
    free(job.partner);
    free(job.kept);
    return status;
}
