/* Proven bounds on every tail that is cut off. All are natural logarithms.
 *
 * The derivatives of thinning.h are moments of a positive measure within |x| <= s, where
 * s = sqrt(z) / (1 - sqrt(z) T):
 *
 *     d_b(n) <= d_b(0) n! s^n,        d_a(n) <= d_b(0) (n + 1)! s^(n + 1) / m.
 *
 * So the seen count lies under a geometric law of ratio r s. Given that count, the detected one
 * is binomial if the filter sees the beam, and else lies under a negative binomial law. */
#pragma once

#include "model/model.h"

typedef struct {
    filter_view view;
    int64_t threshold;
    double decay;             /* -log(r s) for the seen count */
    double at_zero[LAWS];     /* the bound on its law at 0 */
    double log_arms[LAWS];    /* the mean number of arms that have each law */
    double per_power;         /* each factorial power of k brings this factor, times n + power */
    double log_hit, log_miss; /* of the binomial or negative binomial law */
    double joint_excess; /* the bound on the joint law sums to this much more than log_seen_bound */
} tail_bounds;

tail_bounds tail_bounds_of(const model *model);

/* Far past the reach of every method. */
#define FARTHEST_COUNT ((int64_t)1 << 60)

/* Of 0 too, for which it gives a large negative number. */
double finite_log(xdouble x);

/* The bound on the chance that n are seen. */
double log_seen_bound(const tail_bounds *bounds, source_law law, int64_t n);

/* The sum over n >= length of the seen law, times the mean of k (k - 1) ... (k - power + 1). */
double log_seen_tail(const tail_bounds *bounds, source_law law, int64_t length, int power);

/* The chance that either arm of the source has a seen count from `length` on. */
double log_either_tail(const tail_bounds *bounds, int64_t length);

/* The length of a table that leaves out about e^-depth of the kept events. It is a guess from
 * the decay alone; log_seen_tail then says what was left out. */
int64_t guess_length(const tail_bounds *bounds, double depth);

/* Chernoff's bounds on the chances of at most k detected for n or more seen, and of at least k
 * detected for n or fewer seen. Behind a tap they are of the negative binomial bound. */
double log_at_most(const tail_bounds *bounds, int64_t n, int64_t k);
double log_at_least(const tail_bounds *bounds, int64_t n, int64_t k);

/* The detected counts for these seen ones, leaving out at most e^-depth on each side. */
span detected_span(const tail_bounds *bounds, span seen, double depth);

static inline double log_sum(double x, double y)
{
    double top = fmax(x, y);
    return isinf(top) ? top : top + log1p(exp(fmin(x, y) - top));
}
