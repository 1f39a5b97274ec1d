/* Sums of the joint law's terms times a curve, over one band. */
#pragma once

#include "adaptive/problem.h"

/* Over n, at one k. */
estimate sum_over_seen(workspace *work, const problem *problem, source_law law, int64_t k,
                       const curve *weights, double tolerance);

/* Over k, at one n. */
estimate sum_over_detected(workspace *work, const problem *problem, source_law law, int64_t n,
                           const curve *weights, double tolerance);
