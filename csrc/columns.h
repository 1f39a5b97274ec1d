/* Columns P(k | n): the law of the detected count k, given the seen count n.
 *
 * Each entry is a product of three tabulated factors, so it needs no recurrence, cannot
 * underflow on the way, and is as accurate in the far tail as at the mode:
 *
 *     the filter sees the beam:    n!           * eta^k / k! * loss^(n - k) / (n - k)!
 *     otherwise (thinning.h):      1 / d_seen(n) * eta^k / k! * d_selected(n + k)
 */
#ifndef MQS_COLUMNS_H
#define MQS_COLUMNS_H

#include "bands.h"
#include "vectors.h"

/* In an entry: a weight, three factors, and three products. */
enum { COLUMN_ROUNDINGS = 7 };

/* A bound on all that underflows in one cell. */
#define UNDERFLOW_BOUND 1e-293

typedef struct {
    bands bands;
    const vector_loops *loops;
    int64_t reach;
    int64_t most_lost; /* the binomial table falls from this n - k to 0, and then holds zeros */
    factor_table by_seen[2], by_detected, joint[2];
    double error; /* relative, of the tables before they were rounded */
} columns;

/* Given its bands, makes the tables for the detected counts under `reach`. */
mqs_status tabulate_columns(columns *columns, int64_t reach, const mqs_task *task);

/* Frees the bands too. */
void free_columns(columns *columns);

/* A weight of 0 gives a column of zeros, whatever the count. */
typedef struct {
    int64_t n;
    wide weight;
} weighted_count;

/* The counts of one batch lie within this many of each other. */
enum { BATCH_SPREAD = 2 * COLUMNS_PER_BATCH };

/* Describes weight * P(k | n) for some rising counts n, over the part of `wanted` that their
 * bands reach. Returns that part; if it is empty, so is the batch. */
span batch_columns(const columns *columns, mqs_mode mode, const weighted_count *counts, int count,
                   span wanted, column_batch *batch);

/* Writes weight * P(k | n) at out[k - wanted.begin], but only within the band. */
span fill_column(const columns *columns, mqs_mode mode, weighted_count count, span wanted,
                 double *out);

#endif
