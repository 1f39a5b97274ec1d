#include "adaptive/line_maximum.h"

/* Samples the counts evenly, and goes on between the neighbours of the best sample until it has
 * them all. */
estimate narrow_to_maximum(line *line, progression around)
{
    for (;;) {
        int64_t last = around.count - 1, step = larger((last + NODES - 2) / (NODES - 1), 1);
        batch at = {.count = (int)((last + step - 1) / step + 1), .origin = around.begin};
        for (int j = 0; j < NODES; j++)
            at.offsets[j] = (double)(smaller(j * step, last) * around.stride);
        samples cells;
        sample_line(line, &at, &cells);
        int best = 0;
        for (int j = 1; j < at.count; j++)
            if (cells.values[j] > cells.values[best]) best = j;
        /* The errors of two samples can hide the better one, and the best has its own. */
        if (step == 1 || workspace_of(line)->status != MQS_OK)
            return (estimate){cells.values[best], 3.0 * cells.errors[best]};
        int64_t first = larger((best - 1) * step, 0);
        around.begin += first * around.stride;
        around.count = smaller((best + 1) * step, last) - first + 1;
    }
}
