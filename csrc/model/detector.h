/* The detector (the paper's section 5.3): its blur, and the cells of an axis. */
#pragma once

#include "base/extended_range.h"
#include "base/task.h"

/* The normalised blur mirrors at the edge, p[-1] = p[0], and the printed one drops what is there.
 */
static inline bool is_mirrored(mqs_blur blur) { return !blur.printed; }

static inline bool conserves_probability(mqs_blur blur)
{
    return is_mirrored(blur) || blur.half_width == 0;
}

/* Fills the weights for the distances 0 to the half width. Returns their total over both sides. */
double blur_weights(mqs_blur blur, ddouble *weights, const mqs_task *task);

/* It has cells, and their starts rise from 0 or more. */
bool is_valid_axis(mqs_axis axis);
