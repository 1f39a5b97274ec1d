/* A rule for terms that go as a power of the distance x from a pole. It takes x times the term for
 * a polynomial in log x, so that one panel can cover many decades. */
#pragma once

#include "quadrature/rules.h"

/* The rule needs its nearest count this far from the pole, and its farthest this many times as far.
 */
enum { NEAREST_TO_POLE = 128, LEAST_RATIO = 16 };

static inline bool takes_logarithmic_rule(int64_t distance, int64_t length)
{
    return distance >= NEAREST_TO_POLE && length / (LEAST_RATIO - 1) >= distance;
}

/* Where to split such a panel. Its far end holds more, and gets fewer of the decades. */
static inline int64_t nearer_part(int64_t distance, int64_t length)
{
    return (int64_t)((double)distance * (pow((double)length / (double)distance + 1.0, 0.6) - 1.0));
}

/* The panel starts `distance` steps past the pole, or if `pole_is_after`, ends so many before it.
 * Its null rules are scaled so that they count as those of an even rule do: once for each term. It
 * has no barycentric weights, and so makes no curve. It is valid until the next call for any rule.
 */
const rule *logarithmic_rule_for(rule_cache *cache, int64_t distance, int64_t length,
                                 bool pole_is_after);
