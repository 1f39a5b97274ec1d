/* Counts to sample a function at, and sampled values with their errors. */
#pragma once

#include "base/double_double.h"
#include "base/span.h"
#include "simd/batch_loops.h"

/* The counts begin, begin + stride and so on. A panel's stride is 1, or 2 for one parity, and
 * seldom 4. */
typedef struct {
    int64_t begin, count, stride;
} progression;

static inline int64_t progression_end(progression counts)
{
    return counts.begin + (counts.count - 1) * counts.stride + 1;
}

static inline span span_of(progression counts)
{
    return (span){counts.begin, progression_end(counts)};
}

/* Those of these counts that have a parity, which may be EITHER_PARITY. */
static inline progression with_parity(span counts, int parity)
{
    if (parity == EITHER_PARITY)
        return (progression){counts.begin, larger(length_of(counts), 0), 1};
    int64_t begin = first_with_parity(counts.begin, parity);
    return (progression){begin, larger((counts.end - begin + 1) / 2, 0), 2};
}

/* How many steps lead from its begin to `count` or past it. A division is slow. */
static inline int64_t index_in(progression counts, int64_t count)
{
    int64_t gap = count - counts.begin + counts.stride - 1;
    return counts.stride <= 2 ? gap >> (counts.stride - 1) : gap / counts.stride;
}

static inline progression part_within(progression counts, span bounds)
{
    int64_t first = bounds.begin > counts.begin ? index_in(counts, bounds.begin) : 0;
    int64_t end =
        bounds.end < progression_end(counts) ? index_in(counts, bounds.end) : counts.count;
    return (progression){counts.begin + first * counts.stride, larger(end - first, 0),
                         counts.stride};
}

static inline int64_t count_in(const batch *at, int index)
{
    return at->origin + (int64_t)at->offsets[index];
}

static inline span span_in(const batch *at)
{
    return (span){count_in(at, 0), count_in(at, at->count - 1) + 1};
}

/* The counts of a progression from its `first` on, as many as a batch holds. */
static inline batch batch_of(progression counts, int64_t first)
{
    batch at;
    at.count = (int)smaller(NODES, counts.count - first);
    at.origin = counts.begin + first * counts.stride;
    double stride = (double)counts.stride, last = at.count - 1;
    for (int j = 0; j < NODES; j++) at.offsets[j] = (j < last ? j : last) * stride;
    return at;
}

/* The counts of a batch from the index `first` up to `end`. */
static inline batch part_of(const batch *at, int first, int end)
{
    batch part = {.count = end - first, .origin = count_in(at, first)};
    for (int j = 0; j < NODES; j++)
        part.offsets[j] = at->offsets[first + j < end ? first + j : end - 1] - at->offsets[first];
    return part;
}

typedef struct {
    double value, error; /* absolute */
} estimate;

static inline estimate plus(estimate x, estimate y)
{
    return (estimate){x.value + y.value, x.error + y.error};
}

static inline estimate times(estimate x, double factor)
{
    return (estimate){x.value * factor, x.error * fabs(factor)};
}

static inline void set_sample(samples *samples, int index, estimate found)
{
    samples->values[index] = found.value;
    samples->errors[index] = found.error;
}

enum { MOST_COMPONENTS = 16 };

/* A function of a count, with one `samples` for each of its components. It may start sums of its
 * own. */
typedef void sampler(void *context, const batch *at, samples *components);
