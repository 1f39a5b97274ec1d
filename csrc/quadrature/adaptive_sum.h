/* Adaptive summation, the discrete form of adaptive quadrature: the sum over a panel is known from
 * a rule's nodes, and the panel is split until the polynomial through them has converged. */
#pragma once

#include "quadrature/first_partition.h"
#include "quadrature/panels.h"

/* The sum of each component, times the curve `factor` unless that is NULL. */
void sum_adaptively(workspace *work, const partition *plan, const curve *factor,
                    const summand *summand, estimate *sums);

/* Fills the pieces and the support of a curve from one component. With a `floor` of 0, the
 * tolerance is against the sum of the whole curve. Else it is against each value, and the curve may
 * be 0 where it is under the floor. */
void fit_adaptively(workspace *work, const partition *plan, const summand *summand, double floor,
                    curve *curve);

sampler sample_ones;

estimate sum_of_curve(workspace *work, const curve *curve, span counts, double tolerance);
