/* Products, sums and interpolation of samples, as a part of one_width.inc. */

TARGET static void NAMED(multiply)(int count, const multiplier *given, samples *product)
{
    const multiplier by = *given;
    EACH_VECTOR(count) {
        VECTOR value = by.scale * READ(by.values, at), size = NAMED(magnitude)(value);
        VECTOR error = by.relative * size + by.absolute, own = AT(product->values, at);
        if (by.errors) error += READ(by.errors, at);
        AT(product->errors, at) = AT(product->errors, at) * size + NAMED(magnitude)(own) * error;
        AT(product->values, at) = own * value;
    }
}

/* The first `count` lanes, with zeros in the others. */
INLINE VECTOR NAMED(first_lanes)(VECTOR x, int64_t count)
{
    static const double places[WIDEST_VECTOR] = {0, 1, 2, 3, 4, 5, 6, 7};
    return (VECTOR)((INTEGERS)x & (INTEGERS)(READ(places, 0) < (double)count));
}

TARGET static rule_sums NAMED(add_up)(int count, const samples *samples)
{
    VECTOR sum = {0}, magnitude = {0}, error = {0};
    EACH_VECTOR(count) {
        VECTOR value = NAMED(first_lanes)(READ(samples->values, at), count - at);
        sum += value;
        magnitude += NAMED(magnitude)(value);
        error += NAMED(first_lanes)(READ(samples->errors, at), count - at);
    }
    return (rule_sums){
        NAMED(sum_of_lanes)(sum), NAMED(sum_of_lanes)(magnitude), NAMED(sum_of_lanes)(error), {0}};
}

/* Each batch is summed apart, which keeps the chains of roundings short. */
TARGET static rule_sums NAMED(add_products)(int64_t count, values_with_errors x,
                                            values_with_errors y)
{
    VECTOR sum = {0}, magnitude = {0}, error = {0};
    for (int64_t first = 0; first < count; first += NODES) {
        VECTOR part = {0}, part_size = {0}, part_error = {0};
        for (int64_t at = first; at < first + NODES && at < count; at += LANES) {
            VECTOR own = READ(x.values, at), other = READ(y.values, at);
            VECTOR product = own * other;
            VECTOR of_both =
                READ(x.errors, at) * NAMED(magnitude)(other) + own * READ(y.errors, at);
            if (at + LANES > count) {
                product = NAMED(first_lanes)(product, count - at);
                of_both = NAMED(first_lanes)(of_both, count - at);
            }
            part += product;
            part_size += NAMED(magnitude)(product);
            part_error += of_both;
        }
        sum += part;
        magnitude += part_size;
        error += part_error;
    }
    return (rule_sums){
        NAMED(sum_of_lanes)(sum), NAMED(sum_of_lanes)(magnitude), NAMED(sum_of_lanes)(error), {0}};
}

/* Lagrange's form as one running fraction: it needs no division, and no care at a node. */
INLINE void NAMED(interpolate_some)(const int vectors, const double *nodes, const double *factors,
                                    const double *points, double *out)
{
    VECTOR sums[4], products[4];
    for (int i = 0; i < vectors; i++) {
        sums[i] = NAMED(broadcast)(0.0);
        products[i] = NAMED(broadcast)(1.0);
    }
    for (int j = 0; j < NODES; j++)
#pragma GCC unroll 4
        for (int i = 0; i < vectors; i++) {
            VECTOR gap = READ(points, i * LANES) - nodes[j];
            sums[i] = sums[i] * gap + products[i] * factors[j];
            products[i] *= gap;
        }
    for (int i = 0; i < vectors; i++) AT(out, i * LANES) = sums[i];
}

TARGET static void NAMED(interpolate)(int count, const double *nodes, const double *factors,
                                      const double *points, double *out)
{
    int at = 0;
    for (; at + 3 * LANES < count; at += 4 * LANES)
        NAMED(interpolate_some)(4, nodes, factors, points + at, out + at);
    for (; at < count; at += LANES)
        NAMED(interpolate_some)(1, nodes, factors, points + at, out + at);
}

/* The weight of node j is the other rule applied to Lagrange's polynomial of that node: the
 * product of the gaps to the nodes before j, times that to those after it, times the barycentric
 * weight. Nodes and points are symmetric about the middle, so half of each is enough. */
TARGET static void NAMED(add_weights)(rule *rule, const double *points, const double *point_weights)
{
    enum { HALF = NODES / 2, VECTORS = HALF / LANES };
    double nodes[NODES], products[HALF], before[NODES][HALF], sums[NODES];
    for (int j = 0; j < NODES; j++) nodes[j] = rule->nodes[j] * rule->unit;
    VECTOR running[VECTORS], own[VECTORS];
    for (int i = 0; i < VECTORS; i++) own[i] = running[i] = NAMED(broadcast)(1.0);
    for (int j = 0; j < NODES; j++)
#pragma GCC unroll 8
        for (int i = 0; i < VECTORS; i++) {
            VECTOR gap = READ(nodes, i * LANES) - nodes[j];
            own[i] *= NAMED(select)((INTEGERS)(gap == 0.0), NAMED(broadcast)(1.0), gap);
            AT(before[j], i * LANES) = running[i];
            running[i] *= READ(points, i * LANES) - nodes[j];
        }
    for (int i = 0; i < VECTORS; i++) {
        AT(products, i * LANES) = 1.0 / own[i];
        running[i] = READ(point_weights, i * LANES);
    }
    for (int j = NODES - 1; j >= 0; j--) {
        VECTOR sum = {0};
#pragma GCC unroll 8
        for (int i = 0; i < VECTORS; i++) {
            sum += AT(before[j], i * LANES) * running[i];
            running[i] *= READ(points, i * LANES) - nodes[j];
        }
        sums[j] = NAMED(sum_of_lanes)(sum);
    }
    for (int j = 0, mirror = NODES - 1; j < HALF; j++, mirror--) {
        rule->barycentric[j] = products[j];
        rule->barycentric[mirror] = -products[j];
        rule->weights[j] += products[j] * (sums[j] - sums[mirror]);
        rule->weights[mirror] = rule->weights[j];
    }
}

TARGET static rule_sums NAMED(apply_rule)(const rule *rule, const samples *samples)
{
    VECTOR sum = {0}, magnitude = {0}, error = {0}, nulls[NULL_RULES] = {0};
    EACH_VECTOR(NODES) {
        VECTOR value = READ(samples->values, at), weight = READ(rule->weights, at);
        sum += weight * value;
        magnitude += NAMED(magnitude)(weight * value);
        error += NAMED(magnitude)(weight) * READ(samples->errors, at);
        for (int i = 0; i < NULL_RULES; i++) nulls[i] += READ(rule->nulls[i], at) * value;
    }
    rule_sums result = {
        NAMED(sum_of_lanes)(sum), NAMED(sum_of_lanes)(magnitude), NAMED(sum_of_lanes)(error), {0}};
    for (int i = 0; i < NULL_RULES; i++) result.nulls[i] = NAMED(sum_of_lanes)(nulls[i]);
    return result;
}
