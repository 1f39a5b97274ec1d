/* The loops of batches.h for one width, as a part of vector_loops.inc. */

#define AT(array, index) (*(VECTOR *)((array) + (index)))
#define READ(array, index) (*(const VECTOR *)((array) + (index)))
#define EACH_VECTOR(count) for (int at = 0; at < (count); at += LANES)

INLINE VECTOR NAMED(spread)(double x) { return (VECTOR){0} + x; }

INLINE VECTOR NAMED(choose)(INTEGERS mask, VECTOR yes, VECTOR no)
{
    return (VECTOR)((mask & (INTEGERS)yes) | (~mask & (INTEGERS)no));
}

INLINE VECTOR NAMED(at_least)(VECTOR x, double least)
{
    return NAMED(choose)((INTEGERS)(x > least), x, NAMED(spread)(least));
}

INLINE VECTOR NAMED(magnitude)(VECTOR x) { return (VECTOR)((INTEGERS)x & INT64_MAX); }

INLINE double NAMED(across)(VECTOR x)
{
    double sum = x[0];
    for (int lane = 1; lane < LANES; lane++) sum += x[lane];
    return sum;
}

INLINE VECTOR NAMED(root)(VECTOR x)
{
    double lanes[LANES];
    AT(lanes, 0) = x;
#pragma GCC unroll 1
    for (int lane = 0; lane < LANES; lane++) lanes[lane] = __builtin_sqrt(lanes[lane]);
    return AT(lanes, 0);
}

/* e^x = power * (1 + the result), for x up to 709. */
INLINE VECTOR NAMED(reduced_exponential)(VECTOR x, VECTOR *power)
{
    const double rounder = 0x1.8p52 + 1023.0;
    VECTOR bounded = NAMED(at_least)(x, -708.0);
    VECTOR biased = bounded * 0x1.71547652b82fep0 + rounder, twos = biased - rounder;
    VECTOR r = bounded - twos * 0x1.62e42fee00000p-1 - twos * 0x1.a39ef35793c76p-33, s = r * r;
    VECTOR even = NAMED(spread)(1.0 / 479001600), odd = NAMED(spread)(1.0 / 6227020800);
    even = even * s + 1.0 / 3628800, odd = odd * s + 1.0 / 39916800;
    even = even * s + 1.0 / 40320, odd = odd * s + 1.0 / 362880;
    even = even * s + 1.0 / 720, odd = odd * s + 1.0 / 5040;
    even = even * s + 1.0 / 24, odd = odd * s + 1.0 / 120;
    even = even * s + 1.0 / 2, odd = odd * s + 1.0 / 6;
    *power = (VECTOR)((((INTEGERS)biased & 0x7ff) << 52) & (INTEGERS)(x > -708.0));
    return r + s * (even + r * odd);
}

TARGET static void NAMED(exponentials)(int count, double height, double start, double rate,
                                       const double *in, samples *out)
{
    EACH_VECTOR(count)
    {
        VECTOR exponent = start + rate * READ(in, at), power;
        VECTOR value = (1.0 + NAMED(reduced_exponential)(exponent, &power)) * height * power;
        AT(out->values, at) = value;
        AT(out->errors, at) = value * 0x1p-53 * (3.0 + 1.5 * NAMED(magnitude)(exponent));
    }
}

/* (atanh v - v) / v^3, from s = v^2 up to 0.03; or if `tiny`, up to 1e-4. */
INLINE VECTOR NAMED(atanh_rest)(VECTOR s, const bool tiny)
{
    VECTOR t = s * s, low = NAMED(spread)(1.0 / 7), high = NAMED(spread)(1.0 / 9);
    if (!tiny) {
        low = ((t * (1.0 / 19) + 1.0 / 15) * t + 1.0 / 11) * t + low;
        high = ((t * (1.0 / 21) + 1.0 / 17) * t + 1.0 / 13) * t + high;
    }
    return (low * t + 1.0 / 3) + s * (high * t + 1.0 / 5);
}

/* x log(x / mean) - excess, where excess = x - mean. Near the mean the two parts would cancel, so
 * the logarithm is taken as 2 atanh v, and its first term meets the excess on paper. Further out
 * they still cancel in part, which adds to `roundings`. */
