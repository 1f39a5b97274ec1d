/* Sums over the kept pairs of seen counts, for one product of laws at a time.
 *
 * Each half plane of the filter is a double sum: an outer one over the count n of one arm, and an
 * inner one over its partners in the other arm, from the filter's edge on. The sums lack the two
 * scales of the laws, and the decay up to the threshold. */
#pragma once

#include "adaptive/count_laws.h"
#include "model/filter.h"
#include "quadrature/adaptive_sum.h"

typedef struct {
    model model;
    mqs_product product; /* the one in hand */
    int64_t least_kept;  /* in that */
    count_laws seen;
    xdouble per_seen; /* about so many more are detected for each one more that is seen */
    double tolerance;
    workspace *work;
    mqs_arm outer;
    half_plane half; /* with the outer count as its own, and no end to the partners */
    int64_t start;   /* of the inner sum */
} kept_events;

/* `end_kept_events` must follow, whatever the status. */
mqs_status begin_kept_events(const mqs_setup *setup, const mqs_task *task, kept_events **made);

/* Returns the status, or else that of the sums. */
mqs_status end_kept_events(kept_events *kept, mqs_status status);

void take_product(kept_events *kept, mqs_product product);

/* For an inner sum's sampler: the decay of the partners' law from its start on. */
void decay_partners(const kept_events *kept, const batch *at, samples *decays);

/* For an outer sum's sampler: the partners of n, the inner sums over some of them, and such a sum
 * times the prefactor of n and the rest of the decay. */
span partners_of(const kept_events *kept, int64_t n);
void sum_over_partners(kept_events *kept, span partners, sampler *inner, void *context,
                       int components, estimate *sums);
estimate with_own_law(const kept_events *kept, int64_t n, double prefactor, estimate sum);

/* Those three in turn. */
void sum_partners(kept_events *kept, int64_t n, double prefactor, sampler *inner, void *context,
                  int components, estimate *sums);

void sum_kept(kept_events *kept, sampler *outer, void *context, int components, estimate *sums);

/* The success of the product in hand alone, from its sum of weights. */
mqs_bounded success_from(const kept_events *kept, estimate sum);
