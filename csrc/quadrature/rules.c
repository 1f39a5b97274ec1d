#include "quadrature/rules.h"

#include "base/extended_range.h"
#include "base/memory.h"

enum { HALF = NODES / 2, DEGREE = NODES - 1 };

/* B(2i) / (2i)! from i = 1 on: the coefficients of x / 2 coth(x / 2), by its Riccati equation. */
static void euler_maclaurin_factors(double *factors)
{
    factors[1] = 1.0 / 12;
    for (int i = 2; i < HALF; i++) {
        double sum = 0.0;
        for (int j = 1; j < i; j++) sum += factors[j] * factors[i - j];
        factors[i] = -sum / (2 * i + 1);
    }
}

/* Euler and Maclaurin's formula is exact on the Chebyshev polynomials. It gives the trapezoid sum
 * of each as a polynomial in the step, and a cosine transform turns those into weights. */
void init_rule_cache(rule_cache *cache, const batch_loops *loops, bool other_nodes)
{
    const double pi = 0x1.921fb54442d18p1;
    double *factors = cache->bernoulli, cosines[2 * DEGREE];
    euler_maclaurin_factors(factors);
    for (int j = 0; j <= DEGREE; j++) {
        /* cos(pi j / DEGREE), as a sine so that it is exactly antisymmetric. */
        cosines[j] = sin(pi * (DEGREE - 2 * j) / (2 * DEGREE));
        if (j > 0) cosines[2 * DEGREE - j] = cosines[j];
    }
    cache->loops = loops;
    memset(cache->weight_series, 0, sizeof cache->weight_series);
    for (int degree = DEGREE - 1; degree >= 0; degree -= 2) {
        /* `derivative` is that of order 2i - 1 of this Chebyshev polynomial, at 1. */
        double square = degree * degree, derivative = square;
        for (int i = 0; 2 * i <= degree; i++) {
            double mean = i == 0 ? 1.0 / (1.0 - square) : factors[i] * derivative;
            for (int order = 2 * i - 1; i > 0 && order <= 2 * i; order++)
                derivative *= (square - order * order) / (2 * order + 1);
            for (int j = 0; j < HALF; j++)
                cache->weight_series[i][j] += mean * cosines[degree * j % (2 * DEGREE)] *
                                              (degree ? 2.0 : 1.0) * (j ? 1.0 : 0.5) / DEGREE;
        }
    }
    for (int j = 0; j < HALF; j++) {
        double moved = other_nodes ? j + 0.1 * sin(2.0 * pi * j / DEGREE) : j;
        cache->fractions[j] = pow(sin(pi * j / (2 * DEGREE)), 2.0);
        cache->node_fractions[j] = pow(sin(pi * moved / (2 * DEGREE)), 2.0);
    }
    double points[NODES], barycentric[NODES];
    for (int j = 0; j < NODES; j++) {
        points[j] = -cosines[j];
        barycentric[j] = (j % 2 ? 1.0 : -1.0) * (j % DEGREE ? 1.0 : 0.5);
        for (int degree = 0; degree < NODES; degree++)
            cache->polynomials[j][degree] = cosines[degree * (DEGREE - j) % (2 * DEGREE)];
    }
    find_null_rules(points, barycentric, cache->nulls);
    memset(cache->keys, 0, sizeof cache->keys);
}

static void place_nodes(const rule_cache *cache, rule *rule)
{
    double last = (double)(rule->length - 1);
    int64_t node = -1;
    for (int j = 0; j < HALF; j++) {
        node = node_after(node, last * cache->node_fractions[j], j);
        rule->nodes[j] = (double)node;
        rule->nodes[DEGREE - j] = last - (double)node;
    }
}

/* On a short panel the polynomial swings widely between the first few whole numbers. */
static void weigh_by_counts(const rule_cache *cache, rule *rule)
{
    for (int64_t first = 0; 2 * first < rule->length; first += HALF) {
        double points[HALF], weights[HALF];
        for (int64_t j = 0; j < HALF; j++) {
            int64_t to_mirror = rule->length - 1 - 2 * (first + j);
            points[j] = (double)(first + j) * rule->unit;
            weights[j] = to_mirror > 0 ? 1.0 : to_mirror == 0 ? 0.5 : 0.0;
        }
        cache->loops->add_weights(rule, points, weights);
    }
}

