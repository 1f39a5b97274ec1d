#include "model/noise.h"

xdouble gaussian_sum(xdouble square, double shift, int power)
{
    static const ddouble TWO_PI = {0x1.921fb54442d18p+2, 0x1.1a62633145c07p-52};
    /* By Poisson's formula the sum is the integral, to 1e-30 from this square on. Under it, the
     * terms past the last are smaller than that. */
    enum { INTEGRAL_FROM = 4, TERMS = 28 };
    if (xd_to_double(square) >= INTEGRAL_FROM) {
        xdouble sum = xd_sqrt(xd_mul(xd_make(TWO_PI, 0), square));
        for (int done = 0; done < power; done += 2) sum = xd_mul(sum, xd_mul_d(square, done + 1));
        return sum;
    }
    ddouble rate = dd_div(dd_of(-0.5), xd_to_dd(square));
    xdouble sum = XD_ZERO;
    for (int j = 0; j < TERMS; j++) {
        double x = j + shift, sides = x > 0.0 ? 2.0 : 1.0;
        sum = xd_add(sum, xd_mul_d(xd_exp(dd_mul_d(rate, x * x)), sides * pow(x, power)));
    }
    return sum;
}

xdouble noise_moment(xdouble sigma, int power)
{
    if (power == 0) return XD_ONE;
    if (power % 2 || xd_is_zero(sigma)) return XD_ZERO;
    xdouble square = xd_mul(sigma, sigma);
    return xd_div(gaussian_sum(square, 0.0, power), gaussian_sum(square, 0.0, 0));
}

/* The mean of e^(t d) is at most e^(t^2 sigma^2 / 2), so Chernoff's bound is the Gaussian's. */
int64_t noise_half_width(xdouble sigma, double depth)
{
    return (int64_t)(xd_to_double(sigma) * sqrt(2.0 * depth)) + 1;
}
