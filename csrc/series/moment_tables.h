/* What the moments of the detected counts need, as tables over the seen counts. */
#pragma once

#include "series/normalisation.h"
#include "series/tail_bounds.h"

enum { HIGHEST_POWER = 4 };

typedef struct {
    model model;
    tail_bounds bounds;
    int64_t length; /* the laws run HIGHEST_POWER further */
    seen_laws laws;
    xdouble ratio_of_chances;                    /* of being detected, to that of being seen */
    xdouble unfiltered[LAWS][HIGHEST_POWER + 1]; /* factorial moments of the detected counts */
} moment_tables;

/* For moments up to this power. The caller frees the laws, whatever the status. */
mqs_status fill_moment_tables(const mqs_setup *setup, int power, moment_tables *tables,
                              const mqs_task *task);

/* The chance of n seen, times the mean of k (k - 1) ... (k - order + 1) given n. */
xdouble weighted_law(const moment_tables *tables, source_law law, int64_t n, int order);

/* The log of a bound on what the counts past the tables add to a product's factorial moment, of
 * the order p in k and q in l. */
double log_left_out(const moment_tables *tables, mqs_product product, int p, int q);

/* The tables run well past the threshold, so a sum that is 0 over them is 0 over all counts. */
static inline double relative_to(double log_part, xdouble whole)
{
    return xd_is_zero(whole) ? 0.0 : exp(log_part - rough_log(whole));
}
