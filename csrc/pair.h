/* Numbers of about 31 digits, as the unevaluated sum of two doubles. */
#ifndef MQS_PAIR_H
#define MQS_PAIR_H

#include <float.h>
#include <math.h>

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || __FINITE_MATH_ONLY__
#error "mqsref needs exact IEEE arithmetic: remove -ffast-math, -Ofast and their kin from CFLAGS"
#endif
#if FLT_EVAL_METHOD == 2
#error "mqsref needs doubles that round as doubles: add -msse2 -mfpmath=sse to CFLAGS"
#endif

/* The relative error of one operation on doubles, and (generously) of one on pairs. */
#define ROUNDOFF 0x1p-53
#define PAIR_ROUNDOFF 0x1p-102

typedef struct {
    double high, low;
} pair;

static inline pair pair_of(double x) { return (pair){x, 0.0}; }

static inline pair pair_negated(pair x) { return (pair){-x.high, -x.low}; }

/* Exact if the factor is a power of two. */
static inline pair pair_scaled(pair x, double factor)
{
    return (pair){x.high * factor, x.low * factor};
}

static inline pair exact_sum(double x, double y)
{
    double sum = x + y, y_part = sum - x;
    return (pair){sum, (x - (sum - y_part)) + (y - y_part)};
}

static inline pair exact_ordered_sum(double larger, double smaller)
{
    double sum = larger + smaller;
    return (pair){sum, smaller - (sum - larger)};
}

static inline pair exact_product(double x, double y)
{
    double product = x * y;
#ifdef FP_FAST_FMA
    return (pair){product, fma(x, y, -product)};
#else
    /* Dekker's halves, since fma() would be a call into libm here. */
    double x_spread = 134217729.0 * x, x_top = x_spread - (x_spread - x), x_rest = x - x_top;
    double y_spread = 134217729.0 * y, y_top = y_spread - (y_spread - y), y_rest = y - y_top;
    double cross = (x_top * y_top - product) + x_top * y_rest + x_rest * y_top;
    return (pair){product, cross + x_rest * y_rest};
#endif
}

static inline pair pair_add(pair x, pair y)
{
    pair highs = exact_sum(x.high, y.high), lows = exact_sum(x.low, y.low);
    pair sum = exact_ordered_sum(highs.high, highs.low + lows.high);
    return exact_ordered_sum(sum.high, sum.low + lows.low);
}

static inline pair pair_plus(pair x, double y)
{
    pair sum = exact_sum(x.high, y);
    return exact_ordered_sum(sum.high, sum.low + x.low);
}

static inline pair pair_sub(pair x, pair y) { return pair_add(x, pair_negated(y)); }

static inline pair pair_mul(pair x, pair y)
{
    pair product = exact_product(x.high, y.high);
    return exact_ordered_sum(product.high, product.low + (x.high * y.low + x.low * y.high));
}

static inline pair pair_times(pair x, double y)
{
    pair product = exact_product(x.high, y);
    return exact_ordered_sum(product.high, product.low + x.low * y);
}

static inline pair pair_div(pair x, pair y)
{
    double quotient = x.high / y.high;
    pair back = pair_times(y, quotient);
    double remainder = (x.high - back.high) + (x.low - back.low);
    return exact_ordered_sum(quotient, remainder / y.high);
}

#endif
