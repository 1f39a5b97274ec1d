/* The laws of the counts at any size, each term in O(1).
 *
 * Select each photon of a mode with chance r = 1 - T, and let w = sqrt z, t = w T and
 * rho = (1 - t) / (1 + t). Then N are selected with chance  scale * shape(N) * e^(-decay N):
 *
 *     mode l:  shape(N) = 1 / pi times the integral of x^N / sqrt((1 - x)(x + rho)) over [-rho, 1]
 *     mode k:  shape(N) = N + 1 times that of mode l at N + 1
 *
 * A shape is a modest power of N, but for a part that alternates and dies out as rho^N. */
#ifndef MQS_LAWS_H
#define MQS_LAWS_H

#include "model.h"
#include "vectors.h"

/* From here on, the first term that the series for a shape leaves out is under 1e-19. */
enum { SHAPE_TABLE = 1024 };

/* Of a shape in doubles. */
#define SHAPE_ROUNDINGS 6.0

typedef struct {
    pair decay;
    wide scale[2];           /* by mode */
    pair table[SHAPE_TABLE]; /* of mode l */
    shape_series beyond;
} law;

/* Needs m > 0 and r > 0. */
void open_law(law *law, const source *source, chance selection);

/* The count from which on the alternating part of a shape is lost to a double. */
int64_t parity_horizon(const law *law);

/* At the counts origin + offsets[i], padded as in a batch. */
void shapes(const law *law, mqs_mode mode, int count, int64_t origin, const double *offsets,
            double *out, const batch_loops *loops);

/* Within a factor of 2 or so, on average over the two parities. */
static inline double typical_shape(mqs_mode mode, double count)
{
    return mode == MQS_MODE_K ? sqrt(count) : 1.0 / sqrt(count);
}

/* Smooth to the precision of a pair, for differences between neighbours. */
pair precise_shape(const law *law, mqs_mode mode, int64_t n);

static inline pair pair_of_count(int64_t count)
{
    double high = (double)count;
    return (pair){high, (double)(count - (int64_t)high)};
}

/* Counts stop here, so that sums of a few stay in range. */
#define HIGHEST_COUNT ((int64_t)1 << 59)

static inline int64_t count_near(double x)
{
    return x > 0.0 ? (x < (double)HIGHEST_COUNT ? (int64_t)x : HIGHEST_COUNT) : 0;
}

/* About e^-depth of a law of this decay lies further out, whatever its shape. */
static inline int64_t tail_length(double decay, double depth)
{
    return count_near((depth + 2.0 * log(depth)) / decay + 12.0);
}

#endif
