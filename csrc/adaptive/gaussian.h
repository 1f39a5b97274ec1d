/* The weights of the detector's blur or noise, of any width, and sums under them. */
#pragma once

#include "model/detector.h"
#include "quadrature/adaptive_sum.h"

/* A blur no wider than this has its weights in a table too. */
enum { NARROW_BLUR = 512 };

/* It sums a polynomial of a piece's degree under the Gaussian. The nodes are distances from the
 * first count that it takes. */
typedef struct {
    batch nodes;
    double weights[NODES];
} window_rule;

/* A count at the distance d has the weight  height * exp(rate * d^2), up to the half width. */
typedef struct {
    int64_t half_width;
    smearing_kind kind;
    int64_t lowest; /* of the cells */
    double sigma, rate, height;
    double odd_factor;    /* more, at an odd distance: 1, but for the noise of both arms together */
    double error;         /* relative, of the height */
    int64_t short_length; /* of the longest piece that is read through its moments */
    double weights[2 * NARROW_BLUR + 1];
    window_rule window;
} gaussian;

mqs_status init_gaussian(smearing by, gaussian *gaussian, const mqs_task *task);

/* The noise of k + l, or of k - l, from that of one arm. It reads no piece through its moments. */
void init_noise_of_both_arms(smearing noise, gaussian *gaussian);

/* The share of an alternation with the count that is left in the cells. `decay` is that of the law.
 */
double alternation_left(const gaussian *blur, double decay);

/* The cells that read these counts. Those from 0 on are also the counts that these cells read. */
static inline span blurred_span(const gaussian *blur, span counts)
{
    return (span){larger(counts.begin - blur->half_width, blur->lowest),
                  counts.end + blur->half_width};
}

static inline span whole_width(const gaussian *blur) { return widened(only(0), blur->half_width); }

/* The sum of a curve under the Gaussian about `centre`, at the distances that are `taken`, but for
 * the pieces that are read through their moments. It will be added to about `added_to`. */
estimate sum_under_gaussian(workspace *work, const gaussian *blur, int64_t centre, span taken,
                            const curve *factor, double tolerance, double added_to);
