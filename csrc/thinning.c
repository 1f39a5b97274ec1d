#include "thinning.h"

#include "series.h"

/* Mode l has the generating function sqrt((1 - z) / (1 - z x^2)), and mode k has its derivative
 * over m. So d_l(n + 1) = m d_k(n), and with q = 1 - z T^2,
 *
 *     q d_l(n + 1) = z T (2n + 1) d_l(n) + z n^2 d_l(n - 1).
 *
 * One step in pairs of doubles loses about 1e-30, so a single anchor holds for the whole table. */
static void start_from(derivatives *d, wide none_selected, chance selection)
{
    d->of[MQS_MODE_L] = none_selected;
    d->of[MQS_MODE_K] = wide_mul(wide_mul(d->quadratic, selection.miss), none_selected);
}

derivatives closed_form_derivatives(const source *source, chance selection)
{
    wide decay = series_decay(source, selection);
    derivatives d = {
        .m = source->m,
        .linear = wide_div(wide_mul(source->z, selection.miss), decay),
        .quadratic = wide_div(source->one_minus_z, decay),
    };
    start_from(&d, wide_sqrt(d.quadratic), selection);
    return d;
}

derivatives first_derivatives(const source *source, chance selection, const mqs_task *task)
{
    const double precision = 1e-29, longest_anchor = 20000.0;
    derivatives d = closed_form_derivatives(source, selection);
    series none_selected = {*source, MQS_MODE_L, selection, 0, {0, NO_CUTOFF}};
    if (series_length(&none_selected, precision) <= longest_anchor) {
        series_sum anchor = sum_series(&none_selected, precision, task);
        start_from(&d, log_product_value(anchor.value), selection);
        d.anchor_error = anchor.error;
    }
    return d;
}

void next_derivatives(derivatives *d)
{
    double n = (double)++d->n;
    wide k = d->of[MQS_MODE_K], l = d->of[MQS_MODE_L];
    d->of[MQS_MODE_K] = wide_add(wide_mul(wide_times(d->linear, 2.0 * n + 1.0), k),
                                 wide_mul(wide_times(d->quadratic, n * n), l));
    d->of[MQS_MODE_L] = wide_mul(d->m, k);
}

double derivatives_error(const derivatives *d)
{
    return d->anchor_error + 16.0 * PAIR_ROUNDOFF * (double)(d->n + 1);
}

mqs_status tabulate_seen_laws(const model *model, int64_t length, seen_laws *laws,
                              const mqs_task *task)
{
    *laws = (seen_laws){.length = length};
    if (length > LONGEST_TABLE) return MQS_BEYOND_REACH;
    for (int mode = 0; mode < 2; mode++)
        if (!(laws->of[mode] = allocate(length, sizeof(wide)))) return MQS_NO_MEMORY;
    derivatives d = first_derivatives(&model->source, model->seen, task);
    wide power_over_factorial = WIDE_ONE;
    for (int64_t n = 0; n < length; n++) {
        for (int mode = 0; mode < 2; mode++)
            laws->of[mode][n] = wide_mul(power_over_factorial, d.of[mode]);
        wide step = wide_div(model->seen.hit, wide_of((double)(n + 1)));
        power_over_factorial = wide_mul(power_over_factorial, step);
        next_derivatives(&d);
        TRY(stop_status(task));
    }
    laws->error = 2.0 * derivatives_error(&d);
    return MQS_OK;
}

void free_seen_laws(seen_laws *laws)
{
    free(laws->of[MQS_MODE_K]);
    free(laws->of[MQS_MODE_L]);
}
