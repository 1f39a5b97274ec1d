/* The law of k + l or of k - l before any smearing, as curves through the sums along single
 * diagonals; and the same under a Gaussian. All are times CELL_SCALE. */
#pragma once

#include "adaptive/diagonal_sums.h"

/* A law is three curves: before the filter's edge, on it, and past it. Of the difference, three
 * more hold the values below 0, mirrored. The first of each three has the features of all three. */
enum { BEFORE_EDGE, ON_EDGE, PAST_EDGE, PARTS, CURVES = 2 * PARTS };

typedef struct {
    curve curves[CURVES];
} diagonal_law;

void free_law(diagonal_law *law);

/* For these bins, once it is smeared. `noise` is its sigma, and `reach` how far it moves a count.
 */
void fit_diagonal_law(diagonals *all, mqs_axis axis, double noise, int64_t reach,
                      diagonal_law *law);

/* The result is a single curve. If the problem keeps each cell's digits, so does that. */
void smear_law(workspace *work, const problem *problem, const gaussian *by, const diagonal_law *law,
               span wanted, diagonal_law *smeared);

estimate sum_of_law(workspace *work, const diagonal_law *law, span bin);
