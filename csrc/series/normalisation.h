/* The success probability 1 / |N|^2 (the paper's sections 4.4 and 5.1), and sums like it. */
#pragma once

#include "series/thinning.h"

/* The sum of own[n] * partner[n'] over the kept pairs under `length`. If `by_count` is not NULL,
 * the part that belongs to each n is added to by_count[n]. */
mqs_status kept_sum(const model *model, const xdouble *own, const xdouble *partner, int64_t length,
                    xdouble *total, xdouble *by_count, const mqs_task *task);

/* The law of one seen count among the kept events, for one product: `own` and `partner` are its
 * laws, and `success` is that of the source over the product's weight. The caller frees it. */
mqs_status kept_law(const model *model, const xdouble *own, const xdouble *partner, int64_t length,
                    xdouble success, xdouble **law, const mqs_task *task);

/* The relative rounding error of such a sum: that of two laws, and of two running sums in each of
 * up to two half planes. It also covers the few operations that weigh the products. */
double kept_sum_rounding(const seen_laws *laws);