/* Of the first half of Chebyshev's points. The terms that a long panel leaves out of their series
 * change only the sums of the last few polynomials, and those by under 1e-9. */
static void find_point_weights(const rule_cache *cache, int64_t length, double *weights)
{
    double last = (double)(length - 1), square = 4.0 / (last * last);
    for (int j = 0; j < HALF; j++) weights[j] = 0.0;
    for (int i = last < 400 ? HALF - 1 : last < 4e3 ? 7 : last < 1e6 ? 4 : 2; i >= 0; i--)
        for (int j = 0; j < HALF; j++)
            weights[j] = weights[j] * square + cache->weight_series[i][j];
    for (int j = 0; j < HALF; j++) weights[j] *= last;
    weights[0] += 0.5; /* the trapezoid sum has only half of each end */
}

static void weigh_by_points(const rule_cache *cache, rule *rule)
{
    double last = (double)(rule->length - 1), points[HALF], weights[HALF];
    find_point_weights(cache, rule->length, weights);
    for (int j = 0; j < HALF; j++) points[j] = last * rule->unit * cache->fractions[j];
    cache->loops->add_weights(rule, points, weights);
}

void make_unrounded_rule(const rule_cache *cache, int64_t length, rule *rule)
{
    double last = (double)(length - 1);
    rule->length = length;
    find_point_weights(cache, length, rule->weights);
    for (int j = 0; j < HALF; j++) {
        rule->nodes[j] = last * cache->fractions[j];
        rule->nodes[DEGREE - j] = last - rule->nodes[j];
        rule->weights[DEGREE - j] = rule->weights[j];
    }
    memcpy(rule->nulls, cache->nulls, sizeof rule->nulls);
}

static void weigh_nodes(const rule_cache *cache, rule *rule)
{
    memset(rule->weights, 0, sizeof rule->weights);
    if (rule->length < SHORTEST_UNROUNDED)
        weigh_by_counts(cache, rule);
    else
        weigh_by_points(cache, rule);
    double total = 0.0;
    for (int j = 0; j < HALF; j++) total += 2.0 * rule->weights[j];
    for (int j = 0; j < NODES; j++) rule->weights[j] *= (double)rule->length / total;
}

/* The barycentric weights give 0 on every polynomial of a lower degree. Times T_i, they do on
 * those of i degrees less. */
void find_null_rules(const double *points, const double *barycentric,
                     double nulls[NULL_RULES][NODES])
{
    double total = 0.0;
    for (int j = 0; j < NODES; j++) total += fabs(barycentric[j]);
    for (int j = 0; j < NODES; j++) {
        double x = points[j], first = barycentric[j] * (2.0 / total);
        nulls[0][j] = first;
        nulls[1][j] = first * x;
        nulls[2][j] = first * (2.0 * x * x - 1.0);
        nulls[3][j] = first * x * (4.0 * x * x - 3.0);
    }
}

bool find_rule(rule_cache *cache, rule_key key, rule **place)
{
    uint64_t slot = scattered(key.length) % CACHED_RULES;
    rule_key before = cache->keys[slot];
    cache->keys[slot] = key;
    *place = &cache->rules[slot];
    return before.length == key.length && before.distance == key.distance;
}

const rule *rule_for(rule_cache *cache, int64_t length)
{
    rule *rule;
    if (!find_rule(cache, (rule_key){length, 0}, &rule)) {
        rule->length = length;
        rule->unit = power_of_two(2 - xd_of((double)length).exponent);
        place_nodes(cache, rule);
        weigh_nodes(cache, rule);
        double points[NODES], scale = 2.0 / (double)(length - 1);
        for (int j = 0; j < NODES; j++) points[j] = rule->nodes[j] * scale - 1.0;
        find_null_rules(points, rule->barycentric, rule->nulls);
    }
    return rule;
}

/* The last two coefficients may be small by chance. The two before them guard against that, and
 * are trusted to fall by no more than a factor of 16. SUM_PER_COEFFICIENT and WORST_POINT say what
 * true errors were measured against the result. */
double missing_coefficients(const rule_sums *applied)
{
    const double *last = applied->nulls;
    double near = fabs(last[0]) + fabs(last[1]), far = (fabs(last[2]) + fabs(last[3])) / 16.0;
    return near > far ? near : far;
}
