/* One pass over the whole plane (the paper's section 5.2): open tiles from their outer factors, cut
 * ones in parallel, each together with its transpose, and closed ones not at all. */
#pragma once

#include "tiles/tile_sums.h"

typedef struct {
    smearing smearing;
    int64_t end;      /* the square of cells ends before this count */
    double tolerance; /* for what the tiles leave out */
    wedge_list in_wedges;
    bool only_wedges;     /* no other sum is wanted */
    double most_rounding; /* see mqs_blur */
} pass_request;

/* Adds to `sums` and to the wedges' sums. `total_weight` gets that of the blur along one axis, and
 * `share` is the pass's part of the task. */
mqs_status sum_plane(const columns *columns, pass_request request, plane_sums *sums,
                     double *total_weight, double share, mqs_task *task);
