#include "model/detector.h"

/* exp(-d^2 / (2 sigma^2)), each from the one before it, and then scaled. */
double blur_weights(mqs_blur blur, ddouble *weights, const mqs_task *task)
{
    static const ddouble ROOT_TWO_PI = {0x1.40d931ff62706p+1, -0x1.a6a0d6f814637p-53};
    weights[0] = dd_of(1.0);
    if (blur.half_width == 0) return 1.0;
    ddouble resolution = xd_to_dd(blur.resolution);
    ddouble sigma = dd_div(resolution, dd_of(3.0));
    xdouble first = xd_exp(dd_div(dd_of(-0.5), dd_mul(sigma, sigma)));
    ddouble ratio = xd_to_dd(first);
    ddouble ratio_step = dd_mul(ratio, ratio), sum = weights[0];
    for (int64_t d = 1; d <= blur.half_width && !stopped(task); d++) {
        weights[d] = dd_mul(weights[d - 1], ratio);
        ratio = dd_mul(ratio, ratio_step);
        sum = dd_add(sum, dd_scaled(weights[d], 2.0));
    }
    ddouble scale = dd_div(dd_of(1.0), blur.printed ? dd_mul(ROOT_TWO_PI, sigma) : sum);
    for (int64_t d = 0; d <= blur.half_width; d++) weights[d] = dd_mul(weights[d], scale);
    return dd_mul(sum, scale).high;
}

bool is_valid_axis(mqs_axis axis)
{
    if (axis.count < 1 || axis.bin < 1 || !axis.starts || axis.starts[0] < 0) return false;
    for (int64_t cell = 1; cell < axis.count; cell++)
        if (axis.starts[cell] <= axis.starts[cell - 1]) return false;
    return true;
}
