/* Proven bounds on every tail that is cut off. All are natural logarithms.
 *
 * The derivatives of thinning.h are moments of a positive measure within |x| <= s, where
 * s = sqrt(z) / (1 - sqrt(z) T):
 *
 *     d_l(n) <= d_l(0) n! s^n,        d_k(n) <= d_l(0) (n + 1)! s^(n + 1) / m.
 *
 * So the seen count lies under a geometric law of ratio r s. Given that count, the detected one
 * is binomial if the filter sees the beam, and else lies under a negative binomial law. */
#ifndef MQS_ENVELOPE_H
#define MQS_ENVELOPE_H

#include "model.h"

typedef struct {
    filter_view view;
    int64_t threshold;
    double decay;        /* -log(r s) for the seen count */
    double start[2];     /* the bound on its law at 0, by mode */
    double gain;         /* each factorial power of the detected count adds gain * (n + power) */
    double hit, miss;    /* of the binomial or negative binomial law */
    double joint_excess; /* the bound on the joint law sums to this much more than log_seen_bound */
} envelope;

envelope envelope_of(const model *model);

double log_seen_bound(const envelope *bounds, mqs_mode mode, int64_t n);

/* The sum over n >= length of the seen law, times the mean of k (k - 1) ... (k - power + 1). */
double log_seen_tail(const envelope *bounds, mqs_mode mode, int64_t length, int power);

/* The length of a table that leaves out about e^-depth of the kept events. It is a guess from
 * the decay alone; log_seen_tail then says what was left out. */
int64_t guess_length(const envelope *bounds, double depth);

/* Chernoff's bounds on the chances of at most k detected for n or more seen, and of at least k
 * detected for n or fewer seen. Unless the filter sees the beam they are of the envelope. */
double log_at_most(const envelope *bounds, int64_t n, int64_t k);
double log_at_least(const envelope *bounds, int64_t n, int64_t k);

/* The detected counts for these seen ones, leaving out at most e^-depth on each side. */
span detected_span(const envelope *bounds, span seen, double depth);

static inline double log_sum(double x, double y)
{
    double top = fmax(x, y);
    return isinf(top) ? top : top + log1p(exp(fmin(x, y) - top));
}

#endif
