#include "quadrature/logarithmic_rule.h"

enum { HALF = NODES / 2 };

/* Gregory's formula corrects an integral to a sum, by the first few terms at each end. From
 * NEAREST_TO_POLE on, the next difference of a root or its inverse is under 1e-15 of one term. */
enum { END_TERMS = 9 };

/* The nodes, by their distance and by its logarithm, which runs from -1 at the nearest to 0. */
typedef struct {
    double nearest, farthest, range;
    double distances[NODES], places[NODES], barycentric[NODES];
} logarithmic_nodes;

static double place_of(const logarithmic_nodes *nodes, double distance)
{
    double ratio = distance / nodes->farthest,
           rest = (distance - nodes->farthest) / nodes->farthest;
    return (ratio < 0.5 ? log(ratio) : log1p(rest)) / nodes->range;
}

static void place_nodes(const rule_cache *cache, logarithmic_nodes *nodes)
{
    int64_t from_near = -1, from_far = -1;
    for (int j = 0; j < HALF; j++) {
        double step = nodes->range * cache->node_fractions[j];
        from_near = node_after(from_near, nodes->nearest * expm1(step), j);
        from_far = node_after(from_far, -nodes->farthest * expm1(-step), j);
        nodes->distances[j] = nodes->nearest + (double)from_near;
        nodes->distances[NODES - 1 - j] = nodes->farthest - (double)from_far;
    }
    for (int j = 0; j < NODES; j++) {
        nodes->places[j] = place_of(nodes, nodes->distances[j]);
        nodes->barycentric[j] = 1.0;
    }
    for (int i = 0; i < NODES; i++) {
        double own = nodes->barycentric[i], place = nodes->places[i];
        for (int j = 0; j < NODES; j++) nodes->barycentric[j] *= nodes->places[j] - place;
        nodes->barycentric[i] = own;
    }
    for (int j = 0; j < NODES; j++) nodes->barycentric[j] = 1.0 / nodes->barycentric[j];
}

/* Shares out among the nodes a weight on the polynomial at one place. */
static void add_point(const logarithmic_nodes *nodes, double place, double weight, double *weights)
{
    double shares[NODES], total = 0.0;
    for (int j = 0; j < NODES; j++) /* the tiny gap stands for none */
        shares[j] = nodes->barycentric[j] / (place - nodes->places[j] + 1e-200);
    for (int j = 0; j < NODES; j += 4)
        total += (shares[j] + shares[j + 1]) + (shares[j + 2] + shares[j + 3]);
    for (int j = 0; j < NODES; j++) weights[j] += shares[j] * (weight / total);
}

/* What each of the first terms adds to the integral. */
static void find_end_weights(double *weights)
{
    double gregory[END_TERMS];
    for (int order = 0; order < END_TERMS; order++) {
        gregory[order] = 1.0 / (order + 2);
        for (int j = 0; j < order; j++) gregory[order] -= gregory[j] / (order + 1 - j);
        weights[order] = 0.0;
        double binomial = 1.0;
        for (int i = 0; i <= order; i++) {
            weights[i] += gregory[order] * binomial;
            binomial *= (double)(i - order) / (i + 1);
        }
    }
}

static void weigh_nodes(const rule_cache *cache, const logarithmic_nodes *nodes, double *weights)
{
    for (int j = 0; j < HALF; j++) {
        double weight = nodes->range * cache->weight_series[0][j];
        add_point(nodes, cache->fractions[j] - 1.0, weight, weights);
        add_point(nodes, -cache->fractions[j], weight, weights);
    }
    double at_end[END_TERMS];
    find_end_weights(at_end);
    for (int i = 0; i < END_TERMS; i++) {
        double near = nodes->nearest + i, far = nodes->farthest - i;
        add_point(nodes, place_of(nodes, near), at_end[i] / near, weights);
        add_point(nodes, place_of(nodes, far), at_end[i] / far, weights);
    }
}

static void make_rule(const rule_cache *cache, int64_t distance, int64_t length, bool pole_is_after,
                      rule *rule)
{
    logarithmic_nodes nodes = {.nearest = (double)distance, (double)(distance + length - 1)};
    nodes.range = log(nodes.farthest / nodes.nearest);
    place_nodes(cache, &nodes);
    double weights[NODES] = {0}, points[NODES], nulls[NULL_RULES][NODES];
    weigh_nodes(cache, &nodes, weights);
    for (int j = 0; j < NODES; j++) points[j] = 2.0 * nodes.places[j] + 1.0;
    find_null_rules(points, nodes.barycentric, nulls);
    rule->length = length;
    for (int j = 0; j < NODES; j++) {
        int at = pole_is_after ? NODES - 1 - j : j;
        double x = nodes.distances[j];
        rule->nodes[at] = pole_is_after ? nodes.farthest - x : x - nodes.nearest;
        rule->weights[at] = weights[j] * x;
        for (int i = 0; i < NULL_RULES; i++)
            rule->nulls[i][at] = nulls[i][j] * x * (nodes.range / (double)length);
    }
}

const rule *logarithmic_rule_for(rule_cache *cache, int64_t distance, int64_t length,
                                 bool pole_is_after)
{
    rule *rule;
    if (!find_rule(cache, (rule_key){length, pole_is_after ? -distance : distance}, &rule))
        make_rule(cache, distance, length, pole_is_after, rule);
    return rule;
}
