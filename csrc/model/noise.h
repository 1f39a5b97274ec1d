/* The electronic noise: a whole number d, with a chance in proportion to exp(-d^2 / (2 sigma^2)).
 */
#pragma once

#include "base/extended_range.h"

/* Bounds the relative error of each function here. An exponent of up to 5e5 multiplies its own. */
#define NOISE_ERROR 1e-24

/* The sum of x^power exp(-x^2 / (2 square)) over x = shift + j, for every whole j. The power is 0,
 * 2 or 4, and the shift 0 or 1/2. */
xdouble gaussian_sum(xdouble square, double shift, int power);

/* The mean of d^power, for a power up to 4 and any sigma from 0 on. */
xdouble noise_moment(xdouble sigma, int power);

/* The noise of one arm passes this with a chance under 2 e^-depth. It is at least 1. */
int64_t noise_half_width(xdouble sigma, double depth);
