#include "adaptive/bands.h"

/* These are Bernstein's bounds. The prefactor tilts a term by less than two hits would,
 * its parity included, so each end allows for that many fewer or more than k + 1. (It lies between
 * the powers -1/2 and 1/2 of the count, and one hit more is the power 1.) The few counts that are
 * added to each end cover its rounding to a whole number, and its parity. */

static int64_t fewest_misses(trial by, int64_t hits, double depth)
{
    double count = fmax((double)hits - 1.0, 0.0), mean = count * by.miss / by.hit;
    double least = mean - sqrt(2.0 * depth * mean / by.hit);
    /* The chance of the hits in t trials is under (e t hit / count)^count. */
    if (count > 0.0 && count < 8.0 * depth)
        least = fmax(least, count * (exp(-1.0 - depth / count) / by.hit - 1.0));
    return count_near(least - 1.0);
}

/* Bernstein's bound is loose on a narrow law. Chernoff's exponent is convex, so a Newton step on
 * it, from a count that is too high, ends on one that still is. */
#define NARROW_VARIANCE 3000.0

static double tightened(trial by, double hits, double misses, double hit_slope, double depth)
{
    double trials = hits + misses;
    double of_hits = log(hits / (trials * by.hit));
    double of_misses = log(misses / (trials * by.miss));
    double excess = hits * of_hits + misses * of_misses - depth;
    double step = excess / (of_misses + hit_slope * of_hits);
    return step > 0.0 && step < misses ? misses - step : misses;
}

static int64_t too_many_misses(trial by, int64_t hits, double depth)
{
    if (by.miss == 0.0) return 1;
    double count = (double)hits + 3.0, mean = count * by.miss / by.hit;
    double variance = mean / by.hit;
    double most = mean + sqrt(2.0 * depth * variance) + depth / by.hit;
    if (variance < NARROW_VARIANCE) most = tightened(by, count, most, 0.0, depth);
    return count_near(most + 3.0);
}

span seen_band(const joint_law *joint, trial by, span detected, double depth)
{
    int64_t first = detected.begin, last = larger(detected.end - 1, first);
    span lost = {fewest_misses(by, first, depth), too_many_misses(by, last, depth)};
    return is_tapped(joint) ? lost : (span){first + lost.begin, last + lost.end};
}

span detected_band(const joint_law *joint, span seen, double depth)
{
    int64_t first = seen.begin, last = larger(seen.end - 1, first);
    double hit = joint->hit.high, miss = joint->miss.high;
    if (is_tapped(joint))
        return (span){fewest_misses((trial){miss, hit}, first, depth),
                      too_many_misses((trial){miss, hit}, last, depth)};
    if (miss == 0.0) return (span){first, last + 1};
    /* Counting the rarer outcome keeps the rounding of a mean far under its spread. */
    trial rare = {fmax(hit, miss), fmin(hit, miss)};
    double most_of = (double)(hit < miss ? last : first),
           fewest_of = (double)(hit < miss ? first : last);
    double variance = most_of * hit * miss;
    double most = most_of * rare.miss + sqrt(2.0 * depth * variance) + 2.0 * depth / 3.0;
    /* A band far wider than its law would hide that law between the nodes of a panel. */
    most = fmin(most, most_of - 0.5);
    if (variance < NARROW_VARIANCE && most > 0.0)
        most = tightened(rare, most_of - most, most, -1.0, depth);
    int64_t too_many = count_near(most + 2.0);
    int64_t fewest =
        count_near(fewest_of * rare.miss - sqrt(2.0 * depth * fewest_of * hit * miss) - 1.0);
    if (hit < miss) return (span){fewest, smaller(too_many, last + 1)};
    return (span){larger(first + 1 - too_many, 0), last + 1 - fewest};
}
