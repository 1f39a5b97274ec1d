/* The laws a and b after binomial thinning, at any size of state, each term in O(1).
 *
 * Select each photon with chance r = 1 - T, and let w = sqrt z, t = w T and rho = (1 - t) / (1 +
 * t). Then N are selected with chance  scale * prefactor(N) * e^(-decay N):
 *
 *     law b:  prefactor(N) = 1 / pi times the integral of x^N / sqrt((1 - x)(x + rho)), -rho to 1
 *     law a:  prefactor(N) = N + 1 times that of b at N + 1
 *
 * A prefactor is a modest power of N, but for a part that alternates and dies out as rho^N. */
#pragma once

#include "model/model.h"
#include "simd/batch_loops.h"

/* From here on, the first term that the series for a prefactor leaves out is under 1e-19. */
enum { PREFACTOR_TABLE = 1024 };

/* Of a prefactor in doubles. `make constants`: 1 on average, 5.9 at worst. */
#define PREFACTOR_ROUNDINGS 6.0

typedef struct {
    ddouble decay;
    xdouble scale[LAWS];
    ddouble table[PREFACTOR_TABLE]; /* of the law b */
    prefactor_series beyond;
} count_laws;

/* Needs m > 0 and r > 0. */
void init_count_laws(count_laws *laws, const source *source, chance selection);

/* The count from which on the alternating part of a prefactor is lost to a double: it has fallen by
 * e^-PARITY_DEPTH, or 2e-16. */
#define PARITY_DEPTH 36.0
int64_t parity_end(const count_laws *laws);

/* At the counts origin + offsets[i], padded as in a batch. */
void prefactors(const count_laws *laws, source_law law, int count, int64_t origin,
                const double *offsets, double *out, const batch_loops *loops);

/* Within a factor of 2 or so, on average over the two parities. */
static inline double typical_prefactor(source_law law, double count)
{
    return law == LAW_A ? sqrt(count) : 1.0 / sqrt(count);
}

/* Smooth to the precision of a double-double, for differences between neighbours. */
ddouble precise_prefactor(const count_laws *laws, source_law law, int64_t n);

/* Counts stop here, so that sums of a few stay in range. */
#define HIGHEST_COUNT ((int64_t)1 << 59)

static inline int64_t count_near(double x)
{
    return x > 0.0 ? (x < (double)HIGHEST_COUNT ? (int64_t)x : HIGHEST_COUNT) : 0;
}

/* About e^-depth of a law of this decay lies further out, whatever its prefactor. */
static inline int64_t tail_length(double decay, double depth)
{
    return count_near((depth + 2.0 * log(depth)) / decay + 12.0);
}
