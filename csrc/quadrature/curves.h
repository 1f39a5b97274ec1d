/* A function of a count that is never negative, approximated piece by piece. Where it has no piece
 * it is 0. */
#pragma once

#include "base/memory.h"
#include "quadrature/rules.h"

/* Every value itself, or a polynomial through NODES values or through their logarithms. */
typedef enum { TABLE, POLYNOMIAL, EXPONENTIAL } piece_form;

enum { PIECE_MOMENTS = 19 };

typedef struct {
    progression counts;
    piece_form form;
    double peak; /* the largest sample, by size */
    /* A fit leaves these unset. Whoever sums the piece many times stores its weighted sums here. */
    double moments[PIECE_MOMENTS], moment_error;
    union {
        struct {
            double values[LONGEST_DIRECT + 8],
                errors[LONGEST_DIRECT + 8]; /* with a vector's room */
        } table;
        struct {
            double nodes[NODES], factors[NODES]; /* for `interpolate`, in units of the peak */
            double values[NODES];
            double unit;
            /* A value errs by relative * value + inherited, and between the nodes by `absolute`
             * more. */
            double relative, inherited, absolute;
        };
    };
} curve_piece;

/* Where a curve changes quickly, and by about what share of its height. An empty one is a jump just
 * before its `begin`. */
typedef struct {
    span counts;
    double height;
} feature;

enum { MOST_FEATURES = 24 };

typedef struct {
    curve_piece *pieces; /* in no order */
    int64_t count, capacity;
    span support;
    double peak, total;
    feature features[MOST_FEATURES];
    int feature_count;
} curve;

void free_curve(curve *curve);

/* Makes it 0, with no features. It keeps its memory. */
void clear_curve(curve *curve);

/* Joins it to one of like width that overlaps it. It is only a hint, so a full list drops it. */
void add_feature(curve *curve, span counts, double height);

static inline void add_jump(curve *curve, int64_t at) { add_feature(curve, (span){at, at}, 1.0); }

/* Of the pieces that have some of these counts. */
double peak_within(const curve *curve, span counts);

/* Turn the samples at a rule's nodes into a piece, whose counts are set. The second returns the
 * relative error that it adds, or infinity with the piece untouched if a sample has no logarithm.
 */
void fit_polynomial(curve_piece *piece, const rule *rule, const samples *samples,
                    const rule_sums *applied);
double fit_exponential(curve_piece *piece, const rule *rule, const samples *samples,
                       const batch_loops *loops, rule_sums *of_logs);

/* A polynomial piece has the errors that hold for sums over it. This makes them hold at each count.
 */
void cover_each_value(curve_piece *piece, const samples *samples, const rule_sums *applied);

/* Of an interpolated value, against the largest sample. `make constants`: the mean over a piece
 * is 2.4 on average, and 4.8 at worst. */
#define INTERPOLATION_ROUNDING (4.0 * ROUNDOFF)

/* A single value can err by this many times the missing coefficients: on a short piece, or where
 * the samples alternate. In a sum over the piece that averages out. `make constants`: 1 on average;
 * 1 piece in 300 passes this, by up to 2.7 times. */
#define WORST_POINT 8.0

/* Multiplies samples by the piece at their counts, which must be among its own. If `at_nodes`, they
 * are the very counts that it was fitted to. */
void multiply_by_piece(const curve_piece *piece, const batch *at, bool at_nodes, samples *samples,
                       const batch_loops *loops);

/* Writes out the curve at these counts, whose stride is 1 or even. No piece may have a stride of 4.
 */
void read_curve_at(const curve *curve, progression counts, double *values, double *errors,
                   const batch_loops *loops);

static inline void read_curve(const curve *curve, span counts, double *values, double *errors,
                              const batch_loops *loops)
{
    read_curve_at(curve, with_parity(counts, EITHER_PARITY), values, errors, loops);
}
