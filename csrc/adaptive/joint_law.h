/* The joint law of k photons detected and n seen in one arm, at any size of state.
 *
 * Let y be n behind a tap, and the n - k lost photons if the filter sees the beam. Then
 *
 *     F[k, n] = scale * e^(-decay n) * prefactor(k + y) * C(k + y, k) hit^k miss^y,
 *
 * with the scale and the prefactor of the selected photons, and the decay of the seen ones. The
 * last three factors are the "term". */
#pragma once

#include "adaptive/count_laws.h"
#include "quadrature/sampling.h"

/* One trial of a negative binomial law, which counts the misses before some hits. */
typedef struct {
    double hit, miss;
} trial;

typedef struct {
    model model;
    count_laws selected, detected;
    ddouble decay;
    ddouble hit, miss;
    /* The law of y given k. By the terms alone, it holds the kept events however far out the
     * threshold puts them. By F, it is that of all events. */
    trial among_kept, unfiltered;
    double depth;                           /* a band leaves out about e^-depth */
    int64_t parity_end;                     /* the cells alternate up to this k + l */
    int64_t terms_parity_end;               /* and the terms up to this k + y */
    double small_factors[2][STIRLING_FROM]; /* what `binomials` lacks, and its inverse */
} joint_law;

/* Needs m > 0 and some chance of detection. */
void init_joint_law(joint_law *joint, const model *model, double depth);

static inline bool is_tapped(const joint_law *joint) { return joint->model.view == SEES_TAP; }

/* The parity of the seen counts that go with one detected count, or EITHER_PARITY. Behind a tap it
 * is also that of the detected counts that go with a seen one. */
static inline int parity_with(const joint_law *joint, source_law law, int64_t count)
{
    bool loses_none = is_tapped(joint) && joint->selected.beyond.parity_decay == 0.0;
    return loses_none ? (int)((count + parity_of(law)) & 1) : seen_parity(&joint->model, law);
}

/* The seen counts at which the terms alternate, at one detected count. */
static inline span alternating_seen(const joint_law *joint, int64_t k)
{
    return (span){0, joint->terms_parity_end - (is_tapped(joint) ? k : 0)};
}

/* About so many more are detected for each one more that is seen. */
static inline double detected_per_seen(const joint_law *joint)
{
    return joint->among_kept.hit / (is_tapped(joint) ? joint->miss.high : 1.0);
}

/* Roughly, the sum of the terms over all k at this n. */
double terms_total(const joint_law *joint, source_law law, int64_t n);

/* The terms at one k and a batch of n, and the other way round. */
void terms_at(const joint_law *joint, source_law law, int64_t k, const batch *n, samples *terms,
              const batch_loops *loops);
void terms_across(const joint_law *joint, source_law law, const batch *k, int64_t n, samples *terms,
                  const batch_loops *loops);
