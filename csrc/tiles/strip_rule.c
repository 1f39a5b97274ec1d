#include "tiles/strip_rule.h"

enum { MOST_NODES = 12 };

/* The cells first, first + stride and so on. */
typedef struct {
    const double *a, *b;
    int64_t first, count, stride;
} run;

static int64_t cell_of(run cells, int64_t at) { return cells.first + at * cells.stride; }

/* The ratios y lie within middle * (1 +- spread). */
typedef struct {
    double middle, spread;
    ddouble sums[LAWS];
} ratios;

static ratios ratios_in(run cells)
{
    ratios found = {0};
    double lowest = HUGE_VAL, highest = 0.0;
    for (int64_t at = 0; at < cells.count; at++) {
        double a = cells.a[cell_of(cells, at)], b = cells.b[cell_of(cells, at)];
        found.sums[LAW_A] = dd_add_d(found.sums[LAW_A], a);
        found.sums[LAW_B] = dd_add_d(found.sums[LAW_B], b);
        if (a == 0.0 && b == 0.0) continue;
        lowest = fmin(lowest, b > 0.0 ? a / b : HUGE_VAL);
        highest = fmax(highest, b > 0.0 ? a / b : HUGE_VAL);
    }
    /* Far outside these limits, a ratio or a product with it would lose its digits. */
    bool are_usable =
        lowest > 1e-100 && highest < 1e100 && lowest <= highest && found.sums[LAW_B].high > 1e-180;
    found.middle = are_usable ? 0.5 * (lowest + highest) : 0.0;
    found.spread = are_usable ? 0.5 * (highest - lowest) / found.middle : HUGE_VAL;
    return found;
}

/* The disc about the middle that reaches 0 holds Bernstein's ellipse of rho > 1.99 / spread. On it
 * the function is at most M = 2.2 times its least value on the interval. So the polynomial through
 * n of Chebyshev's points errs by at most 4 M rho^(1 - n) / (rho - 1) of that. */
static int nodes_for(double spread)
{
    if (spread > 1.0 / 16) return MOST_NODES + 1;
    int nodes = 1;
    for (double error = 8.8 * spread / (1.99 - spread); error > 16.0 * ROUNDOFF; nodes++)
        error *= spread / 1.99;
    return nodes;
}

/* For each node, the product of the distances from y to all the others, in `unit`s. */
static void distances_to_others(double y, const double *nodes, int count, double unit,
                                ddouble *products)
{
    ddouble distances[MOST_NODES], running = dd_of(1.0);
    for (int i = 0; i < count; i++) {
        distances[i] = dd_scaled(two_sum(y, -nodes[i]), unit);
        products[i] = running;
        running = dd_mul(running, distances[i]);
    }
    running = dd_of(1.0);
    for (int i = count - 1; i >= 0; i--) {
        products[i] = dd_mul(products[i], running);
        running = dd_mul(running, distances[i]);
    }
}

/* A node's weight is the mean of its Lagrange polynomial under the law b. */
static void add_nodes(run cells, ratios range, int count, strip_rule *rule)
{
    double nodes[MOST_NODES], unit = power_of_two(-ilogb(range.middle));
    ddouble sums[MOST_NODES] = {{0}}, products[MOST_NODES], total = range.sums[LAW_B];
    for (int i = 0; i < count; i++)
        nodes[i] = range.middle * (1.0 + range.spread * cos(acos(-1.0) * (i + 0.5) / count));
    for (int64_t at = 0; at < cells.count; at++) {
        double a = cells.a[cell_of(cells, at)], b = cells.b[cell_of(cells, at)];
        if (b == 0.0) continue;
        distances_to_others(a / b, nodes, count, unit, products);
        for (int i = 0; i < count; i++) sums[i] = dd_add(sums[i], dd_mul_d(products[i], b));
    }
    for (int i = 0; i < count; i++) {
        distances_to_others(nodes[i], nodes, count, unit, products);
        double weight = dd_div(sums[i], dd_mul(products[i], total)).high;
        rule->points[rule->count++] = (rule_point){{nodes[i] * total.high, total.high}, weight};
    }
}

/* Where y varies too much, the two parities go apart, and then the halves of each. */
static void add_run(run cells, strip_rule *rule)
{
    ratios range = ratios_in(cells);
    double a = range.sums[LAW_A].high, b = range.sums[LAW_B].high;
    if (cells.count == 1 || a == 0.0 || b == 0.0) { /* with one law, h is in proportion to it */
        if (a > 0.0 || b > 0.0) rule->points[rule->count++] = (rule_point){{a, b}, 1.0};
        return;
    }
    int nodes = nodes_for(range.spread);
    if (nodes <= MOST_NODES && nodes < cells.count) {
        add_nodes(cells, range, nodes, rule);
        return;
    }
    run one = cells, other = cells;
    one.count = (cells.count + 1) / 2;
    other.count = cells.count / 2;
    other.first = cell_of(cells, cells.stride == 1 ? 1 : one.count);
    one.stride = other.stride = 2;
    add_run(one, rule);
    add_run(other, rule);
}

void find_strip_rule(const double *a, const double *b, int64_t cells, strip_rule *rule)
{
    rule->count = 0;
    add_run((run){a, b, 0, cells, 1}, rule);
}
