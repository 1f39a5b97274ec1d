/* Counts to sample a function at, and sampled values with their errors. */
#pragma once

#include "base/double_double.h"
#include "base/span.h"
#include "simd/batch_loops.h"

/* The counts begin, begin + stride and so on. The stride is 1, or 2 for one parity. */
typedef struct {
    int64_t begin, count, stride;
} progression;

static inline int64_t progression_end(progression counts)
{
    return counts.begin + (counts.count - 1) * counts.stride + 1;
}

static inline int64_t count_in(const batch *at, int index)
{
    return at->origin + (int64_t)at->offsets[index];
}

/* The counts of a progression from its `first` on, as many as a batch holds. */
static inline batch batch_of(progression counts, int64_t first)
{
    batch at;
    at.count = (int)smaller(NODES, counts.count - first);
    at.origin = counts.begin + first * counts.stride;
    int stride = (int)counts.stride, last = at.count - 1;
    for (int j = 0; j < NODES; j++) at.offsets[j] = j * stride;
    for (int j = at.count; j < NODES; j++) at.offsets[j] = last * stride;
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
