/* How far the counts of a setup reach, from which Python judges the size of a job. */
#include "series/tail_bounds.h"

mqs_counts mqs_highest_counts(const mqs_setup *setup)
{
    /* The rarest events split their depth between a high seen count and a high detected one. */
    enum { DEPTH = 32 }; /* e^-32 is about 1e-14 */
    model model = model_of(setup);
    tail_bounds bounds = tail_bounds_of(&model);
    xdouble hits = xd_mul(xd_sqrt(model.source.z), model.detected.hit);
    xdouble ratio = xd_div(hits, radius_denominator(&model.source, model.detected));
    mqs_counts highest = {.decay = -finite_log(ratio)};
    for (int depth = 0; depth < DEPTH; depth++) {
        highest.seen = floor((double)bounds.threshold + (depth + 1) / bounds.decay);
        int64_t n = (int64_t)fmin(highest.seen + 1.0, FARTHEST_COUNT);
        span detected = detected_span(&bounds, (span){0, n}, DEPTH - depth);
        highest.detected = fmax(highest.detected, (double)detected.end);
    }
    return highest;
}
