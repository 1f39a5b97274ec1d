/* Sums of the joint law's terms times a curve, over one band. */
#ifndef MQS_BAND_SUMS_H
#define MQS_BAND_SUMS_H

#include "scene.h"

/* Over n, at one k. */
estimate sum_over_seen(desk *desk, const scene *scene, mqs_mode mode, int64_t k,
                       const curve *weights, double tolerance);

/* Over k, at one n. */
estimate sum_over_detected(desk *desk, const scene *scene, mqs_mode mode, int64_t n,
                           const curve *weights, double tolerance);

#endif
