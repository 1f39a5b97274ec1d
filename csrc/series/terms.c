#define _GNU_SOURCE /* lgamma_r; plain lgamma races on signgam */
#ifndef _REENTRANT
#define _REENTRANT /* the same, for Apple's libm */
#endif
#include "series/terms.h"

/* A term is a small difference of such logarithms, which grow as n log n, so a double
 * from lgamma leaves it 12 digits at n = 1e3 and 8 at 1e6. A double-double holds the missing ones:
 * from the product itself while that fits, and from Stirling's series for lgamma beyond. */
ddouble log_factorial(int64_t n)
{
    enum { LARGEST_PRODUCT = 128 };
    static const ddouble HALF_LOG_TWO_PI = {0x1.d67f1c864beb5p-1, -0x1.65b5a1b7ff5dfp-55};
    double x = (double)n;
    if (n <= LARGEST_PRODUCT) {
        int sign;
        ddouble product = dd_of(1.0);
        for (int factor = 2; factor <= n; factor++) product = dd_mul_d(product, factor);
        return refined_log(xd_make(product, 0), lgamma_r(x + 1.0, &sign));
    }
    /* The series alternates, and its next term is under 1e-33. */
    ddouble inverse = dd_div(dd_of(1.0), dd_of(x)), square = dd_mul(inverse, inverse);
    double y = square.high;
    double rest = 1.0 / 1260 - y * (1.0 / 1680 - y * (1.0 / 1188 - y * (691.0 / 360360 - y / 156)));
    ddouble series = dd_add_d(dd_div(dd_of(-1.0), dd_of(360.0)), y * rest);
    series = dd_add(dd_div(dd_of(1.0), dd_of(12.0)), dd_mul(square, series));
    ddouble leading = dd_add_d(dd_mul(xd_log(xd_of(x)), two_sum(x, 0.5)), -x);
    return dd_add(dd_add(leading, HALF_LOG_TWO_PI), dd_mul(inverse, series));
}

static void add_log(log_product *product, ddouble log, double power)
{
    product->log = dd_add(product->log, dd_mul_d(log, power));
    product->size += fabs(power) * fmax(1.0, fabs(log.high));
}

void multiply_by_power(log_product *product, xdouble base, double power)
{
    if (power == 0.0) return;
    if (xd_is_zero(base))
        product->zero = true;
    else
        add_log(product, xd_log(base), power);
}

/* The chance that a law gives 2 * index + parity photons. */
static log_product source_term(const source *source, source_law law, int64_t index)
{
    log_product term = {0};
    multiply_by_power(&term, source->one_minus_z, 0.5 + parity_of(law));
    multiply_by_power(&term, xd_mul_d(source->z, 0.25), (double)index);
    add_log(&term, log_factorial(2 * index + parity_of(law)), 1.0);
    add_log(&term, log_factorial(index), -2.0);
    return term;
}

log_product selected_term(const source *source, source_law law, chance selection, int64_t n,
                          int64_t index)
{
    int64_t photons = 2 * index + parity_of(law);
    if (n > photons) return (log_product){.zero = true};
    log_product term = source_term(source, law, index);
    add_log(&term, log_factorial(photons), 1.0);
    add_log(&term, log_factorial(n), -1.0);
    add_log(&term, log_factorial(photons - n), -1.0);
    multiply_by_power(&term, selection.hit, (double)n);
    multiply_by_power(&term, selection.miss, (double)(photons - n));
    return term;
}

xdouble log_product_value(log_product product)
{
    bool past_every_exponent = product.log.high < -1e17;
    return product.zero || past_every_exponent ? XD_ZERO : xd_exp(product.log);
}

mqs_term finished_term(log_product product)
{
    if (product.zero) return (mqs_term){XD_ZERO, -HUGE_VAL, 0.0};
    return (mqs_term){log_product_value(product), product.log.high, log_product_error(product)};
}

enum { TERMS_PER_ITEM = 1024 };

typedef struct {
    source source;
    chance tap;
    mqs_term_name name;
    int64_t count;
    const int64_t *first, *second;
    mqs_term *terms;
} term_job;

static log_product named_term(const term_job *job, int64_t first, int64_t second)
{
    if (job->name == MQS_GAMMA_SQUARED) {
        log_product a = source_term(&job->source, LAW_A, first);
        log_product b = source_term(&job->source, LAW_B, second);
        return (log_product){dd_add(a.log, b.log), a.size + b.size, a.zero || b.zero};
    }
    source_law law = job->name == MQS_F_I ? LAW_A : LAW_B;
    log_product term = selected_term(&job->source, law, job->tap, first, second);
    multiply_by_power(&term, job->source.one_minus_z, tapped_term_power(law));
    return term;
}

static void fill_terms(void *opaque, void *scratch, int64_t item)
{
    (void)scratch;
    const term_job *job = opaque;
    for (int64_t at = item * TERMS_PER_ITEM; at < smaller((item + 1) * TERMS_PER_ITEM, job->count);
         at++)
        job->terms[at] = finished_term(named_term(job, job->first[at], job->second[at]));
}

mqs_status mqs_terms(const mqs_setup *setup, mqs_term_name name, int64_t count,
                     const int64_t *first, const int64_t *second, mqs_term *terms, mqs_task *task)
{
    term_job job = {source_of(setup), setup->tap, name, count, first, second, terms};
    return run_in_parallel((parallel_loop){.work = fill_terms}, &job,
                           (count + TERMS_PER_ITEM - 1) / TERMS_PER_ITEM, 1.0, task);
}
