#include "joint.h"

#include "terms.h"
#include "thinning.h"

/* n^n e^-n / n! */
static wide stirling_factor(int n)
{
    pair power = n ? pair_times(wide_log(wide_of(n)), n) : pair_of(0.0);
    return wide_exp(pair_sub(pair_plus(power, -n), log_factorial(n)));
}

void open_joint_law(joint_law *joint, const model *model, double depth)
{
    const source *source = &model->source;
    joint->model = *model;
    joint->threshold = least_kept(model);
    joint->depth = depth;
    open_law(&joint->detected, source, model->detected);
    joint->horizon = parity_horizon(&joint->detected);
    if (model->view == SEES_NOTHING) return;

    open_law(&joint->selected, source, model->selected);
    wide root = wide_sqrt(source->z), seen_denominator = radius_denominator(source, model->seen);
    wide hit = model->detected.hit, miss = model->detected.miss;
    if (is_tapped(joint)) {
        wide denominator = radius_denominator(source, model->selected);
        hit = wide_div(wide_mul(root, hit), denominator);
        miss = wide_div(seen_denominator, denominator);
        joint->horizon = parity_horizon(&joint->selected);
    }
    wide ratio = wide_div(wide_mul(root, model->seen.hit), seen_denominator);
    wide rest = wide_add(hit, wide_mul(miss, wide_sub(WIDE_ONE, ratio)));
    joint->decay = pair_negated(wide_log(ratio));
    joint->hit = wide_to_pair(hit);
    joint->miss = wide_to_pair(miss);
    joint->among_kept = (odds){fmax(joint->hit.high, 1e-100), joint->miss.high};
    joint->unfiltered = (odds){wide_to_double(rest), wide_to_double(wide_mul(miss, ratio))};
    wide first_by_series = stirling_factor(STIRLING_FROM);
    for (int n = 0; n < STIRLING_FROM; n++) {
        wide factor = wide_div(stirling_factor(n), first_by_series);
        joint->small_factors[0][n] = wide_to_double(factor);
        joint->small_factors[1][n] = wide_to_double(wide_div(WIDE_ONE, factor));
    }
}

/* The bands below are Bernstein's bounds. The shape tilts a term by less than two successes would,
 * its parity included, so each end allows for that many fewer or more than k + 1. */

static int64_t fewest_failures(odds odds, int64_t successes, double depth)
{
    double count = fmax((double)successes - 1.0, 0.0), mean = count * odds.failure / odds.success;
    double least = mean - sqrt(2.0 * depth * mean / odds.success);
    /* The chance of the successes in t trials is under (e t success / count)^count. */
    if (count > 0.0 && count < 8.0 * depth)
        least = fmax(least, count * (exp(-1.0 - depth / count) / odds.success - 1.0));
    return count_near(least - 1.0);
}

/* Bernstein's bound is loose on a narrow law. Chernoff's exponent is convex, so a Newton step on
 * it, from a count that is too high, ends on one that still is. */
#define NARROW_VARIANCE 3000.0

static double tightened(odds odds, double successes, double failures, double success_slope,
                        double depth)
{
    double trials = successes + failures;
    double of_successes = log(successes / (trials * odds.success));
    double of_failures = log(failures / (trials * odds.failure));
    double excess = successes * of_successes + failures * of_failures - depth;
    double step = excess / (of_failures + success_slope * of_successes);
    return step > 0.0 && step < failures ? failures - step : failures;
}

static int64_t too_many_failures(odds odds, int64_t successes, double depth)
{
    if (odds.failure == 0.0) return 1;
    double count = (double)successes + 3.0, mean = count * odds.failure / odds.success;
    double variance = mean / odds.success;
    double most = mean + sqrt(2.0 * depth * variance) + depth / odds.success;
    if (variance < NARROW_VARIANCE) most = tightened(odds, count, most, 0.0, depth);
    return count_near(most + 3.0);
}

span seen_band(const joint_law *joint, odds odds, span detected, double depth)
{
    int64_t first = detected.begin, last = larger(detected.end - 1, first);
    span lost = {fewest_failures(odds, first, depth), too_many_failures(odds, last, depth)};
    return is_tapped(joint) ? lost : (span){first + lost.begin, last + lost.end};
}

