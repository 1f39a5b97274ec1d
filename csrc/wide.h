/* Pairs of doubles with an exponent of their own: 1e6! and 1e-10000 are ordinary numbers here,
 * and a zero is always an exact one. */
#ifndef MQS_WIDE_H
#define MQS_WIDE_H

#include <stdbool.h>
#include <string.h>

#include "mqsref.h"
#include "pair.h"

/* 1 <= |high| < 2, or else the number is WIDE_ZERO. */
typedef mqs_wide wide;

/* Below any real exponent, and still safe to add to a few others. */
#define ZERO_EXPONENT (-((int64_t)1 << 60))
#define WIDE_ZERO ((wide){0.0, 0.0, ZERO_EXPONENT})
#define WIDE_ONE ((wide){1.0, 0.0, 0})

/* 0 below the normal range; the exponent must be under 1024. */
static inline double power_of_two(int64_t exponent)
{
    uint64_t bits = (uint64_t)(exponent < -1022 ? 0 : exponent + 1023) << 52;
    double power;
    memcpy(&power, &bits, sizeof power);
    return power;
}

static inline wide wide_make(pair digits, int64_t exponent)
{
    if (fabs(digits.high) < DBL_MIN) {
        if (digits.high == 0.0) return WIDE_ZERO;
        digits = pair_scaled(digits, 0x1p100);
        exponent -= 100;
    }
    uint64_t bits;
    memcpy(&bits, &digits.high, sizeof bits);
    int64_t shift = (int64_t)(bits >> 52 & 0x7ff) - 1023;
    digits = pair_scaled(digits, power_of_two(-shift));
    return (wide){digits.high, digits.low, exponent + shift};
}

static inline pair wide_digits(wide x) { return (pair){x.high, x.low}; }

static inline wide wide_of(double x) { return wide_make(pair_of(x), 0); }

static inline wide wide_power_of_two(int64_t exponent) { return (wide){1.0, 0.0, exponent}; }

static inline bool wide_is_zero(wide x) { return x.high == 0.0; }

/* x / 2^exponent, flushed to 0 or infinity outside the normal range. */
static inline double wide_over_power(wide x, int64_t exponent)
{
    if (wide_is_zero(x)) return 0.0;
    int64_t shift = x.exponent - exponent;
    return x.high * (shift > 1023 ? HUGE_VAL : power_of_two(shift));
}

static inline double wide_to_double(wide x) { return wide_over_power(x, 0); }

/* 0 below the normal range; the exponent must be under 1024. */
static inline pair wide_to_pair(wide x)
{
    return pair_scaled(wide_digits(x), power_of_two(x.exponent));
}

static inline wide wide_add(wide x, wide y)
{
    wide larger = x.exponent >= y.exponent ? x : y, smaller = x.exponent >= y.exponent ? y : x;
    pair aligned =
        pair_scaled(wide_digits(smaller), power_of_two(smaller.exponent - larger.exponent));
    return wide_make(pair_add(wide_digits(larger), aligned), larger.exponent);
}

static inline wide wide_sub(wide x, wide y)
{
    return wide_add(x, (wide){-y.high, -y.low, y.exponent});
}

static inline wide wide_mul(wide x, wide y)
{
    return wide_make(pair_mul(wide_digits(x), wide_digits(y)), x.exponent + y.exponent);
}

static inline wide wide_times(wide x, double y)
{
    return wide_make(pair_times(wide_digits(x), y), x.exponent);
}

static inline wide wide_div(wide x, wide y)
{
    return wide_make(pair_div(wide_digits(x), wide_digits(y)), x.exponent - y.exponent);
}

wide wide_sqrt(wide x);
wide wide_exp(pair x);

/* x > 0. The error is a few PAIR_ROUNDOFF times max(1, |log x|). */
pair wide_log(wide x);

/* The logarithm of x as a pair, from a double that is already close to it. */
pair refined_log(wide x, double estimate);

/* To the accuracy of a double; -infinity at 0. */
double rough_log(wide x);

#endif
