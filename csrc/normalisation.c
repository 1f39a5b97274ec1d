#include "normalisation.h"

#include "envelope.h"
#include "filter.h"

typedef struct {
    const wide *own, *partner;
    wide partners, total, *by_count;
} running_sum;

static void add_partner(void *state, int64_t n)
{
    running_sum *sum = state;
    if (!wide_is_zero(sum->partner[n])) sum->partners = wide_add(sum->partners, sum->partner[n]);
}

static void add_own(void *state, int64_t n)
{
    running_sum *sum = state;
    if (wide_is_zero(sum->own[n])) return;
    wide part = wide_mul(sum->own[n], sum->partners);
    sum->total = wide_add(sum->total, part);
    if (sum->by_count) sum->by_count[n] = wide_add(sum->by_count[n], part);
}

mqs_status kept_sum(const model *model, const wide *own, const wide *partner, int64_t length,
                    wide *total, wide *by_count, const mqs_task *task)
{
    kept_region region = kept_region_of(model);
    running_sum sum = {.own = own, .partner = partner, .total = WIDE_ZERO, .by_count = by_count};
    for (int part = 0; part < region.count; part++) {
        sum.partners = WIDE_ZERO;
        TRY(walk_half_plane(region.parts[part], length, add_partner, add_own, &sum, task));
    }
    *total = sum.total;
    return MQS_OK;
}

mqs_status kept_law(const model *model, const wide *own, const wide *partner, int64_t length,
                    wide success, wide **law, const mqs_task *task)
{
    wide total, normalisation = wide_div(WIDE_ONE, success);
    if (!(*law = allocate(length, sizeof(wide)))) return MQS_NO_MEMORY;
    for (int64_t n = 0; n < length; n++) (*law)[n] = WIDE_ZERO;
    TRY(kept_sum(model, own, partner, length, &total, *law, task));
    for (int64_t n = 0; n < length; n++) (*law)[n] = wide_mul((*law)[n], normalisation);
    return MQS_OK;
}

double kept_sum_rounding(const seen_laws *laws)
{
    return 2.0 * laws->error + 4.0 * PAIR_ROUNDOFF * (double)laws->length;
}

/* eq:S1 and eq:NTH1b: the kept pairs themselves. Nothing cancels, but the sum must be cut. */
static mqs_status infinite_sum(const model *model, seen_laws *laws, mqs_bounded *success,
                               const mqs_task *task)
{
    envelope bounds = envelope_of(model);
    int64_t length = guess_length(&bounds, 48.0);
    TRY(tabulate_seen_laws(model, length, laws, task));
    TRY(kept_sum(model, laws->of[MQS_MODE_K], laws->of[MQS_MODE_L], length, &success->value, NULL,
                 task));
    if (wide_is_zero(success->value)) return MQS_BAD_INPUT;
    double left_out = log_sum(log_seen_tail(&bounds, MQS_MODE_K, length, 0),
                              log_seen_tail(&bounds, MQS_MODE_L, length, 0));
    success->error = exp(left_out - rough_log(success->value)) + kept_sum_rounding(laws);
    return MQS_OK;
}

/* eq:S2 and eq:NTH1c: 1 less the pairs with n + n' < threshold. Nothing is cut, but a small
 * success cancels. */
static mqs_status finite_sum(const model *model, seen_laws *laws, mqs_bounded *success,
                             const mqs_task *task)
{
    TRY(tabulate_seen_laws(model, model->threshold, laws, task));
    wide partners = WIDE_ZERO, rejected = WIDE_ZERO;
    for (int64_t n = model->threshold - 1; n >= 0; n--) {
        partners = wide_add(partners, laws->of[MQS_MODE_L][model->threshold - 1 - n]);
        rejected = wide_add(rejected, wide_mul(laws->of[MQS_MODE_K][n], partners));
    }
    success->value = wide_sub(WIDE_ONE, rejected);
    double value = wide_to_double(success->value), rounding = kept_sum_rounding(laws);
    success->error = value > 2.0 * rounding ? rounding / (value - rounding) : HUGE_VAL;
    return MQS_OK;
}

mqs_status mqs_success(const mqs_setup *setup, mqs_normalisation form, mqs_bounded *success,
                       mqs_task *task)
{
    const double enough_digits = 1e-19;
    model model = model_of(setup);
    if (model.view == SEES_NOTHING) {
        *success = (mqs_bounded){WIDE_ONE, 0.0};
        return MQS_OK;
    }
    /* The difference filter rejects an infinite strip, so it has no finite form. */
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
