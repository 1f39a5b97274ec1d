/* The largest cell among some counts of a prepared line. */
#pragma once

#include "adaptive/line.h"

/* Of the panels of a line on which it is sought. */
#define PEAK_TOLERANCE (16.0 * ROUNDOFF)

/* It must be their only local maximum. Times CELL_SCALE. */
estimate narrow_to_maximum(line *line, progression around);
