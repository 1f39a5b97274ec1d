#include "laws.h"

#include "thinning.h"

/* With x = e^-s, the part of the integral over x > 0 is a Laplace transform at N + 1/2 of
 * s^(-1/2) f(s)^(-1/2), where s f(s) = sinh s - t (cosh s - 1). Watson's lemma gives its series.
 * The part over x < 0 is the same with -t for t, times (-1)^N rho^(N + 1/2). */
static void find_series(double t, double *series)
{
    double f[SHAPE_TERMS], root[SHAPE_TERMS] = {1.0}, factorial = 1.0;
    for (int j = 0; j < SHAPE_TERMS; j++) {
        factorial *= j + 1;
        f[j] = (j % 2 ? -t : 1.0) / factorial;
    }
    double moment = sqrt((1.0 + t) * 0x1.45f306dc9c883p-3); /* over 2 pi */
    for (int j = 0; j < SHAPE_TERMS; j++) {
        for (int i = 1; i <= j; i++) root[j] += (0.5 * i - j) * f[i] * root[j - i] / j;
        series[j] = moment * root[j];
        moment *= j + 0.5;
    }
}

void open_law(law *law, const source *source, chance selection)
{
    wide root = wide_sqrt(source->z), denominator = radius_denominator(source, selection);
    wide radius = wide_div(root, denominator);
    double t = wide_to_double(wide_mul(root, selection.miss));
    derivatives d = closed_form_derivatives(source, selection);
    law->decay = pair_negated(wide_log(wide_mul(selection.hit, radius)));
    law->scale[MQS_MODE_L] = d.of[MQS_MODE_L];
    law->scale[MQS_MODE_K] = wide_div(wide_mul(d.of[MQS_MODE_L], radius), source->m);
    law->beyond.parity_decay = log1p(t) - (t < 0.5 ? log1p(-t) : rough_log(denominator));
    find_series(t, law->beyond.series);
    wide envelope = d.of[MQS_MODE_L];
    for (int n = 0; n < SHAPE_TABLE; n++) {
        law->table[n] = wide_to_pair(wide_div(d.of[MQS_MODE_L], envelope));
        envelope = wide_times(wide_mul(envelope, radius), n + 1);
        next_derivatives(&d);
    }
}

int64_t parity_horizon(const law *law)
{
    return law->beyond.parity_decay > 0.0 ? count_near(36.0 / law->beyond.parity_decay + 2.0)
                                          : HIGHEST_COUNT;
}

void shapes(const law *law, mqs_mode mode, int count, int64_t origin, const double *offsets,
            double *out, const batch_loops *loops)
{
    origin += parity_of(mode);
    double in_table = (double)(SHAPE_TABLE - origin);
    if (offsets[count - 1] >= in_table)
        loops->shapes(count, &law->beyond, origin, offsets, mode == MQS_MODE_K, out);
    for (int j = 0; j < ((count + 7) & ~7) && offsets[j] < in_table; j++) {
        int n = (int)origin + (int)offsets[j];
        out[j] = law->table[n].high * (mode == MQS_MODE_K ? n : 1);
    }
}

static pair shape_by_series(const law *law, int64_t n)
{
    const double *series = law->beyond.series;
    pair size = pair_plus(pair_of_count(n), 0.5), u = pair_div(pair_of(1.0), size);
    double rough = sqrt(u.high), s = u.high * u.high;
    pair root =
        exact_ordered_sum(rough, pair_sub(u, exact_product(rough, rough)).high / (2.0 * rough));
    pair even = exact_sum(series[0], s * (series[2] + s * series[4]));
    pair odd = pair_mul(u, exact_sum(series[1], s * (series[3] + s * series[5])));
    double exponent = -law->beyond.parity_decay * size.high;
    if (exponent < -PARITY_GONE) return pair_mul(root, pair_add(even, odd));
    pair weak = exponent < -1.0 ? exact_sum(1.0, -exp(exponent)) : pair_of(-expm1(exponent));
    pair strong = pair_plus(pair_negated(weak), 2.0);
    return pair_mul(root, pair_add(pair_mul(even, n & 1 ? weak : strong),
                                   pair_mul(odd, n & 1 ? strong : weak)));
}

pair precise_shape(const law *law, mqs_mode mode, int64_t n)
{
    n += parity_of(mode);
    pair shape = n < SHAPE_TABLE ? law->table[n] : shape_by_series(law, n);
    return mode == MQS_MODE_K ? pair_mul(shape, pair_of_count(n)) : shape;
}
