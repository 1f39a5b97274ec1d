/* The detector: the Gaussian by which it smears the counts, and the cells of an axis. */
#pragma once

#include "base/extended_range.h"
#include "base/span.h"
#include "base/task.h"

/* The paper's blur (its section 5.3) either mirrors at the edge, p[-1] = p[0], or as printed drops
 * what falls there. Noise keeps the negative counts. */
typedef enum { MIRRORED_BLUR, PRINTED_BLUR, NOISE } smearing_kind;

/* A half width of 0 is the ideal detector. */
typedef struct {
    smearing_kind kind;
    xdouble sigma;
    int64_t half_width;
    double left_out; /* bounds the probability that lies past the half width, in either arm */
} smearing;

/* The setup's noise, cut where about `negligible` is left; or if it has none, the blur. */
smearing smearing_of(const mqs_setup *setup, mqs_blur blur, double negligible);

static inline int64_t lowest_count(smearing by) { return by.kind == NOISE ? -by.half_width : 0; }

static inline bool conserves_probability(smearing by)
{
    return by.kind != PRINTED_BLUR || by.half_width == 0;
}

/* Fills the weights for the distances 0 to the half width. Returns their total over both sides. */
double smearing_weights(smearing by, ddouble *weights, const mqs_task *task);

/* It has cells, and their starts rise: from 0 or more, unless there is noise. */
bool is_valid_axis(const mqs_setup *setup, mqs_axis axis);

static inline span bin_of(mqs_axis axis, int64_t index)
{
    return (span){axis.starts[index], axis.starts[index] + axis.bin};
}

/* From its first bin to its last. */
static inline span counts_of_axis(mqs_axis axis)
{
    return (span){axis.starts[0], axis.starts[axis.count - 1] + axis.bin};
}
