/* From tiles to indicators (eq:overlap3a). The sums run over the cells with k >= l, and carry
 * p = p(k, l) and q = p(l, k) together. */
#ifndef MQS_REDUCTIONS_H
#define MQS_REDUCTIONS_H

#include "profiles.h"
#include "tile.h"

/* Visibility is the difference of its two sides. */
#define ABOVE_DIAGONAL ((mqs_wedge){1, 0, INT64_MAX})

/* The first k of a wedge at this l. */
static inline int64_t wedge_start(mqs_wedge wedge, int64_t l)
{
    return larger(l + wedge.offset, wedge.lowest_k);
}

static inline bool meets_wedge(mqs_wedge wedge, span k, span l)
{
    return l.begin < wedge.l_end && wedge_start(wedge, l.begin) < k.end;
}

typedef struct {
    pair ahead, behind; /* p and q */
    double rounding;
} side_sums;

void add_sides(side_sums *sums, const side_sums *part);

/* A tile adds to sides[i] what it has in wedges[i]. */
typedef struct {
    int64_t count;
    const mqs_wedge *wedges;
    side_sums *sides;
} wedge_sums;

typedef struct {
    pair total;      /* p + q */
    pair overlap;    /* 2 sqrt(p q) */
    pair separation; /* (sqrt p - sqrt q)^2 */
    double peak;     /* the largest cell found */
    double ceiling;  /* no true cell is larger */
    double rounding; /* bounds the rounding error of each sum */
    double left_out; /* bounds the probability that is missing */
    double overlap_left_out;
} plane_sums;

void add_sums(plane_sums *sums, const plane_sums *part);

/* Cells of which nothing is known but a bound on their sum and one on each. */
plane_sums unknown_cells(double sum, double each);

plane_sums open_tile_sums(const columns *columns, const strip_profiles *rows,
                          const strip_profiles *across, wedge_sums in_wedges);

/* A cell that lacks at most d lacks at most this many times d of its overlap, unless p and q
 * are lopsided. */
#define OVERLAP_PER_CELL (2.0 + BALANCE)

/* On the diagonal, q is filled in here from p. `lopsided` gets the part of overlap_left_out that
 * is beyond OVERLAP_PER_CELL. */
plane_sums cut_tile_sums(const vector_loops *loops, strip rows, strip across, tile *p, tile *q,
                         wedge_sums in_wedges, double *lopsided);

/* `scale_error` is relative, and common to all cells. */
mqs_sides sides_of(const side_sums *sums, double left_out, double scale_error);

/* `band_loss` bounds the probability that may be missing from any cells. With a `conserving`
 * blur the plane should sum to 1. */
mqs_indicators indicators_of(const plane_sums *sums, const side_sums *above_diagonal,
                             double band_loss, double success_error, bool conserving);

#endif
