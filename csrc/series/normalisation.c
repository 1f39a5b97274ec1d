#include "series/normalisation.h"

#include "model/filter.h"
#include "series/tail_bounds.h"

typedef struct {
    const xdouble *own, *partner;
    xdouble partners, total, *by_count;
} running_sum;

static void add_partner(void *opaque, int64_t n)
{
    running_sum *sum = opaque;
    if (!xd_is_zero(sum->partner[n])) sum->partners = xd_add(sum->partners, sum->partner[n]);
}

static void add_own(void *opaque, int64_t n)
{
    running_sum *sum = opaque;
    if (xd_is_zero(sum->own[n])) return;
    xdouble part = xd_mul(sum->own[n], sum->partners);
    sum->total = xd_add(sum->total, part);
    if (sum->by_count) sum->by_count[n] = xd_add(sum->by_count[n], part);
}

mqs_status kept_sum(const model *model, const xdouble *own, const xdouble *partner, int64_t length,
                    xdouble *total, xdouble *by_count, const mqs_task *task)
{
    kept_region region = kept_region_of(model);
    running_sum sum = {.own = own, .partner = partner, .total = XD_ZERO, .by_count = by_count};
    for (int part = 0; part < region.count; part++) {
        sum.partners = XD_ZERO;
        TRY(walk_half_plane(region.parts[part], length, add_partner, add_own, &sum, task));
    }
    *total = sum.total;
    return MQS_OK;
}

mqs_status kept_law(const model *model, const xdouble *own, const xdouble *partner, int64_t length,
                    xdouble success, xdouble **law, const mqs_task *task)
{
    xdouble total, normalisation = xd_div(XD_ONE, success);
    xdouble *kept = allocate(length, sizeof(xdouble));
    *law = kept;
    if (!kept) return MQS_NO_MEMORY;
    for (int64_t n = 0; n < length; n++) kept[n] = XD_ZERO;
    TRY(kept_sum(model, own, partner, length, &total, kept, task));
    for (int64_t n = 0; n < length; n++) kept[n] = xd_mul(kept[n], normalisation);
    return MQS_OK;
}

double kept_sum_rounding(const seen_laws *laws)
{
    return 2.0 * laws->error + 4.0 * DD_ROUNDOFF * (double)(laws->length + MQS_PRODUCTS);
}

/* The paper's infinite form of S and of 1 / |N|^2: the kept pairs themselves. Nothing cancels, but
 * the sum must be truncated. */
static mqs_status infinite_sum(const model *model, seen_laws *laws, mqs_bounded *success,
                               const mqs_task *task)
{
    tail_bounds bounds = tail_bounds_of(model);
    int64_t length = guess_length(&bounds, 48.0); /* e^-48 is 1e-21 */
    TRY(tabulate_seen_laws(model, length, laws, task));
    success->value = XD_ZERO;
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++) {
        if (!leads_twin(&model->source, product)) continue;
        xdouble kept;
        TRY(kept_sum(model, laws->of[law_in(product, MQS_ARM_K)],
                     laws->of[law_in(product, MQS_ARM_L)], length, &kept, NULL, task));
        success->value = xd_add(success->value, xd_mul(model->source.twin_weights[product], kept));
    }
    if (xd_is_zero(success->value)) return MQS_BAD_INPUT;
    double left_out = log_either_tail(&bounds, length);
    success->error = exp(left_out - rough_log(success->value)) + kept_sum_rounding(laws);
    return MQS_OK;
}

static xdouble sum_under(int64_t threshold, const xdouble *own, const xdouble *partner)
{
    xdouble partners = XD_ZERO, sum = XD_ZERO;
    for (int64_t n = threshold - 1; n >= 0; n--) {
        partners = xd_add(partners, partner[threshold - 1 - n]);
        sum = xd_add(sum, xd_mul(own[n], partners));
    }
    return sum;
}

/* The paper's finite form: 1 less the pairs with n + n' < threshold. Nothing is left out, but a
 * small success cancels. */
static mqs_status finite_sum(const model *model, seen_laws *laws, mqs_bounded *success,
                             const mqs_task *task)
{
    TRY(tabulate_seen_laws(model, model->threshold, laws, task));
    xdouble rejected = XD_ZERO;
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++) {
        if (!leads_twin(&model->source, product)) continue;
        xdouble own = sum_under(model->threshold, laws->of[law_in(product, MQS_ARM_K)],
                                laws->of[law_in(product, MQS_ARM_L)]);
        rejected = xd_add(rejected, xd_mul(model->source.twin_weights[product], own));
    }
    success->value = xd_sub(XD_ONE, rejected);
    double value = xd_to_double(success->value), rounding = kept_sum_rounding(laws);
    success->error = value > 2.0 * rounding ? rounding / (value - rounding) : HUGE_VAL;
    return MQS_OK;
}

mqs_status mqs_success(const mqs_setup *setup, mqs_normalisation form, mqs_bounded *success,
                       mqs_task *task)
{
    const double enough_digits = 1e-19;
    model model = model_of(setup);
    if (model.view == SEES_NOTHING) {
        *success = (mqs_bounded){XD_ONE, 0.0};
        return MQS_OK;
    }
    /* The finite form is written for the sum filter. The other rejects infinitely many pairs. */
    bool has_finite_form = model.filter == MQS_KEEP_SUM;
    if (form == MQS_FINITE_SUM && !has_finite_form) return MQS_BAD_INPUT;
    seen_laws laws;
    mqs_status status;
    if (has_finite_form && form != MQS_INFINITE_SUM) {
        status = finite_sum(&model, &laws, success, task);
        free_seen_laws(&laws);
        if (status != MQS_OK || form == MQS_FINITE_SUM || success->error < enough_digits)
            return status;
    }
    status = infinite_sum(&model, &laws, success, task);
    free_seen_laws(&laws);
    return status;
}
