#include "adaptive/count_laws.h"

#include "series/thinning.h"

/* With x = e^-s, the part of the integral over x > 0 is a Laplace transform at N + 1/2 of
 * s^(-1/2) f(s)^(-1/2), where s f(s) = sinh s - t (cosh s - 1). Watson's lemma gives its series.
 * The part over x < 0 is the same with -t for t, times (-1)^N rho^(N + 1/2). */
static void find_series(double t, double *series)
{
    double f[PREFACTOR_TERMS], root[PREFACTOR_TERMS] = {1.0}, factorial = 1.0;
    for (int j = 0; j < PREFACTOR_TERMS; j++) {
        factorial *= j + 1;
        f[j] = (j % 2 ? -t : 1.0) / factorial;
    }
    double moment = sqrt((1.0 + t) * 0x1.45f306dc9c883p-3); /* over 2 pi */
    for (int j = 0; j < PREFACTOR_TERMS; j++) {
        for (int i = 1; i <= j; i++) root[j] += (0.5 * i - j) * f[i] * root[j - i] / j;
        series[j] = moment * root[j];
        moment *= j + 0.5;
    }
}

void init_count_laws(count_laws *laws, const source *source, chance selection)
{
    xdouble root = xd_sqrt(source->z), denominator = radius_denominator(source, selection);
    xdouble radius = xd_div(root, denominator);
    double t = xd_to_double(xd_mul(root, selection.miss));
    derivatives d = closed_form_derivatives(source, selection);
    laws->decay = dd_negated(xd_log(xd_mul(selection.hit, radius)));
    laws->scale[LAW_B] = d.of[LAW_B];
    laws->scale[LAW_A] = xd_div(xd_mul(d.of[LAW_B], radius), source->m);
    laws->beyond.parity_decay = log1p(t) - (t < 0.5 ? log1p(-t) : rough_log(denominator));
    find_series(t, laws->beyond.coefficients);
    xdouble geometric_part = d.of[LAW_B];
    for (int n = 0; n < PREFACTOR_TABLE; n++) {
        laws->table[n] = xd_to_dd(xd_div(d.of[LAW_B], geometric_part));
        geometric_part = xd_mul_d(xd_mul(geometric_part, radius), n + 1);
        next_derivatives(&d);
    }
}

int64_t parity_end(const count_laws *laws)
{
    double decay = laws->beyond.parity_decay;
    return decay > 0.0 ? count_near(PARITY_DEPTH / decay + 2.0) : HIGHEST_COUNT;
}

void prefactors(const count_laws *laws, source_law law, int count, int64_t origin,
                const double *offsets, double *out, const batch_loops *loops)
{
    if (law == LAW_A) origin++;
    double in_table = (double)(PREFACTOR_TABLE - origin);
    if (offsets[count - 1] >= in_table)
        loops->prefactors(count, &laws->beyond, origin, offsets, law == LAW_A, out);
    int padded = (count + 7) / 8 * 8;
    for (int j = 0; j < padded && offsets[j] < in_table; j++) {
        int n = (int)origin + (int)offsets[j];
        out[j] = laws->table[n].high * (law == LAW_A ? n : 1);
    }
}

static ddouble prefactor_by_series(const count_laws *laws, int64_t n)
{
    const double *series = laws->beyond.coefficients;
    ddouble size = dd_add_d(dd_of_count(n), 0.5), u = dd_div(dd_of(1.0), size);
    double rough = sqrt(u.high), s = u.high * u.high;
    ddouble root = fast_two_sum(rough, dd_sub(u, two_product(rough, rough)).high / (2.0 * rough));
    ddouble even = two_sum(series[0], s * (series[2] + s * series[4]));
    ddouble odd = dd_mul(u, two_sum(series[1], s * (series[3] + s * series[5])));
    double exponent = -laws->beyond.parity_decay * size.high;
    if (exponent < -PARITY_GONE) return dd_mul(root, dd_add(even, odd));
    ddouble weak = exponent < -1.0 ? two_sum(1.0, -exp(exponent)) : dd_of(-expm1(exponent));
    ddouble strong = dd_add_d(dd_negated(weak), 2.0);
    return dd_mul(root,
                  dd_add(dd_mul(even, n & 1 ? weak : strong), dd_mul(odd, n & 1 ? strong : weak)));
}

ddouble precise_prefactor(const count_laws *laws, source_law law, int64_t n)
{
    if (law == LAW_A) n++;
    ddouble prefactor = n < PREFACTOR_TABLE ? laws->table[n] : prefactor_by_series(laws, n);
    return law == LAW_A ? dd_mul(prefactor, dd_of_count(n)) : prefactor;
}
