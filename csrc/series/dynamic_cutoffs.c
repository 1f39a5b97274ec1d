#include "series/dynamic_cutoffs.h"

xdouble one_minus_limit_ratio(const source *source, chance selection)
{
    xdouble beyond = xd_mul(selection.hit, xd_add(XD_ONE, selection.miss));
    return xd_add(source->one_minus_z, xd_mul(source->z, beyond));
}

static xdouble limit_ratio(const series *series)
{
    return xd_mul(series->source.z, xd_mul(series->selection.miss, series->selection.miss));
}

/* The indices whose terms have n photons to select. */
static span live_indices(const series *series)
{
    int64_t first = (series->n + 1 - parity_of(series->law)) / 2;
    return intersection(series->indices, (span){first, NO_CUTOFF});
}

/* term(index + 1) / term(index), over z T^2. It falls to 1 as the index grows, but for the law b
 * with n = 0, where it rises to 1. */
static ddouble ratio_over_limit(const series *series, int64_t index)
{
    int parity = parity_of(series->law);
    double top = (double)(2 * index + 2 * parity + 1);
    double left = (double)(2 * index + parity - series->n);
    return dd_div(two_product(top, top), two_product(left + 1.0, left + 2.0));
}

/* The index of the largest term: the first whose successor is no larger. */
static int64_t peak_index(const series *series)
{
    span live = live_indices(series);
    double gap = xd_to_double(one_minus_limit_ratio(&series->source, series->selection));
    double limit = xd_to_double(limit_ratio(series));
    int64_t low = live.begin, high = smaller(live.end - 1, (int64_t)1 << 51);
    while (low < high) {
        int64_t middle = low + (high - low) / 2;
        if (limit * dd_add_d(ratio_over_limit(series, middle), -1.0).high > gap)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

double series_length(const series *series, double precision)
{
    span live = live_indices(series);
    double all = (double)larger(live.end - live.begin, 0);
    if (precision == 0.0) return all;
    if (live.end == NO_CUTOFF && peak_index(series) >= (int64_t)1 << 51) return HUGE_VAL;
    /* The terms are close to a negative binomial law of shape n + 1 and ratio sqrt(z) T. */
    double depth = 4.0 - log(precision), root = sqrt(xd_to_double(limit_ratio(series)));
    double gap = xd_to_double(one_minus_limit_ratio(&series->source, series->selection));
    double bulk = (1.0 + root) * sqrt(2.0 * depth * root * (double)series->n);
    return fmin(all, 2.0 + (bulk + depth) / gap);
}

series_sum sum_series(const series *series, double precision, const mqs_task *task)
{
    span live = live_indices(series);
    if (is_empty(live)) return (series_sum){{.zero = true}, 0.0, {live.end, live.end}};
    int64_t peak = peak_index(series), first = peak, last = peak;
    log_product value =
        selected_term(&series->source, series->law, series->selection, series->n, peak);
    ddouble limit = xd_to_dd(limit_ratio(series));

    /* In units of the largest term. Past the last one taken, every ratio is at most
     * r = max(this ratio, z T^2), so the rest is at most term * r / (1 - r). */
    ddouble sum = dd_of(1.0), term = dd_of(1.0);
    double left_out = 0.0;
    for (; last + 1 < live.end && !stopped(task); last++) {
        ddouble ratio = dd_mul(limit, ratio_over_limit(series, last));
        ddouble bound = ratio.high > limit.high ? ratio : limit;
        double rest = term.high * bound.high, room = dd_add_d(dd_negated(bound), 1.0).high;
        if (rest < 0.5 * precision * room * sum.high) {
            left_out += rest / room;
            break;
        }
        term = dd_mul(term, ratio);
        sum = dd_add(sum, term);
    }
    /* Before the peak the terms fall ever faster, which gives the same bound. */
    term = dd_of(1.0);
    for (; first > live.begin && !stopped(task); first--) {
        ddouble ratio = dd_mul(limit, ratio_over_limit(series, first - 1));
        double room = dd_add_d(ratio, -1.0).high;
        if (term.high < 0.5 * precision * room * sum.high) {
            left_out += term.high / room;
            break;
        }
        term = dd_div(term, ratio);
        sum = dd_add(sum, term);
    }
    multiply_by_power(&value, xd_make(sum, 0), 1.0);
    /* Each step has 4 operations, and takes 4 roundings from the limit. */
    double rounding = log_product_error(value) + 8.0 * DD_ROUNDOFF * (double)(last - first);
    return (series_sum){value, left_out / sum.high + rounding, {first, last + 1}};
}

typedef struct {
    const mqs_setup *setup;
    mqs_series_name name;
    const int64_t *n;
    int64_t end;
    double precision;
    mqs_series_sum *sums;
    const mqs_task *task;
} series_job;

static bool is_tail(mqs_series_name name)
{
    return name == MQS_SERIES_G || name == MQS_SERIES_GBAR;
}

/* G and Gbar select nothing, and start at index n. */
static series named_series(const series_job *job, int64_t at)
{
    bool is_of_a = job->name == MQS_SERIES_G || job->name == MQS_SERIES_A;
    series result = {.source = source_of(job->setup),
                     .law = is_of_a ? LAW_A : LAW_B,
                     .selection = job->setup->tap,
                     .n = job->n[at],
                     .indices = {0, job->end}};
    if (is_tail(job->name)) {
        result.selection = (chance){XD_ZERO, XD_ONE};
        result.indices.begin = result.n;
        result.n = 0;
    }
    return result;
}

static void fill_sum(void *opaque, void *scratch, int64_t at)
{
    (void)scratch;
    const series_job *job = opaque;
    series series = named_series(job, at);
    series_sum sum = sum_series(&series, job->precision, job->task);
    /* In G and Gbar the other law is at index 0, where b is (1 - z)^(1/2) and a is (1 - z)^(3/2).
     */
    double of_other_law = series.law == LAW_A ? 0.5 : 1.5;
    double power = is_tail(job->name) ? of_other_law : tapped_term_power(series.law);
    multiply_by_power(&sum.value, series.source.one_minus_z, power);
    mqs_series_sum *out = &job->sums[at];
    *out = (mqs_series_sum){finished_term(sum.value), sum.summed.end - 1,
                            sum.summed.end - sum.summed.begin};
    if (!sum.value.zero) out->sum.error = sum.error;
}

mqs_status mqs_series(const mqs_setup *setup, mqs_series_name name, int64_t count, const int64_t *n,
                      int64_t cutoff, double precision, double most_terms, mqs_series_sum *sums,
                      mqs_task *task)
{
    bool is_dynamic = cutoff < 0;
    if (is_dynamic && !(precision > 0.0)) return MQS_BAD_INPUT;
    int64_t end = is_dynamic ? NO_CUTOFF : cutoff + 1;
    series_job job = {setup, name, n, end, is_dynamic ? precision : 0.0, sums, task};
    double terms = 0.0;
    for (int64_t at = 0; at < count; at++) {
        series series = named_series(&job, at);
        terms += series_length(&series, job.precision);
        if (terms > most_terms) return MQS_BEYOND_REACH;
        TRY(stop_status(task));
    }
    return run_in_parallel((parallel_loop){.work = fill_sum}, &job, count, 1.0, task);
}
