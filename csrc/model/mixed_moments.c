#include "model/mixed_moments.h"

#include "model/noise.h"

/* Some of the kept events, with the mean and the variance of one count among them. */
typedef struct {
    mqs_bounded probability, mean, variance;
} part;

typedef struct {
    int count;
    part parts[MQS_PRODUCTS];
} part_list;

/* A sum of positive terms, with an absolute error. */
typedef struct {
    xdouble value, error;
} positive_sum;

static xdouble error_of(mqs_bounded x)
{
    return xd_mul_d(x.value, fmin(x.error, 1e100)); /* an infinite one would spoil every sum */
}

static void add_term(positive_sum *sum, xdouble share, xdouble value, xdouble error)
{
    sum->value = xd_add(sum->value, xd_mul(share, value));
    sum->error = xd_add(sum->error, xd_mul(share, error));
}

static mqs_bounded finished(positive_sum sum, double relative)
{
    if (xd_is_zero(sum.value)) return (mqs_bounded){sum.value, 0.0};
    return (mqs_bounded){sum.value, xd_to_double(xd_div(sum.error, sum.value)) + relative};
}

static void add_part(part_list *list, xdouble weight, mqs_bounded success, mqs_bounded mean,
                     mqs_bounded variance)
{
    success.value = xd_mul(weight, success.value);
    if (!xd_is_zero(success.value)) list->parts[list->count++] = (part){success, mean, variance};
}

/* The variance is the mean of the parts' own, and for each two parts the product of their shares
 * times the square of the gap between their means. No term of that is negative. */
static void mix_parts(const part_list *list, mqs_bounded *mean, mqs_bounded *variance)
{
    const part *parts = list->parts;
    *mean = parts[0].mean;
    *variance = parts[0].variance;
    if (list->count == 1) return;
    xdouble whole = XD_ZERO, shares[MQS_PRODUCTS];
    double worst = 0.0;
    for (int i = 0; i < list->count; i++) {
        whole = xd_add(whole, parts[i].probability.value);
        worst = fmax(worst, parts[i].probability.error);
    }
    positive_sum first = {XD_ZERO, XD_ZERO}, second = first;
    for (int i = 0; i < list->count; i++) {
        shares[i] = xd_div(parts[i].probability.value, whole);
        add_term(&first, shares[i], parts[i].mean.value, error_of(parts[i].mean));
        add_term(&second, shares[i], parts[i].variance.value, error_of(parts[i].variance));
        for (int j = 0; j < i; j++) {
            xdouble gap = xd_sub(parts[i].mean.value, parts[j].mean.value);
            xdouble doubt = xd_add(error_of(parts[i].mean), error_of(parts[j].mean));
            xdouble twice_gap = xd_mul_d(gap, copysign(2.0, gap.high));
            add_term(&second, xd_mul(shares[i], shares[j]), xd_mul(gap, gap),
                     xd_mul(doubt, xd_add(twice_gap, doubt)));
        }
    }
    /* A share errs by its own probability and by the whole, and has a dozen operations. */
    double of_share = 2.0 * worst + 16.0 * DD_ROUNDOFF;
    *mean = finished(first, of_share);
    *variance = finished(second, 2.0 * of_share);
}

static void add_noise(const model *model, int arms, mqs_bounded *variance)
{
    if (xd_is_zero(model->noise)) return;
    xdouble added = xd_mul_d(noise_moment(model->noise, 2), arms);
    *variance =
        finished((positive_sum){xd_add(variance->value, added), error_of(*variance)}, NOISE_ERROR);
}

mqs_status mix_moments(const model *model, moments_finder *find, void *job, mqs_moments *moments)
{
    const source *source = &model->source;
    part_list k = {0}, l = {0}, total = {0};
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++) {
        if (!leads_twin(source, product)) continue;
        product_moments found;
        TRY(find(job, product, &found));
        const mqs_moments *own = &found.moments;
        xdouble weight = source->weights[product];
        add_part(&total, source->twin_weights[product], found.success, own->mean, own->variance);
        add_part(&k, weight, found.success, own->mean_k, own->variance_k);
        add_part(&l, weight, found.success, own->mean_l, own->variance_l);
        if (transpose_of(product) == product) continue;
        weight = source->weights[transpose_of(product)];
        add_part(&k, weight, found.success, own->mean_l, own->variance_l);
        add_part(&l, weight, found.success, own->mean_k, own->variance_k);
    }
    if (total.count == 0) return MQS_BAD_INPUT;
    mix_parts(&total, &moments->mean, &moments->variance);
    mix_parts(&k, &moments->mean_k, &moments->variance_k);
    mix_parts(&l, &moments->mean_l, &moments->variance_l);
    add_noise(model, 2, &moments->variance);
    add_noise(model, 1, &moments->variance_k);
    add_noise(model, 1, &moments->variance_l);
    return MQS_OK;
}
