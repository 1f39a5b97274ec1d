/* Loader's saddle-point form of the binomial terms, as a part of one_width.inc. */

/* (atanh v - v) / v^3, from s = v^2 up to 0.03; or if `tiny`, up to 1e-4. */
INLINE VECTOR NAMED(atanh_rest)(VECTOR s, const bool tiny)
{
    VECTOR t = s * s, low = NAMED(broadcast)(1.0 / 7), high = NAMED(broadcast)(1.0 / 9);
    if (!tiny) {
        low = ((t * (1.0 / 19) + 1.0 / 15) * t + 1.0 / 11) * t + low;
        high = ((t * (1.0 / 21) + 1.0 / 17) * t + 1.0 / 13) * t + high;
    }
    return (low * t + 1.0 / 3) + s * (high * t + 1.0 / 5);
}

/* x log(x / mean) - excess, where excess = x - mean. Near the mean the two parts would cancel, so
 * the logarithm is taken as 2 atanh v, and its first term meets the excess on paper. Further out
 * they still cancel in part, which adds to `roundings`: x times the logarithm has three. */
INLINE VECTOR NAMED(deviance)(VECTOR x, VECTOR mean, VECTOR excess, VECTOR *roundings)
{
    const int64_t exponent_bits = (int64_t)0x7ff << 52;
    const double rounder = 0x1p52;
    VECTOR safe_x = NAMED(at_least)(x, 1.0), least = safe_x * 1e-305;
    VECTOR safe_mean = NAMED(select)((INTEGERS)(mean > least), mean, least);
    /* x / mean is 2^twos times a number within a factor sqrt 2 of 1. */
    VECTOR ratio = safe_x / safe_mean * 0x1.6a09e667f3bcdp0;
    VECTOR power = (VECTOR)((INTEGERS)ratio & exponent_bits);
    VECTOR twos =
        (VECTOR)((INTEGERS)((UNSIGNED)ratio >> 52) | (INTEGERS)NAMED(broadcast)(rounder)) -
        (rounder + 1023.0);
    INTEGERS near = (INTEGERS)(twos == 0.0);
    *roundings += NAMED(select)(near, NAMED(broadcast)(0.0), 3.0 * x);
    VECTOR scaled = power * safe_mean;
    VECTOR v = NAMED(select)(near, excess, safe_x - scaled) / (safe_x + scaled);
    VECTOR leading =
        NAMED(select)(near, excess * v, x * (twos * 0x1.62e42fefa39efp-1 + 2.0 * v) - excess);
    return NAMED(select)((INTEGERS)(x > 0.0),
                         leading + 2.0 * x * v * v * v * NAMED(atanh_rest)(v * v, false), mean);
}

/* log n! less Stirling's formula, from 1 / n; if `tiny`, for n from 1000 on. */
INLINE VECTOR NAMED(stirling_rest)(VECTOR inverse, const bool tiny)
{
    VECTOR s = inverse * inverse, rest = NAMED(broadcast)(1.0 / 360);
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
        over_xy * n * (TERM_SCALE * TERM_SCALE * 0x1.45f306dc9c883p-3); /* over 2 pi */
}

INLINE void NAMED(far_from_mean)(int count, binomial_line line, const double *offsets,
                                 NAMED(saddle_points) * out)
{
    EACH_VECTOR(count) {
        VECTOR offset = READ(offsets, at), excess = line.excess + line.excess_step * offset;
        VECTOR x = line.x + line.x_step * offset, y = line.y + line.y_step * offset, n = x + y;
        VECTOR roundings = {0};
        AT(out->exponents, at) = NAMED(deviance)(x, n * line.p, excess, &roundings);
        AT(out->roundings, at) = roundings;
    }
    EACH_VECTOR(count) {
        VECTOR offset = READ(offsets, at), excess = line.excess + line.excess_step * offset;
        VECTOR x = line.x + line.x_step * offset, y = line.y + line.y_step * offset, n = x + y;
        VECTOR roundings = AT(out->roundings, at);
        AT(out->exponents, at) += NAMED(deviance)(y, n * line.q, -excess, &roundings);
        AT(out->roundings, at) = roundings;
    }
    EACH_VECTOR(count) {
        VECTOR offset = READ(offsets, at);
        VECTOR x = line.x + line.x_step * offset, y = line.y + line.y_step * offset;
        VECTOR n = NAMED(at_least)(x + y, STIRLING_FROM);
        x = NAMED(at_least)(x, STIRLING_FROM);
        y = NAMED(at_least)(y, STIRLING_FROM);
        NAMED(set_saddle_point)(out, at, x, y, n, 1.0 / (x * y * n), AT(out->exponents, at), false);
    }
}

INLINE void NAMED(near_mean)(int count, binomial_line line, const double *offsets,
                             NAMED(saddle_points) * out, const bool tiny)
{
    double deviances[NODES];
    EACH_VECTOR(count) {
        VECTOR offset = READ(offsets, at), excess = line.excess + line.excess_step * offset;
        VECTOR x = 2.0 * (line.x + line.x_step * offset), y = 2.0 * (line.y + line.y_step * offset);
        VECTOR u = excess / (x - excess), v = -excess / (y + excess), uu = u * u, vv = v * v;
        AT(deviances, at) = excess * (u - v) + x * u * uu * NAMED(atanh_rest)(uu, tiny) +
                            y * v * vv * NAMED(atanh_rest)(vv, tiny);
    }
    EACH_VECTOR(count) {
        VECTOR offset = READ(offsets, at);
        VECTOR x = line.x + line.x_step * offset, y = line.y + line.y_step * offset, n = x + y;
        NAMED(set_saddle_point)(out, at, x, y, n, 1.0 / (x * y * n), AT(deviances, at), tiny);
        AT(out->roundings, at) = NAMED(broadcast)(0.0);
    }
}

/* Large counts near their mean take shorter series. The two limits on `gap` keep v^2 within the
 * two ranges of atanh_rest. */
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
        AT(points.squares, at) = NAMED(square_root)(AT(points.squares, at)) * READ(factors, at);
    EACH_VECTOR(count) {
        VECTOR exponent = AT(points.exponents, at), power;
        VECTOR term =
            AT(points.squares, at) * (1.0 + NAMED(reduced_exponential)(exponent, &power)) * power;
        AT(terms->values, at) = term;
        /* 8 roundings in the root and the exponential, and 6 in the deviance, which count by its
         * size. `make constants`: a term errs by 0.12 of this on average, and 1.05 at worst. */
        VECTOR all_roundings = roundings + 8.0 + AT(points.roundings, at) - 6.0 * exponent;
        AT(terms->errors, at) = term * 0x1p-53 * all_roundings;
    }
}