INLINE VECTOR NAMED(deviance)(VECTOR x, VECTOR mean, VECTOR excess, VECTOR *roundings)
{
    const int64_t exponent_bits = (int64_t)0x7ff << 52;
    const double rounder = 0x1p52;
    VECTOR safe_x = NAMED(at_least)(x, 1.0), least = safe_x * 1e-305;
    VECTOR safe_mean = NAMED(choose)((INTEGERS)(mean > least), mean, least);
    VECTOR ratio = safe_x / safe_mean * 0x1.6a09e667f3bcdp0;
    VECTOR power = (VECTOR)((INTEGERS)ratio & exponent_bits);
    VECTOR twos = (VECTOR)((INTEGERS)((UNSIGNED)ratio >> 52) | (INTEGERS)NAMED(spread)(rounder)) -
                  (rounder + 1023.0);
    INTEGERS near = (INTEGERS)(twos == 0.0);
    *roundings += NAMED(choose)(near, NAMED(spread)(0.0), 3.0 * x);
    VECTOR scaled = power * safe_mean;
    VECTOR v = NAMED(choose)(near, excess, safe_x - scaled) / (safe_x + scaled);
    VECTOR leading =
        NAMED(choose)(near, excess * v, x * (twos * 0x1.62e42fefa39efp-1 + 2.0 * v) - excess);
    return NAMED(choose)((INTEGERS)(x > 0.0),
                         leading + 2.0 * x * v * v * v * NAMED(atanh_rest)(v * v, false), mean);
}

/* log n! less Stirling's formula, from 1 / n; if `tiny`, for n from 1000 on. */
INLINE VECTOR NAMED(stirling_rest)(VECTOR inverse, const bool tiny)
{
    VECTOR s = inverse * inverse, rest = NAMED(spread)(1.0 / 360);
    if (!tiny)
        rest -= s * (1.0 / 1260 - s * (1.0 / 1680 - s * (1.0 / 1188 - s * (691.0 / 360360))));
    return inverse * (1.0 / 12 - s * rest);
}

/* A term is sqrt(square) * exp(exponent). */
typedef struct {
    double exponents[NODES], squares[NODES], roundings[NODES];
} NAMED(saddle_points);

INLINE void NAMED(set_saddle_point)(NAMED(saddle_points) * out, int at, VECTOR x, VECTOR y,
                                    VECTOR n, VECTOR inverse, VECTOR deviance, const bool tiny)
{
    VECTOR over_xy = inverse * n;
    AT(out->exponents, at) = NAMED(stirling_rest)(inverse * x * y, tiny) -
                             NAMED(stirling_rest)(over_xy * y, tiny) -
                             NAMED(stirling_rest)(over_xy * x, tiny) - deviance;
    AT(out->squares, at) =
        over_xy * n * (TERM_BOOST * TERM_BOOST * 0x1.45f306dc9c883p-3); /* over 2 pi */
}

INLINE void NAMED(far_from_mean)(int count, binomial_line line, const double *offsets,
                                 NAMED(saddle_points) * out)
{
    for (int side = 0; side < 2; side++) EACH_VECTOR(count)
        {
            VECTOR offset = READ(offsets, at), excess = line.excess + line.excess_step * offset;
            VECTOR x = line.x + line.x_step * offset, y = line.y + line.y_step * offset, n = x + y;
            VECTOR roundings = side == 0 ? NAMED(spread)(0.0) : AT(out->roundings, at);
            if (side == 0)
                AT(out->exponents, at) = NAMED(deviance)(x, n * line.p, excess, &roundings);
            else
                AT(out->exponents, at) += NAMED(deviance)(y, n * line.q, -excess, &roundings);
            AT(out->roundings, at) = roundings;
        }
    EACH_VECTOR(count)
    {
        VECTOR offset = READ(offsets, at);
        VECTOR x = line.x + line.x_step * offset, y = line.y + line.y_step * offset;
        VECTOR n = NAMED(at_least)(x + y, STIRLING_FROM);
        x = NAMED(at_least)(x, STIRLING_FROM), y = NAMED(at_least)(y, STIRLING_FROM);
        NAMED(set_saddle_point)(out, at, x, y, n, 1.0 / (x * y * n), AT(out->exponents, at), false);
    }
}

