/* The mean of k^p l^q, and the mean numbers of pairs, from sums over the seen counts alone. */
#include "model/noise.h"
#include "series/moment_tables.h"

/* The mean over the noise d of (x + d)^power, as multiples of x (x - 1) ... (x - order + 1). */
typedef struct {
    int power;
    xdouble multiples[HIGHEST_POWER + 1];
} expansion;

static expansion expansion_of(int power, xdouble noise)
{
    /* The multiples of x^power alone. */
    static const double STIRLING[HIGHEST_POWER + 1][HIGHEST_POWER + 1] = {
        {1}, {0, 1}, {0, 1, 1}, {0, 1, 3, 1}, {0, 1, 7, 6, 1},
    };
    expansion found = {.power = power};
    for (int order = 0; order <= power; order++) {
        double binomial = 1.0;
        found.multiples[order] = XD_ZERO;
        for (int of_noise = 0; of_noise <= power; of_noise++) {
            double times = binomial * STIRLING[power - of_noise][order];
            found.multiples[order] =
                xd_add(found.multiples[order], xd_mul_d(noise_moment(noise, of_noise), times));
            binomial = binomial * (power - of_noise) / (of_noise + 1);
        }
    }
    return found;
}

/* A sum over the kept events, and the log of a bound on what the tables leave out of it. */
typedef struct {
    xdouble value;
    double log_left_out;
} kept_total;

/* `laws` is room for a table of each arm. */
static mqs_status add_product(const moment_tables *tables, mqs_product product,
                              const expansion of[2], xdouble *laws[2], kept_total *total,
                              const mqs_task *task)
{
    for (mqs_arm arm = MQS_ARM_K; arm <= MQS_ARM_L; arm++)
        for (int64_t n = 0; n < tables->length; n++) {
            laws[arm][n] = XD_ZERO;
            for (int order = 0; order <= of[arm].power; order++) {
                xdouble entry = weighted_law(tables, law_in(product, arm), n, order);
                laws[arm][n] = xd_add(laws[arm][n], xd_mul(entry, of[arm].multiples[order]));
            }
            TRY(stop_status(task));
        }
    xdouble sum, weight = tables->model.source.weights[product];
    TRY(kept_sum(&tables->model, laws[MQS_ARM_K], laws[MQS_ARM_L], tables->length, &sum, NULL,
                 task));
    total->value = xd_add(total->value, xd_mul(weight, sum));
    for (int p = 0; p <= of[MQS_ARM_K].power; p++)
        for (int q = 0; q <= of[MQS_ARM_L].power; q++) {
            xdouble times = xd_mul(of[MQS_ARM_K].multiples[p], of[MQS_ARM_L].multiples[q]);
            if (xd_is_zero(times)) continue;
            double left_out =
                rough_log(xd_mul(weight, times)) + log_left_out(tables, product, p, q);
            total->log_left_out = log_sum(total->log_left_out, left_out);
        }
    return MQS_OK;
}

static mqs_status sum_source(const moment_tables *tables, const expansion of[2], xdouble *laws[2],
                             kept_total *total, const mqs_task *task)
{
    *total = (kept_total){XD_ZERO, -HUGE_VAL};
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++)
        if (has_product(&tables->model.source, PHI, product))
            TRY(add_product(tables, product, of, laws, total, task));
    return MQS_OK;
}

/* x (x - 1) ... (x - order + 1) */
static expansion falling_power(int order)
{
    expansion found = {.power = order};
    for (int lower = 0; lower < order; lower++) found.multiples[lower] = XD_ZERO;
    found.multiples[order] = XD_ONE;
    return found;
}

/* A function of k times one of l, and where its mean goes. */
typedef struct {
    expansion of[2];
    mqs_bounded *mean;
} observable;

static mqs_status fill_means(const moment_tables *tables, const observable *all, int count,
                             xdouble *laws[2], const mqs_task *task)
{
    kept_total success, sum;
    TRY(sum_source(tables, (expansion[]){falling_power(0), falling_power(0)}, laws, &success,
                   task));
    if (xd_is_zero(success.value)) return MQS_BAD_INPUT;
    for (int at = 0; at < count; at++) {
        TRY(sum_source(tables, all[at].of, laws, &sum, task));
        /* Two kept sums, and twice that for the operations that weigh their laws. */
        double error = relative_to(success.log_left_out, success.value) +
                       relative_to(sum.log_left_out, sum.value) +
                       4.0 * kept_sum_rounding(&tables->laws) + 2.0 * NOISE_ERROR;
        *all[at].mean = (mqs_bounded){xd_div(sum.value, success.value), error};
    }
    return MQS_OK;
}

/* They must all be of one degree. */
static mqs_status find_means(const mqs_setup *setup, const observable *all, int count,
                             const mqs_task *task)
{
    moment_tables tables;
    int degree = all->of[MQS_ARM_K].power + all->of[MQS_ARM_L].power;
    mqs_status status = fill_moment_tables(setup, degree, &tables, task);
    xdouble *room = status == MQS_OK ? allocate_unset(2 * tables.length, sizeof(xdouble)) : NULL;
    if (status == MQS_OK && !room) status = MQS_NO_MEMORY;
    if (status == MQS_OK)
        status = fill_means(&tables, all, count, (xdouble *[]){room, room + tables.length}, task);
    free(room);
    free_seen_laws(&tables.laws);
    return status;
}

mqs_status mqs_power_mean(const mqs_setup *setup, int p, int q, mqs_bounded *mean, mqs_task *task)
{
    if (p < 0 || q < 0 || p + q > HIGHEST_POWER) return MQS_BAD_INPUT;
    observable power = {{expansion_of(p, setup->noise), expansion_of(q, setup->noise)}, mean};
    return find_means(setup, &power, 1, task);
}

mqs_status mqs_pair_means(const mqs_setup *setup, mqs_pairs *pairs, mqs_task *task)
{
    const observable all[] = {
        {{falling_power(2), falling_power(0)}, &pairs->in_k},
        {{falling_power(0), falling_power(2)}, &pairs->in_l},
        {{falling_power(1), falling_power(1)}, &pairs->across},
    };
    return find_means(setup, all, 3, task);
}
