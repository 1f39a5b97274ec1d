/* Rules that sum a smooth function over a long panel of whole numbers, from NODES of them. */
#pragma once

#include "quadrature/sampling.h"

/* A panel no longer than this is summed term by term. */
enum { LONGEST_DIRECT = 2 * NODES };

enum { CACHED_RULES = 512 };

/* The distance from a pole is 0 for an even rule, and negative if the pole comes after the panel.
 */
typedef struct {
    int64_t length, distance;
} rule_key;

/* The same lengths come again and again, and a rule costs as much as its use. */
typedef struct {
    const batch_loops *loops;
    double fractions[NODES / 2];      /* Chebyshev's points in [0, 1], the first half */
    double node_fractions[NODES / 2]; /* where the nodes go: the same, or near them */
    /* Their weights, for the mean over steps of h: the coefficients of 1, h^2, h^4 and so on. */
    double weight_series[NODES / 2][NODES / 2];
    double nulls[NULL_RULES][NODES];  /* of Chebyshev's points */
    double polynomials[NODES][NODES]; /* at each of those, Chebyshev's of each degree */
    double bernoulli[NODES / 2];      /* B(2i) / (2i)! */
    rule_key keys[CACHED_RULES]; /* apart from the rules, whose pages cost nothing until used */
    rule rules[CACHED_RULES];
} rule_cache;

void init_rule_cache(rule_cache *cache, const batch_loops *loops, bool other_nodes);

/* Points to the rule's place. If it is not there, the caller must make it. */
bool find_rule(rule_cache *cache, rule_key key, rule **place);

/* For a length past LONGEST_DIRECT, up to 2^52. It is valid until the next call. */
const rule *rule_for(rule_cache *cache, int64_t length);

/* From this length on, a panel may have an unrounded rule. */
enum { SHORTEST_UNROUNDED = 5 * NODES };

/* For terms that are defined between the whole numbers too. Its nodes are Chebyshev's own points,
 * so it costs next to nothing to make. It has no barycentric weights. */
void make_unrounded_rule(const rule_cache *cache, int64_t length, rule *rule);

/* Where a rule samples a panel of its length. */
static inline batch nodes_in(const rule *rule, progression counts)
{
    batch at;
    at.count = NODES;
    at.origin = counts.begin;
    for (int j = 0; j < NODES; j++) at.offsets[j] = rule->nodes[j] * (double)counts.stride;
    return at;
}

/* The whole number for node j of one half of a rule: near `wanted`, and past the node before. The
 * nodes are even and odd in turn. So a function that alternates cannot pass for a smooth one: it
 * shows in the highest coefficients. */
static inline int64_t node_after(int64_t before, double wanted, int j)
{
    int64_t odd = j % 2, nearest = (int64_t)(0.5 * (wanted - (double)odd) + 0.5) * 2 + odd;
    return larger(nearest, before + 1);
}

/* For nodes at these points of [-1, 1]. */
void find_null_rules(const double *points, const double *barycentric,
                     double nulls[NULL_RULES][NODES]);

/* The size of the first Chebyshev coefficients that the polynomial through the samples lacks. This
 * is the error estimate of the adaptive method, and it is a judgement and no bound. */
double missing_coefficients(const rule_sums *applied);