INLINE void NAMED(near_mean)(int count, binomial_line line, const double *offsets,
                             NAMED(saddle_points) * out, const bool tiny)
{
    double deviances[NODES];
    EACH_VECTOR(count)
    {
        VECTOR offset = READ(offsets, at), excess = line.excess + line.excess_step * offset;
        VECTOR x = 2.0 * (line.x + line.x_step * offset), y = 2.0 * (line.y + line.y_step * offset);
        VECTOR u = excess / (x - excess), v = -excess / (y + excess), uu = u * u, vv = v * v;
        AT(deviances, at) = excess * (u - v) + x * u * uu * NAMED(atanh_rest)(uu, tiny) +
                            y * v * vv * NAMED(atanh_rest)(vv, tiny);
    }
    EACH_VECTOR(count)
    {
        VECTOR offset = READ(offsets, at);
        VECTOR x = line.x + line.x_step * offset, y = line.y + line.y_step * offset, n = x + y;
        NAMED(set_saddle_point)(out, at, x, y, n, 1.0 / (x * y * n), AT(deviances, at), tiny);
        AT(out->roundings, at) = NAMED(spread)(0.0);
    }
}

/* Loader's saddle-point form, with shorter series where the counts are large. */
TARGET static void NAMED(binomials)(int count, const binomial_line *given, const double *offsets,
                                    const double *factors, double roundings, samples *terms)
{
    const binomial_line line = *given;
    double last = offsets[count - 1];
    double x = line.x + (line.x_step < 0.0 ? line.x_step * last : 0.0);
    double y = line.y + (line.y_step < 0.0 ? line.y_step * last : 0.0), least = x < y ? x : y;
    double first_gap = fabs(line.excess), last_gap = fabs(line.excess + line.excess_step * last);
    double gap = first_gap > last_gap ? first_gap : last_gap;
    NAMED(saddle_points) points;
    if (least >= 1000.0 && gap < 0.019 * least)
        NAMED(near_mean)(count, line, offsets, &points, true);
    else if (least >= STIRLING_FROM && gap < 0.29 * least)
        NAMED(near_mean)(count, line, offsets, &points, false);
    else
        NAMED(far_from_mean)(count, line, offsets, &points);
    EACH_VECTOR(count)
    AT(points.squares, at) = NAMED(root)(AT(points.squares, at)) * READ(factors, at);
    EACH_VECTOR(count)
    {
        VECTOR exponent = AT(points.exponents, at), power;
        VECTOR term =
            AT(points.squares, at) * (1.0 + NAMED(reduced_exponential)(exponent, &power)) * power;
        AT(terms->values, at) = term;
        VECTOR all_roundings = roundings + 8.0 + AT(points.roundings, at) - 6.0 * exponent;
        AT(terms->errors, at) = term * 0x1p-53 * all_roundings;
    }
}

TARGET static void NAMED(shapes)(int count, const shape_series *shape, int64_t origin,
                                 const double *offsets, bool weighted, double *out)
{
    const double *series = shape->series, start = (double)origin, rate = -shape->parity_decay;
    bool alternates = -rate * start <= PARITY_GONE;
    EACH_VECTOR(count)
    {
        VECTOR n = start + READ(offsets, at), u = 1.0 / (n + 0.5), s = u * u;
        VECTOR even = series[0] + s * (series[2] + s * series[4]);
        VECTOR odd = u * (series[1] + s * (series[3] + s * series[5]));
        if (alternates) {
            VECTOR weak = {0}, power;
            if (rate != 0.0) {
                VECTOR rest = NAMED(reduced_exponential)(rate * (n + 0.5), &power);
                weak = (1.0 - power) - power * rest;
            }
            INTEGERS is_odd = -(((INTEGERS)(READ(offsets, at) + 0x1p52) ^ origin) & 1);
            even *= NAMED(choose)(is_odd, weak, 2.0 - weak);
            odd *= NAMED(choose)(is_odd, 2.0 - weak, weak);
        }
        VECTOR value = NAMED(root)(u) * (even + odd);
        if (weighted) value *= n;
        AT(out, at) = value;
    }
}

