/* The detector (the paper's section 5.3): a cell of an axis is a weighted sum of counts. */
#ifndef MQS_BLUR_H
#define MQS_BLUR_H

#include "task.h"
#include "vectors.h"
#include "wide.h"

/* Counts are read in segments of at most this many. */
enum { SEGMENT = 2048 };

typedef struct {
    mqs_axis axis; /* with no starts, cell i is the count i */
    int64_t margin;
    bool mirrored;
    double *storage;
    const double *weights; /* by count less the cell's start, from -margin to bin + margin - 1 */
    double gain;           /* of the blur: 1, but for the printed one */
} detector;

mqs_status open_detector(mqs_blur blur, mqs_axis axis, detector *detector, const mqs_task *task);
void free_detector(detector *detector);

/* It has cells, and their starts rise from 0 or more. */
bool is_valid_axis(mqs_axis axis);

/* The axis reads only counts under this. */
int64_t axis_reach(const detector *detector);

/* Some neighbouring cells of an axis. */
typedef struct {
    const detector *detector;
    span cells;
} strip;

static inline int64_t strip_width(strip strip) { return strip.cells.end - strip.cells.begin; }
static inline int64_t strip_blocks(strip strip) { return (strip_width(strip) + BLOCK - 1) / BLOCK; }

static inline int64_t strip_count(const detector *detector, int64_t side)
{
    return (detector->axis.count + side - 1) / side;
}

static inline strip strip_at(const detector *detector, int64_t side, int64_t index)
{
    return (strip){detector, {index * side, smaller((index + 1) * side, detector->axis.count)}};
}

/* The counts that the strip reads. */
span strip_counts(strip strip);

/* The first run of `remaining` that the strip reads; empty if there is none. */
span next_segment(strip strip, span remaining);

typedef struct {
    double *entries;
    int64_t rows, stride;
} panel;

static inline double *row_of(panel panel, int64_t row)
{
    return panel.entries + row * panel.stride;
}

/* Adds to each row of `cells` what the strip reads from that row of `counts`, which holds one
 * segment. Cells past the strip's end, up to a whole block, are left undefined. */
void read_segment(strip strip, span segment, panel counts, panel cells, const vector_loops *loops);

/* The longest chain of roundings in a cell that reads at most so many counts that are not 0. */
double reading_roundings(const detector *detector, int64_t counts);

#endif
