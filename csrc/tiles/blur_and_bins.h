/* From counts to the cells of an axis. A cell reads a weighted sum of counts: those of its bin,
 * under the blur (the paper's section 5.3) or the noise. */
#pragma once

#include "base/memory.h"
#include "model/detector.h"
#include "simd/tile_loops.h"

/* Counts are read in segments of at most this many. */
enum { SEGMENT = 2048 };

typedef struct {
    mqs_axis axis; /* with no starts, cell i is the count lowest + i */
    int64_t lowest, half_width;
    bool mirrored;
    double *storage;
    const double *weights; /* by count less the cell's start, from -half_width on */
    double total_weight;   /* of the blur: 1, but for the printed one */
} axis_weights;

mqs_status init_axis_weights(smearing by, mqs_axis axis, axis_weights *detector,
                             const mqs_task *task);
void free_axis_weights(axis_weights *detector);

/* The axis reads only counts under this, which is at least 1. */
int64_t axis_end(const axis_weights *detector);

/* Some neighbouring cells of an axis. */
typedef struct {
    const axis_weights *detector;
    span cells;
} strip;

static inline int64_t strip_width(strip strip) { return strip.cells.end - strip.cells.begin; }
static inline int64_t strip_blocks(strip strip) { return (strip_width(strip) + BLOCK - 1) / BLOCK; }

static inline int64_t strip_count(const axis_weights *detector, int64_t side)
{
    return (detector->axis.count + side - 1) / side;
}

static inline strip strip_at(const axis_weights *detector, int64_t side, int64_t index)
{
    return (strip){detector, {index * side, smaller((index + 1) * side, detector->axis.count)}};
}

static inline strip blocks_of(strip whole, span blocks)
{
    span cells = {whole.cells.begin + blocks.begin * BLOCK, whole.cells.begin + blocks.end * BLOCK};
    return (strip){whole.detector, intersection(cells, whole.cells)};
}

/* Of a strip of single counts with no starts, the counts that its cells stand for. */
static inline span strip_place(strip strip)
{
    int64_t lowest = strip.detector->lowest;
    return (span){lowest + strip.cells.begin, lowest + strip.cells.end};
}

int64_t start_of(const axis_weights *detector, int64_t cell);

/* Whether its cells are single counts, with no gap. */
bool is_consecutive(strip strip);

/* The counts that the strip reads. */
span strip_counts(strip strip);

/* The first stretch of `remaining` that the strip reads; empty if there is none. */
span next_segment(strip strip, span remaining);

typedef struct {
    double *entries;
    int64_t rows, stride;
} matrix;

static inline double *row_of(matrix of, int64_t row) { return of.entries + row * of.stride; }

/* Adds to each row of `cells` what the strip reads from that row of `counts`, which holds one
 * segment. Cells past the strip's end, up to a whole block, are left undefined. */
void read_segment(strip strip, span segment, matrix counts, matrix cells, const tile_loops *loops);

/* The longest chain of roundings in a cell that reads at most so many counts that are not 0. */
double reading_roundings(const axis_weights *detector, int64_t counts);