span detected_band(const joint_law *joint, span seen, double depth)
{
    int64_t first = seen.begin, last = larger(seen.end - 1, first);
    double hit = joint->hit.high, miss = joint->miss.high;
    if (is_tapped(joint))
        return (span){fewest_failures((odds){miss, hit}, first, depth),
                      too_many_failures((odds){miss, hit}, last, depth)};
    if (miss == 0.0) return (span){first, last + 1};
    /* Counting the rarer outcome keeps the rounding of a mean far under its spread. */
    odds rare = {fmax(hit, miss), fmin(hit, miss)};
    double most_of = (double)(hit < miss ? last : first),
           fewest_of = (double)(hit < miss ? first : last);
    double variance = most_of * hit * miss;
    double most = most_of * rare.failure + sqrt(2.0 * depth * variance) + 2.0 * depth / 3.0;
    /* A band far wider than its law would hide that law between the nodes of a panel. */
    most = fmin(most, most_of - 0.5);
    if (variance < NARROW_VARIANCE && most > 0.0)
        most = tightened(rare, most_of - most, most, -1.0, depth);
    int64_t too_many = count_near(most + 2.0);
    int64_t fewest =
        count_near(fewest_of * rare.failure - sqrt(2.0 * depth * fewest_of * hit * miss) - 1.0);
    if (hit < miss) return (span){fewest, smaller(too_many, last + 1)};
    return (span){larger(first + 1 - too_many, 0), last + 1 - fewest};
}

double terms_total(const joint_law *joint, mqs_mode mode, int64_t n)
{
    double share = is_tapped(joint) ? joint->miss.high : 1.0;
    return TERM_BOOST * typical_shape(mode, ((double)n + 1.0) / share) / share;
}

static void correct_small(const joint_law *joint, const batch *at, double start, double step,
                          bool divide, double *factors)
{
    if (start >= STIRLING_FROM && start + step * at->offsets[at->count - 1] >= STIRLING_FROM)
        return;
    for (int j = 0; j < at->count; j++) {
        double n = start + step * at->offsets[j];
        if (n < STIRLING_FROM) factors[j] *= joint->small_factors[divide][(int)n];
    }
}

/* Along the batch, k and y take these steps for each offset. */
static void fill_terms(const joint_law *joint, mqs_mode mode, const batch *at, int64_t k,
                       int k_step, int64_t y, int y_step, samples *terms, const batch_loops *loops)
{
    pair hits = pair_mul(pair_of_count(k), joint->miss),
         misses = pair_mul(pair_of_count(y), joint->hit);
    double hit = joint->hit.high, miss = joint->miss.high, factors[NODES];
    double excess = (hits.high - misses.high) + (hits.low - misses.low);
    binomial_line line = {
        (double)k, k_step, (double)y, y_step, excess, k_step * miss - y_step * hit, hit, miss};
    if (k_step + y_step == 0) {
        shapes(&joint->selected, mode, 1, k + y, (const double[NODES]){0}, factors, loops);
        for (int j = 1; j < NODES; j++) factors[j] = factors[0];
    } else {
        shapes(&joint->selected, mode, at->count, k + y, at->offsets, factors, loops);
    }
    correct_small(joint, at, line.x, k_step, false, factors);
    correct_small(joint, at, line.y, y_step, false, factors);
    correct_small(joint, at, line.x + line.y, k_step + y_step, true, factors);
    loops->binomials(at->count, &line, at->offsets, factors, SHAPE_ROUNDINGS, terms);
}

void terms_at(const joint_law *joint, mqs_mode mode, int64_t k, const batch *n, samples *terms,
              const batch_loops *loops)
{
    fill_terms(joint, mode, n, k, 0, is_tapped(joint) ? n->origin : n->origin - k, 1, terms, loops);
}

void terms_across(const joint_law *joint, mqs_mode mode, const batch *k, int64_t n, samples *terms,
                  const batch_loops *loops)
{
    bool tapped = is_tapped(joint);
    fill_terms(joint, mode, k, k->origin, 1, tapped ? n : n - k->origin, tapped ? 0 : -1, terms,
               loops);
}
