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
    int64_t reach, joint_length;
    factor_table by_seen[2], by_detected, joint[2];
    double error; /* relative, of the tables before they were rounded */
} columns;

/* Given its bands, makes the tables for the detected counts under `reach`. */
mqs_status tabulate_columns(columns *columns, int64_t reach, const mqs_task *task);

/* Frees the bands too. */
void free_columns(columns *columns);

/* weight * P(k | n), over the part of `wanted` that is in the band of n; `part` gets that part. */
factored_column column_of(const columns *columns, mqs_mode mode, int64_t n, wide weight,
                          span wanted, span *part);

#endif
