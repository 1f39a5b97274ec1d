/* The joint law of k photons detected and n seen, at any size of state.
 *
 * Let y be n behind a tap, and the n - k lost photons if the filter sees the beam. Then
 *
 *     F[k, n] = scale * e^(-decay n) * shape(k + y) * C(k + y, k) hit^k miss^y,
 *
 * with the scale and the shape of the selected photons, and the decay of the seen ones. The last
 * two factors are the "term". Its bands follow the chance of k given n, so they hold the kept
 * events however far out the threshold puts them. */
#ifndef MQS_JOINT_H
#define MQS_JOINT_H

#include "laws.h"
#include "panels.h"

/* The failures before some successes: a negative binomial law. */
typedef struct {
    double success, failure;
} odds;

typedef struct {
    model model;
    law selected, detected;
    int64_t threshold; /* the least total or difference that is kept and can occur */
    pair decay;
    pair hit, miss;
    odds among_kept, unfiltered;            /* of y given k: by the terms alone, and by F */
    double depth;                           /* a band leaves out about e^-depth */
    int64_t horizon;                        /* of parity, in the selected counts */
    double small_factors[2][STIRLING_FROM]; /* what `binomials` lacks, and its inverse */
} joint_law;

/* Needs m > 0 and some chance of detection. */
void open_joint_law(joint_law *joint, const model *model, double depth);

static inline bool is_tapped(const joint_law *joint) { return joint->model.view == SEES_TAP; }

/* The parity of the seen counts of a mode, if they have one. */
static inline int seen_parity(const model *model, mqs_mode mode)
{
    return model->view == SEES_BEAM ? parity_of(mode) : EITHER_PARITY;
}

/* The same at one detected count; and behind a tap, that of the detected counts at a seen one. */
static inline int parity_with(const joint_law *joint, mqs_mode mode, int64_t count)
{
    bool loses_none = is_tapped(joint) && joint->selected.beyond.parity_decay == 0.0;
    return loses_none ? (int)((count + parity_of(mode)) & 1) : seen_parity(&joint->model, mode);
}

/* The least total or difference that is kept and can occur. */
static inline int64_t least_kept(const model *model)
{
    return model->view == SEES_BEAM ? model->threshold | 1 : model->threshold;
}

/* About so many more are detected for each one more that is seen. */
static inline double detected_per_seen(const joint_law *joint)
{
    return joint->among_kept.success / (is_tapped(joint) ? joint->miss.high : 1.0);
}

/* The seen counts that go with these detected ones. */
span seen_band(const joint_law *joint, odds odds, span detected, double depth);
span detected_band(const joint_law *joint, span seen, double depth);

/* Roughly, the sum of the terms over all k at this n. */
double terms_total(const joint_law *joint, mqs_mode mode, int64_t n);

/* The terms at one k and a batch of n, and the other way round. */
void terms_at(const joint_law *joint, mqs_mode mode, int64_t k, const batch *n, samples *terms,
              const batch_loops *loops);
void terms_across(const joint_law *joint, mqs_mode mode, const batch *k, int64_t n, samples *terms,
                  const batch_loops *loops);

#endif
