/* One panel: its sum, the estimate of its error, and the choice of where to split it. */
#pragma once

#include "quadrature/workspace.h"

/* Of a rule's weights and of the sum over one panel, against the sum of the absolute values.
 * `make constants`: 1 on average, 4.9 at worst. */
#define PANEL_ROUNDING (8.0 * ROUNDOFF)

/* What the polynomial lacks oscillates, so most of it cancels in a sum. This much of the missing
 * coefficients is counted for each term. `make constants`: 0.014 on average; 1 panel in 200 passes
 * this, by up to 2.7 times. */
#define SUM_PER_COEFFICIENT 0.25

/* With the samples' errors, and its own rounding. */
static inline estimate estimate_of(const rule_sums *added)
{
    return (estimate){added->sum, added->error + PANEL_ROUNDING * added->magnitude};
}

static inline double truncation_of_sum(const rule_sums *applied, int64_t length)
{
    return SUM_PER_COEFFICIENT * missing_coefficients(applied) * (double)length;
}

split_place split_place_of(const rule_sums *applied);

typedef struct {
    sampler *sample;
    void *context;
    double tolerance; /* against the sum of the absolute values */
    int components;
    bool jointly;     /* the largest component sets the tolerance of all */
    bool is_analytic; /* it takes offsets between the whole numbers; for a sum alone */
    double added_to;  /* what the sum will be added to, which loosens the tolerance as well */
} summand;

/* Samples the workspace's panel of this index. Unless `piece` is NULL, it is fitted to the first
 * component; see fit_adaptively for `floor`. */
void sample_panel(workspace *work, int64_t index, const summand *summand, curve_piece *piece,
                  double floor);
