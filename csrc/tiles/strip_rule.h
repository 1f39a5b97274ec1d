/* A few points that stand for all the cells of a strip, in the sum of a function h(a, b) of the two
 * laws.
 *
 * The function must be b times one of y = a / b, which is analytic for Re y > 0 and there at most
 * |y / x| or 1 times its value at any x > 0. The root of a product of two sums c a + d b is such,
 * if no c or d is negative. So where y varies little, a polynomial through a few y gives it. */
#pragma once

#include "model/source.h"

/* The sum over the cells is that of weight * h(laws) over the points. */
typedef struct {
    double laws[LAWS], weight;
} rule_point;

typedef struct {
    rule_point *points;
    int64_t count;
} strip_rule;

/* The rule errs by 20 roundings of the true sum: 16 that the polynomial lacks, and one each in y,
 * in a weight and in the two laws of a point. In a tile the true sum is at most (17 / 15)^2 times
 * that of |weight| * h, to which this refers. */
enum { RULE_ROUNDINGS = 26 };

/* The rule must have room for as many points as there are cells. */
void find_strip_rule(const double *a, const double *b, int64_t cells, strip_rule *rule);
