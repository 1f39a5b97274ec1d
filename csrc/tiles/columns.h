/* Columns P(k | n): the law of the detected count k, given the seen count n.
 *
 * Each entry is a product of three tabulated factors, so it needs no recurrence, cannot
 * underflow on the way, and is as accurate in the far tail as at the peak:
 *
 *     the filter sees the beam:    n!           * eta^k / k! * loss^(n - k) / (n - k)!
 *     otherwise (thinning.h):      1 / d_seen(n) * eta^k / k! * d_selected(n + k)
 *
 * In the first, eta is 1 - loss: a loss before the filter is in the law of n.
 */
#pragma once

#include "simd/tile_loops.h"
#include "tiles/bands.h"

/* In an entry: a weight, three factors, and three products. */
enum { COLUMN_ROUNDINGS = 7 };

/* A bound on all that underflows in one cell: under DBL_MIN for each of LONGEST_TABLE^2 pairs. */
#define UNDERFLOW_BOUND 1e-293

typedef struct {
    band_table bands;
    const tile_loops *loops;
    int64_t detected_end;
    int64_t most_lost; /* the binomial table falls from this n - k to 0, and then holds zeros */
    factor_table by_seen[LAWS], by_detected, joint[LAWS];
    double error;  /* relative, of the tables before they were rounded */
    bool may_step; /* the tolerance has room for the roundings of stepped_columns.h */
} columns;

/* Given its bands, makes the tables for the detected counts under `detected_end`. */
mqs_status tabulate_columns(columns *columns, int64_t detected_end, const mqs_task *task);

/* Frees the bands too. */
void free_columns(columns *columns);

/* A weight of 0 gives a column of zeros, whatever the count. */
typedef struct {
    int64_t n;
    xdouble weight;
} weighted_count;

/* The counts of one batch lie within this many of each other. */
enum { BATCH_SPREAD = 2 * COLUMNS_PER_BATCH };

/* Describes weight * P(k | n) for some rising counts n, over the part of `wanted` that their
 * bands reach. Returns that part; if it is empty, so is the batch. */
span batch_columns(const columns *columns, source_law law, const weighted_count *counts, int count,
                   span wanted, column_batch *batch);

/* If the filter sees the beam: P(k | n) at out[k - wanted.begin], as far as the tables go. That
 * takes in every event that leads to one in the band of a higher n. */
void fill_whole_column(const columns *columns, int64_t n, span wanted, double *out);

/* Writes weight * P(k | n) at out[k - wanted.begin], but only within the band. */
span fill_column(const columns *columns, source_law law, weighted_count count, span wanted,
                 double *out);