TARGET static void NAMED(multiply)(int count, const factors *given, samples *product)
{
    const factors by = *given;
    EACH_VECTOR(count)
    {
        VECTOR value = by.scale * READ(by.values, at), size = NAMED(magnitude)(value);
        VECTOR error = by.relative * size + by.absolute, own = AT(product->values, at);
        if (by.errors) error += READ(by.errors, at);
        AT(product->errors, at) = AT(product->errors, at) * size + own * error;
        AT(product->values, at) = own * value;
    }
}

TARGET static weighing NAMED(add_up)(int count, const samples *samples)
{
    static const double places[] = {0, 1, 2, 3, 4, 5, 6, 7};
    VECTOR sum = {0}, magnitude = {0}, error = {0};
    EACH_VECTOR(count)
    {
        INTEGERS counted = (INTEGERS)(READ(places, 0) < (double)(count - at));
        VECTOR value = (VECTOR)((INTEGERS)READ(samples->values, at) & counted);
        sum += value;
        magnitude += NAMED(magnitude)(value);
        error += (VECTOR)((INTEGERS)READ(samples->errors, at) & counted);
    }
    return (weighing){NAMED(across)(sum), NAMED(across)(magnitude), NAMED(across)(error), {0}};
}

/* Lagrange's form as one running fraction: it needs no division, and no care at a node. */
INLINE void NAMED(interpolate_some)(const int vectors, const double *nodes, const double *factors,
                                    const double *points, double *out)
{
    VECTOR sums[4], products[4];
    for (int i = 0; i < vectors; i++) sums[i] = NAMED(spread)(0.0), products[i] = sums[i] + 1.0;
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

/* Nodes and points are symmetric about the middle, so half of each is enough. */
TARGET static void NAMED(add_weights)(rule *rule, const double *points, const double *point_weights)
{
    enum { HALF = NODES / 2, VECTORS = HALF / LANES };
    double nodes[NODES], products[HALF], before[NODES][HALF], sums[NODES];
    for (int j = 0; j < NODES; j++) nodes[j] = rule->nodes[j] * rule->unit;
    VECTOR running[VECTORS], own[VECTORS];
    for (int i = 0; i < VECTORS; i++) own[i] = running[i] = NAMED(spread)(1.0);
    for (int j = 0; j < NODES; j++)
#pragma GCC unroll 8
        for (int i = 0; i < VECTORS; i++) {
            VECTOR gap = READ(nodes, i * LANES) - nodes[j];
            own[i] *= NAMED(choose)((INTEGERS)(gap == 0.0), NAMED(spread)(1.0), gap);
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
        sums[j] = NAMED(across)(sum);
    }
    for (int j = 0, mirror = NODES - 1; j < HALF; j++, mirror--) {
        rule->barycentric[j] = products[j];
        rule->barycentric[mirror] = -products[j];
        rule->weights[mirror] = rule->weights[j] += products[j] * (sums[j] - sums[mirror]);
    }
}

TARGET static weighing NAMED(weigh)(const rule *rule, const samples *samples)
{
    VECTOR sum = {0}, magnitude = {0}, error = {0}, nulls[NULL_RULES] = {0};
    EACH_VECTOR(NODES)
    {
        VECTOR value = READ(samples->values, at), weight = READ(rule->weights, at);
        sum += weight * value;
        magnitude += NAMED(magnitude)(weight * value);
        error += NAMED(magnitude)(weight) * READ(samples->errors, at);
        for (int i = 0; i < NULL_RULES; i++) nulls[i] += READ(rule->nulls[i], at) * value;
    }
    weighing result = {NAMED(across)(sum), NAMED(across)(magnitude), NAMED(across)(error), {0}};
    for (int i = 0; i < NULL_RULES; i++) result.nulls[i] = NAMED(across)(nulls[i]);
    return result;
}

#undef EACH_VECTOR
#undef READ
#undef AT
