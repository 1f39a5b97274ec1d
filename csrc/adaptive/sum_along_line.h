/* The inner sum of the plane: over k along one line, with p = p(k, l) and q = p(l, k) together. */
#pragma once

#include "adaptive/line.h"
#include "model/plane_sums.h"

/* The sums over a wedge of p, q, 2 sqrt(p q) and (sqrt p - sqrt q)^2; and the cell p(l, l). */
enum { AHEAD = PHI, BEHIND = PERP, OVERLAP, SEPARATION, DIAGONAL };

/* A read-out needs only the first two of them, and the indicators need all. */
typedef enum { FOR_READ_OUT = BEHIND + 1, FOR_INDICATORS = DIAGONAL + 1 } wanted_sums;

/* All times CELL_SCALE. */
typedef struct {
    estimate sums[FOR_INDICATORS];
    double peaks[STATES]; /* the largest p and q that were sampled */
} line_sums;

line_sums sum_along_line(line *line, mqs_wedge wedge, int64_t l, wanted_sums wanted,
                         double tolerance);
