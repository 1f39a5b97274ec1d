/* From tiles to indicators (eq:overlap3a). The sums run over the cells with k >= l, and carry
 * p = p(k, l) and q = p(l, k) together. */
#ifndef MQS_REDUCTIONS_H
#define MQS_REDUCTIONS_H

#include "profiles.h"
#include "tile.h"

typedef struct {
    pair total;         /* p + q */
    pair ahead, behind; /* p and q where k - l >= offset; visibility is that of an offset of 1 */
    pair overlap;       /* 2 sqrt(p q) */
    pair separation;    /* (sqrt p - sqrt q)^2 */
    double peak;        /* the largest cell found */
    double ceiling;     /* no true cell is larger */
    double rounding;    /* bounds the rounding error of each sum */
    double left_out;    /* bounds the probability that is missing */
    double overlap_left_out;
} plane_sums;

void add_sums(plane_sums *sums, const plane_sums *part);

/* Cells of which nothing is known but a bound on their sum and one on each. */
plane_sums unknown_cells(double sum, double each);

plane_sums open_tile_sums(const columns *columns, const strip_profiles *rows,
                          const strip_profiles *across, int64_t offset);

/* A cell that lacks at most d lacks at most this many times d of its overlap, unless p and q
 * are lopsided. */
#define OVERLAP_PER_CELL (2.0 + BALANCE)

/* On the diagonal, q is filled in here from p. `lopsided` gets the part of overlap_left_out that
 * is beyond OVERLAP_PER_CELL. */
plane_sums cut_tile_sums(const vector_loops *loops, strip rows, strip across, tile *p, tile *q,
                         int64_t offset, double *lopsided);

/* `band_loss` bounds the probability that may be missing from any cells. With a `conserving`
 * blur the plane should sum to 1. */
mqs_indicators indicators_of(const plane_sums *sums, double band_loss, double success_error,
                             bool conserving);

#endif
