/* Thousands of sums at once, whose terms at one count are found together and at great cost. A
 * panel is split only for the sums that it does not serve, and is then forgotten. */
#pragma once

#include "quadrature/first_partition.h"
#include "quadrature/panels.h"

typedef struct {
    /* Fills terms[i] for the sums i that are wanted. It may not use the workspace. */
    void (*sample)(void *context, const batch *at, span wanted, samples *terms);
    void *context;
    int64_t count;
    double tolerance; /* against all that a sum holds so far */
    double floor;     /* an error under this is no cause for a split */
    /* The count nearest to `middle` at which one of these sums has a kink. */
    int64_t (*nearest_kink)(void *context, span wanted, int64_t middle);
} many_summands;

/* Adds to each of `sums`. The plan's pole must be at 0. */
void add_many_sums(workspace *work, const partition *plan, const many_summands *summands,
                   estimate *sums);
