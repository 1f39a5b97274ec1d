/* What each strip of an axis gets from each mode if the filter keeps all its sources. A tile that
 * the filter leaves open is the outer product of two such profiles, and no other tile is larger. */
#ifndef MQS_PROFILES_H
#define MQS_PROFILES_H

#include "filter.h"
#include "strips.h"

typedef struct {
    double *cells; /* over 2^exponent, as are the sum and the peak */
    int64_t exponent;
    double sum, peak;
} profile;

typedef struct {
    strip strip;
    span sources;
    profile of[2];
    /* The cosine between the roots of the two profiles, and 1 less it. */
    double likeness, unlikeness;
    double roundings;
} strip_profiles;

typedef struct {
    int64_t count;
    strip_profiles *strips;
    double *storage;
} axis_profiles;

enum { BOTH_MODES = -1 };

/* Divides the axis into strips, and profiles one mode or BOTH_MODES in each. */
mqs_status profile_axis(const columns *columns, const detector *detector, int64_t side, int mode,
                        axis_profiles *profiles, double share, mqs_task *task);
void free_profiles(axis_profiles *profiles);

openness tile_openness(const columns *columns, const strip_profiles *rows,
                       const strip_profiles *across);

/* Turns the outer product of `mode` down the rows and the other mode across into probabilities. */
static inline double tile_scale(const columns *columns, const strip_profiles *rows,
                                const strip_profiles *across, mqs_mode mode)
{
    return product_scale(columns, rows->of[mode].exponent + across->of[other_mode(mode)].exponent);
}

#endif
