/* The first division of a sum into panels, from what is known of its terms beforehand. */
#pragma once

#include "quadrature/rules.h"

/* Terms go as a power of their distance from a pole, which lies just before the count `at`. Nearer
 * than `finest` that is too weak to matter, and from `widest` on they have other shapes too. */
typedef struct {
    int64_t at, finest, widest;
} pole;

typedef struct {
    span range;
    int parity;           /* the terms of the other parity are 0; or EITHER_PARITY */
    span alternating;     /* here even and odd counts follow different smooth functions */
    bool has_period_four; /* and within one parity, every other count may do so again */
    /* If set, the terms go as a power of the count, so the panels grow with it. */
    bool graded;
    /* If not NULL, the terms are costly, and are summed by logarithmic rules near this pole and
     * near any other that shows. Not for a fit. */
    const pole *pole;
    /* If `longest` is not 0, no panel is longer, and those outside `needed` are left out. */
    int64_t longest;
    span needed;
    int64_t
        skipped_length; /* a factor's pieces up to this length are left out, if wholly in range */
    const int64_t *breakpoints; /* each starts a panel; they rise */
    int breakpoint_count;
} partition;

static inline partition partition_of(span range)
{
    return (partition){range, .parity = EITHER_PARITY};
}

enum { MOST_BREAKPOINTS = 256 };

/* Only `count` needs a first value, which saves clearing 2 kB for every sum. */
typedef struct {
    int64_t at[MOST_BREAKPOINTS];
    int count;
} breakpoint_list;

/* Breakpoints are only hints, so a full list drops them. */
void add_breakpoint(breakpoint_list *breakpoints, int64_t breakpoint);

/* The same, unless there is one next to it. */
void add_distinct_breakpoint(breakpoint_list *breakpoints, int64_t breakpoint);

/* The two ends of a feature, and enough between them for a Gaussian that fills it. */
void add_feature_breakpoints(breakpoint_list *breakpoints, span feature, double tolerance);

/* On both sides of the pole, within the plan's range. */
void add_pole_breakpoints(breakpoint_list *breakpoints, const partition *plan);

void use_breakpoints(partition *plan, const breakpoint_list *breakpoints);

/* Calls `take` with each panel of the partition that lies in `within`. */
void for_each_panel(const partition *plan, progression within, void (*take)(void *, progression),
                    void *taker);
