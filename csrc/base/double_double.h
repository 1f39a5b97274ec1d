/* Double-double arithmetic: about 31 digits, as the unevaluated sum of two doubles.
 * A function whose name ends in _d takes a plain double as its second argument. */
#pragma once

#include <float.h>
#include <math.h>
#include <stdint.h>

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || __FINITE_MATH_ONLY__
#error "mqsref needs exact IEEE arithmetic: remove -ffast-math, -Ofast and their kin from CFLAGS"
#endif
#if FLT_EVAL_METHOD == 2
#error "mqsref needs doubles that round as doubles: add -msse2 -mfpmath=sse to CFLAGS"
#endif

/* The relative error of one operation on doubles, and of one on double-doubles. The latter is
 * 16 ROUNDOFF^2, which covers the division, the least accurate of those below. */
#define ROUNDOFF 0x1p-53
#define DD_ROUNDOFF 0x1p-102

typedef struct {
    double high, low;
} ddouble;

static inline ddouble dd_of(double x) { return (ddouble){x, 0.0}; }

static inline ddouble dd_of_count(int64_t count)
{
    double high = (double)count;
    return (ddouble){high, (double)(count - (int64_t)high)};
}

static inline ddouble dd_negated(ddouble x) { return (ddouble){-x.high, -x.low}; }

/* Exact if the factor is a power of two. */
static inline ddouble dd_scaled(ddouble x, double factor)
{
    return (ddouble){x.high * factor, x.low * factor};
}

/* These three are exact: the rounded result, and its rounding error. */

static inline ddouble two_sum(double x, double y)
{
    double sum = x + y, y_part = sum - x;
    return (ddouble){sum, (x - (sum - y_part)) + (y - y_part)};
}

static inline ddouble fast_two_sum(double larger, double smaller)
{
    double sum = larger + smaller;
    return (ddouble){sum, smaller - (sum - larger)};
}

static inline ddouble two_product(double x, double y)
{
    double product = x * y;
#ifdef FP_FAST_FMA
    return (ddouble){product, fma(x, y, -product)};
#else
    /* Dekker's halves, since fma() would be a call into libm here. */
    double x_spread = 134217729.0 * x, x_top = x_spread - (x_spread - x), x_rest = x - x_top;
    double y_spread = 134217729.0 * y, y_top = y_spread - (y_spread - y), y_rest = y - y_top;
    double cross = (x_top * y_top - product) + x_top * y_rest + x_rest * y_top;
    return (ddouble){product, cross + x_rest * y_rest};
#endif
}

static inline ddouble dd_add(ddouble x, ddouble y)
{
    ddouble highs = two_sum(x.high, y.high), lows = two_sum(x.low, y.low);
    ddouble sum = fast_two_sum(highs.high, highs.low + lows.high);
    return fast_two_sum(sum.high, sum.low + lows.low);
}

static inline ddouble dd_add_d(ddouble x, double y)
{
    ddouble sum = two_sum(x.high, y);
    return fast_two_sum(sum.high, sum.low + x.low);
}

static inline ddouble dd_sub(ddouble x, ddouble y) { return dd_add(x, dd_negated(y)); }

static inline ddouble dd_mul(ddouble x, ddouble y)
{
    ddouble product = two_product(x.high, y.high);
    return fast_two_sum(product.high, product.low + (x.high * y.low + x.low * y.high));
}

static inline ddouble dd_mul_d(ddouble x, double y)
{
    ddouble product = two_product(x.high, y);
    return fast_two_sum(product.high, product.low + x.low * y);
}

static inline ddouble dd_div(ddouble x, ddouble y)
{
    double quotient = x.high / y.high;
    ddouble back = dd_mul_d(y, quotient);
    double remainder = (x.high - back.high) + (x.low - back.low);
    return fast_two_sum(quotient, remainder / y.high);
}
