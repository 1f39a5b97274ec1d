#include "quadrature/running_sums.h"

#include "quadrature/panels.h"

enum { DEGREE = NODES - 1 };

/* Of a Chebyshev series on [-1, 1]. The two last ones are room for the recurrences. */
typedef struct {
    double of[NODES + 2];
} coefficients;

static coefficients coefficients_of(const rule_cache *cache, const double *values)
{
    coefficients series = {{0}};
    for (int j = 0; j < NODES; j++) {
        double value = values[j] * (j % DEGREE ? 2.0 : 1.0) / DEGREE;
        for (int degree = 0; degree < NODES; degree++)
            series.of[degree] += value * cache->polynomials[j][degree];
    }
    series.of[0] /= 2.0;
    series.of[DEGREE] /= 2.0;
    return series;
}

static coefficients derivative_of(const coefficients *series, double factor)
{
    coefficients slope = {{0}};
    for (int degree = DEGREE; degree > 0; degree--)
        slope.of[degree - 1] = slope.of[degree + 1] + 2.0 * degree * factor * series->of[degree];
    slope.of[0] /= 2.0;
    return slope;
}

/* By Euler and Maclaurin's formula, it rises by the term at x from x - step to x. */
static coefficients indefinite_sum(const rule_cache *cache, const coefficients *terms, double step)
{
    coefficients sum = {{0}}, odd = derivative_of(terms, step);
    for (int degree = 1; degree <= NODES; degree++) {
        double below = terms->of[degree - 1] * (degree == 1 ? 2.0 : 1.0);
        sum.of[degree] =
            (below - terms->of[degree + 1]) / (2.0 * degree * step) + 0.5 * terms->of[degree];
    }
    for (int i = 1; i < NODES / 2; i++) {
        double added = 0.0;
        for (int degree = 1; degree < NODES; degree++) {
            sum.of[degree] += cache->bernoulli[i] * odd.of[degree];
            added += fabs(cache->bernoulli[i] * odd.of[degree]);
        }
        if (added * step < ROUNDOFF * fabs(terms->of[0])) break;
        coefficients even = derivative_of(&odd, step);
        odd = derivative_of(&even, step);
    }
    return sum;
}

double find_running_sums(const rule_cache *cache, const double *at_nodes, int64_t length, int count,
                         const int64_t *terms, double *sums)
{
    double step = 2.0 / (double)(length - 1);
    coefficients series = coefficients_of(cache, at_nodes);
    coefficients sum = indefinite_sum(cache, &series, step);
    /* Clenshaw's recurrence, with one more point for the first count. */
    double x[NODES + 1], next[NODES + 1] = {0}, after[NODES + 1] = {0}, size = 0.0;
    for (int j = 0; j <= NODES; j++) x[j] = (j < count ? (double)(terms[j] - 1) * step : 0.0) - 1.0;
    for (int degree = NODES; degree > 0; degree--) {
        size += fabs(sum.of[degree]);
        for (int j = 0; j <= NODES; j++) {
            double value = sum.of[degree] + 2.0 * x[j] * next[j] - after[j];
            after[j] = next[j];
            next[j] = value;
        }
    }
    double before = -next[NODES] - after[NODES] - at_nodes[0];
    for (int j = 0; j < count; j++) sums[j] = x[j] * next[j] - after[j] - before;
    rule_sums last = {.nulls = {series.of[DEGREE], series.of[DEGREE - 1], series.of[DEGREE - 2],
                                series.of[DEGREE - 3]}};
    /* `make constants`: the worst sum errs by 0.23 of this on average, and by 1.3 at most. */
    return truncation_of_sum(&last, length) + 2.0 * PANEL_ROUNDING * size;
}
