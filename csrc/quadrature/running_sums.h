/* The sums of the first few terms of a panel, from the polynomial through an unrounded rule's
 * nodes.
 */
#pragma once

#include "quadrature/rules.h"

/* sums[i] has the first terms[i] of `length` terms, at least one. The result is the error of each,
 * beyond what the samples' own errors give. */
double find_running_sums(const rule_cache *cache, const double *at_nodes, int64_t length, int count,
                         const int64_t *terms, double *sums);
