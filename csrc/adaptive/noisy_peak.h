/* The largest cell under wide noise, which may lie on any line. Each hill that one line crosses is
 * followed from line to line, up to its top. */
#pragma once

#include "adaptive/line_maximum.h"

/* Of the hills that reach `least` on the line l. Both are times CELL_SCALE. */
estimate noisy_peak(line *line, source_state state, int64_t l, double least);
