#include "model/detector.h"

#include "model/noise.h"

smearing smearing_of(const mqs_setup *setup, mqs_blur blur, double negligible)
{
    if (xd_is_zero(setup->noise))
        return (smearing){blur.printed ? PRINTED_BLUR : MIRRORED_BLUR,
                          xd_div(blur.resolution, xd_of(3.0)), blur.half_width, 0.0};
    /* Two arms have two tails each. */
    int64_t half_width = noise_half_width(setup->noise, log(4.0) - log(negligible));
    return (smearing){NOISE, setup->noise, half_width, negligible};
}

/* exp(-d^2 / (2 sigma^2)), each from the one before it, and then scaled. */
double smearing_weights(smearing by, ddouble *weights, const mqs_task *task)
{
    static const ddouble ROOT_TWO_PI = {0x1.40d931ff62706p+1, -0x1.a6a0d6f814637p-53};
    weights[0] = dd_of(1.0);
    if (by.half_width == 0) return 1.0;
    ddouble sigma = xd_to_dd(by.sigma);
    xdouble first = xd_exp(dd_div(dd_of(-0.5), dd_mul(sigma, sigma)));
    ddouble ratio = xd_to_dd(first);
    ddouble ratio_step = dd_mul(ratio, ratio), sum = weights[0];
    for (int64_t d = 1; d <= by.half_width && !stopped(task); d++) {
        weights[d] = dd_mul(weights[d - 1], ratio);
        ratio = dd_mul(ratio, ratio_step);
        sum = dd_add(sum, dd_scaled(weights[d], 2.0));
    }
    ddouble divisor = by.kind == PRINTED_BLUR ? dd_mul(ROOT_TWO_PI, sigma) : sum;
    if (by.kind == NOISE) divisor = xd_to_dd(gaussian_sum(xd_mul(by.sigma, by.sigma), 0.0, 0));
    ddouble scale = dd_div(dd_of(1.0), divisor);
    for (int64_t d = 0; d <= by.half_width; d++) weights[d] = dd_mul(weights[d], scale);
    return dd_mul(sum, scale).high;
}

bool is_valid_axis(const mqs_setup *setup, mqs_axis axis)
{
    if (axis.count < 1 || axis.bin < 1 || !axis.starts) return false;
    if (axis.starts[0] < 0 && xd_is_zero(setup->noise)) return false;
    for (int64_t cell = 1; cell < axis.count; cell++)
        if (axis.starts[cell] <= axis.starts[cell - 1]) return false;
    return true;
}
