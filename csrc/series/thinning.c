#include "series/thinning.h"

#include "series/dynamic_cutoffs.h"

/* The law b has the generating function sqrt((1 - z) / (1 - z x^2)), and a has its derivative over
 * m. So d_b(n + 1) = m d_a(n), and with q = 1 - z T^2,
 *
 *     q d_b(n + 1) = z T (2n + 1) d_b(n) + z n^2 d_b(n - 1).
 *
 * One step in double-doubles loses about 1e-30, so a single anchor holds for the whole table. */
static void start_from(derivatives *d, xdouble none_selected, chance selection)
{
    d->of[LAW_B] = none_selected;
    d->of[LAW_A] = xd_mul(xd_mul(d->quadratic, selection.miss), none_selected);
}

derivatives closed_form_derivatives(const source *source, chance selection)
{
    xdouble gap = one_minus_limit_ratio(source, selection);
    derivatives d = {
        .m = source->m,
        .linear = xd_div(xd_mul(source->z, selection.miss), gap),
        .quadratic = xd_div(source->one_minus_z, gap),
    };
    start_from(&d, xd_sqrt(d.quadratic), selection);
    return d;
}

derivatives first_derivatives(const source *source, chance selection, const mqs_task *task)
{
    const double precision = 1e-29, longest_anchor = 20000.0;
    derivatives d = closed_form_derivatives(source, selection);
    series none_selected = {*source, LAW_B, selection, 0, {0, NO_CUTOFF}};
    if (series_length(&none_selected, precision) <= longest_anchor) {
        series_sum anchor = sum_series(&none_selected, precision, task);
        start_from(&d, log_product_value(anchor.value), selection);
        d.anchor_error = anchor.error;
    }
    return d;
}

void next_derivatives(derivatives *d)
{
    d->n++;
    double n = (double)d->n;
    xdouble of_a = d->of[LAW_A], of_b = d->of[LAW_B];
    d->of[LAW_A] = xd_add(xd_mul(xd_mul_d(d->linear, 2.0 * n + 1.0), of_a),
                          xd_mul(xd_mul_d(d->quadratic, n * n), of_b));
    d->of[LAW_B] = xd_mul(d->m, of_a);
}

/* A step has a chain of 4 operations, and its coefficients bring up to 12 roundings. */
double derivatives_error(const derivatives *d)
{
    return d->anchor_error + 16.0 * DD_ROUNDOFF * (double)(d->n + 1);
}

mqs_status tabulate_seen_laws(const model *model, int64_t length, seen_laws *laws,
                              const mqs_task *task)
{
    *laws = (seen_laws){.length = length};
    if (length > LONGEST_TABLE) return MQS_BEYOND_REACH;
    laws->of[LAW_A] = allocate(length, sizeof(xdouble));
    laws->of[LAW_B] = allocate(length, sizeof(xdouble));
    if (!laws->of[LAW_A] || !laws->of[LAW_B]) return MQS_NO_MEMORY;
    derivatives d = first_derivatives(&model->source, model->seen, task);
    xdouble power_over_factorial = XD_ONE;
    for (int64_t n = 0; n < length; n++) {
        for (source_law law = 0; law < LAWS; law++)
            laws->of[law][n] = xd_mul(power_over_factorial, d.of[law]);
        xdouble step = xd_div(model->seen.hit, xd_of((double)(n + 1)));
        power_over_factorial = xd_mul(power_over_factorial, step);
        next_derivatives(&d);
        TRY(stop_status(task));
    }
    /* r^n / n! has fewer roundings than d(n). */
    laws->error = 2.0 * derivatives_error(&d);
    return MQS_OK;
}

void free_seen_laws(seen_laws *laws)
{
    free(laws->of[LAW_A]);
    free(laws->of[LAW_B]);
}
