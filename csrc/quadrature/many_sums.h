/* Thousands of sums at once, whose terms at one count are found together and at great cost. Each
 * panel is split until it serves them all, and is then forgotten. */
#pragma once

#include "quadrature/first_partition.h"
#include "quadrature/panels.h"

/* Adds to each of `sums`. Its tolerance is against all that it then holds. The plan's pole must be
 * at 0. */
void add_many_sums(workspace *work, const partition *plan, const summand *summand, estimate *sums);
