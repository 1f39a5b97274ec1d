/* The sums over the plane that both methods make, and the step from them to the indicators
 * (the paper's section 5.2.1). They run over the cells with k >= l, and carry both
 * p = p(k, l) and q = p(l, k). */
#pragma once

#include "base/double_double.h"
#include "base/span.h"
#include "mqsref.h"

/* Stands for no end to a wedge, and can still be shifted. */
#define FARTHEST_END ((int64_t)1 << 62)

/* Visibility is the probability in this wedge less that in its transpose. */
#define ABOVE_DIAGONAL ((mqs_wedge){1, -FARTHEST_END, FARTHEST_END})

/* The first k of a wedge at this l. */
static inline int64_t wedge_start(mqs_wedge wedge, int64_t l)
{
    return larger(l + wedge.offset, wedge.lowest_k);
}

typedef struct {
    ddouble ahead, behind; /* p and q, over a wedge */
    double rounding;
} wedge_sums;

typedef struct {
    ddouble total;      /* p + q */
    ddouble overlap;    /* 2 sqrt(p q) */
    ddouble separation; /* (sqrt p - sqrt q)^2 */
    double peak;        /* the largest cell found */
    double ceiling;     /* no true cell is larger */
    double rounding;    /* the error of each sum from rounding, and from any quadrature */
    double left_out;    /* bounds the probability that is missing */
    double overlap_left_out;
} plane_sums;

void add_wedge_sums(wedge_sums *sums, const wedge_sums *part);
void add_sums(plane_sums *sums, const plane_sums *part);

/* Cells of which nothing is known but a bound on their sum and one on each. */
plane_sums unknown_cells(double sum, double each);

/* `scale_error` is relative, and common to all cells. */
mqs_wedge_mass wedge_mass_of(const wedge_sums *sums, double left_out, double scale_error);

/* `outside_bands` bounds the probability that may be missing from any cells. With a `conserving`
 * blur the plane should sum to 1. */
mqs_indicators indicators_of(const plane_sums *sums, const wedge_sums *above_diagonal,
                             double outside_bands, double success_error, bool conserving);
