/* What the events with a count under the blur's half width add to a histogram. The blur mirrors
 * such a count, or drops it, so they are no convolution of their own histogram. They are summed
 * line by line: the line of an unblurred l, blurred along k, and then over the readings of l. */
#pragma once

#include "adaptive/line.h"

/* Adds to each bin of k - slope * l, times CELL_SCALE. The problem has the blur. */
void add_events_near_axes(const problem *problem, int64_t slope, mqs_axis axis, estimate *bins,
                          workspace *work, mqs_task *task);
