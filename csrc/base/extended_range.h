/* Double-doubles with an exponent of their own: 1e6! and 1e-10000 are ordinary numbers here,
 * and a zero is always an exact one. */
#pragma once

#include <stdbool.h>
#include <string.h>

#include "base/double_double.h"
#include "mqsref.h"

/* 1 <= |high| < 2, or else the number is XD_ZERO. */
typedef mqs_xdouble xdouble;

/* Below any real exponent, and still safe to add to a few others. */
#define ZERO_EXPONENT (-((int64_t)1 << 60))
#define XD_ZERO ((xdouble){0.0, 0.0, ZERO_EXPONENT})
#define XD_ONE ((xdouble){1.0, 0.0, 0})

/* 0 below the normal range; the exponent must be under 1024. */
static inline double power_of_two(int64_t exponent)
{
    uint64_t bits = (uint64_t)(exponent < -1022 ? 0 : exponent + 1023) << 52;
    double power;
    memcpy(&power, &bits, sizeof power);
    return power;
}

static inline xdouble xd_make(ddouble digits, int64_t exponent)
{
    if (fabs(digits.high) < DBL_MIN) {
        if (digits.high == 0.0) return XD_ZERO;
        digits = dd_scaled(digits, 0x1p100);
        exponent -= 100;
    }
    uint64_t bits;
    memcpy(&bits, &digits.high, sizeof bits);
    int64_t shift = (int64_t)(bits >> 52 & 0x7ff) - 1023;
    digits = dd_scaled(digits, power_of_two(-shift));
    return (xdouble){digits.high, digits.low, exponent + shift};
}

static inline ddouble xd_digits(xdouble x) { return (ddouble){x.high, x.low}; }

static inline xdouble xd_of(double x) { return xd_make(dd_of(x), 0); }

static inline xdouble xd_power_of_two(int64_t exponent) { return (xdouble){1.0, 0.0, exponent}; }

static inline bool xd_is_zero(xdouble x) { return x.high == 0.0; }

/* Flushed to 0 or infinity outside the normal range. */
static inline double xd_to_double(xdouble x)
{
    return x.high * (x.exponent > 1023 ? HUGE_VAL : power_of_two(x.exponent));
}

/* 0 below the normal range; the exponent must be under 1024. */
static inline ddouble xd_to_dd(xdouble x)
{
    return dd_scaled(xd_digits(x), power_of_two(x.exponent));
}

static inline xdouble xd_add(xdouble x, xdouble y)
{
    xdouble larger = x.exponent >= y.exponent ? x : y, smaller = x.exponent >= y.exponent ? y : x;
    ddouble aligned =
        dd_scaled(xd_digits(smaller), power_of_two(smaller.exponent - larger.exponent));
    return xd_make(dd_add(xd_digits(larger), aligned), larger.exponent);
}

static inline xdouble xd_sub(xdouble x, xdouble y)
{
    return xd_add(x, (xdouble){-y.high, -y.low, y.exponent});
}

static inline xdouble xd_mul(xdouble x, xdouble y)
{
    return xd_make(dd_mul(xd_digits(x), xd_digits(y)), x.exponent + y.exponent);
}

static inline xdouble xd_mul_d(xdouble x, double y)
{
    return xd_make(dd_mul_d(xd_digits(x), y), x.exponent);
}

static inline xdouble xd_div(xdouble x, xdouble y)
{
    return xd_make(dd_div(xd_digits(x), xd_digits(y)), x.exponent - y.exponent);
}

xdouble xd_sqrt(xdouble x);
xdouble xd_exp(ddouble x);

/* x > 0. The error is a few DD_ROUNDOFF times max(1, |log x|). */
ddouble xd_log(xdouble x);

/* The logarithm of x in full, from a double that is already close to it. */
ddouble refined_log(xdouble x, double estimate);

/* To the accuracy of a double; -infinity at 0. */
double rough_log(xdouble x);
