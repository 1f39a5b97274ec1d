/* Adaptive summation, the discrete twin of adaptive quadrature: a piece of a sum is known from a
 * rule's nodes, and is split until the polynomial through them has converged. */
#ifndef MQS_PANELS_H
#define MQS_PANELS_H

#include "layouts.h"
#include "pair.h"

enum { MOST_CHANNELS = 16 };

/* Fills one `samples` for each channel. It may start sums of its own. */
typedef void sampler(void *context, const batch *at, samples *channels);

typedef struct {
    sampler *sample;
    void *context;
    double tolerance; /* against the sum of the absolute values */
    int channels;
    bool jointly;   /* the largest channel sets the tolerance of all */
    double besides; /* what the sum will be added to, which loosens the tolerance as well */
} summand;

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

typedef struct piece piece;

/* One thread's memory. Once `status` is not MQS_OK, every sum on it returns at once. */
typedef struct {
    const batch_loops *loops;
    const mqs_task *task;
    mqs_status status;
    int64_t batches; /* sampled so far: a measure of work that no clock enters */
    int64_t most_batches;
    piece *pieces; /* a stack, since sums nest */
    int64_t piece_count, piece_capacity;
    rule_book rules;
} desk;

desk *open_desk(const mqs_task *task);
void close_desk(desk *desk);

/* The sum of each channel, times the curve `factor` unless that is NULL. */
void sum_panels(desk *desk, const layout *layout, const curve *factor, const summand *summand,
                estimate *sums);

/* Fills the panels and the support of a curve from one channel. With a `floor` of 0, the tolerance
 * is against the sum of the whole curve. Else it is against each value, and the curve may be 0
 * where it is under the floor. */
void fit_panels(desk *desk, const layout *layout, const summand *summand, double floor,
                curve *curve);

sampler sample_ones;

static inline int64_t count_in(const batch *at, int index)
{
    return at->origin + (int64_t)at->offsets[index];
}

/* The counts from the index `first` up to `end`. */
static inline batch part_of(const batch *at, int first, int end)
{
    batch part = {.count = end - first, .origin = count_in(at, first)};
    for (int j = 0; j < NODES; j++)
        part.offsets[j] = at->offsets[first + j < end ? first + j : end - 1] - at->offsets[first];
    return part;
}

static inline void set_sample(samples *samples, int index, estimate found)
{
    samples->values[index] = found.value;
    samples->errors[index] = found.error;
}

#endif
