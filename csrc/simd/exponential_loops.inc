/* Exponentials, and the prefactors of the laws, as a part of one_width.inc. */

/* e^x = power * (1 + the result), for x up to 709. With x = twos log 2 + r, the result is
 * Taylor's series for e^r - 1, its even and odd powers apart. Adding `rounder` rounds to a whole
 * number, and leaves the biased exponent of 2^twos in the lowest bits. */
INLINE VECTOR NAMED(reduced_exponential)(VECTOR x, VECTOR *power)
{
    const double rounder = 0x1.8p52 + 1023.0;
    VECTOR bounded = NAMED(at_least)(x, -708.0);
    VECTOR biased = bounded * 0x1.71547652b82fep0 + rounder, twos = biased - rounder;
    VECTOR r = bounded - twos * 0x1.62e42fee00000p-1 - twos * 0x1.a39ef35793c76p-33, s = r * r;
    VECTOR even = NAMED(broadcast)(1.0 / 479001600), odd = NAMED(broadcast)(1.0 / 6227020800);
    even = even * s + 1.0 / 3628800;
    odd = odd * s + 1.0 / 39916800;
    even = even * s + 1.0 / 40320;
    odd = odd * s + 1.0 / 362880;
    even = even * s + 1.0 / 720;
    odd = odd * s + 1.0 / 5040;
    even = even * s + 1.0 / 24;
    odd = odd * s + 1.0 / 120;
    even = even * s + 1.0 / 2;
    odd = odd * s + 1.0 / 6;
    *power = (VECTOR)((((INTEGERS)biased & 0x7ff) << 52) & (INTEGERS)(x > -708.0));
    return r + s * (even + r * odd);
}

TARGET static void NAMED(exponentials)(int count, double height, double start, double rate,
                                       const double *in, samples *out)
{
    EACH_VECTOR(count) {
        VECTOR exponent = start + rate * READ(in, at), power;
        VECTOR value = (1.0 + NAMED(reduced_exponential)(exponent, &power)) * height * power;
        AT(out->values, at) = value;
        /* 3 roundings in the value. Those in the exponent count by its size, and 1.5 is half of
         * their worst case. `make constants`: a value errs by 0.21 of this on average, and 1.25 at
         * worst. */
        AT(out->errors, at) = value * 0x1p-53 * (3.0 + 1.5 * NAMED(magnitude)(exponent));
    }
}

TARGET static void NAMED(prefactors)(int count, const prefactor_series *given, int64_t origin,
                                     const double *offsets, bool weighted, double *out)
{
    const double *series = given->coefficients, start = (double)origin, rate = -given->parity_decay;
    bool alternates = -rate * start <= PARITY_GONE;
    EACH_VECTOR(count) {
        VECTOR n = start + READ(offsets, at), u = 1.0 / (n + 0.5), s = u * u;
        VECTOR even = series[0] + s * (series[2] + s * series[4]);
        VECTOR odd = u * (series[1] + s * (series[3] + s * series[5]));
        if (alternates) {
            /* The two parts of the series get 1 - rho^(n + 1/2) and 1 + rho^(n + 1/2) in turn. */
            VECTOR weak = {0}, power;
            if (rate != 0.0) {
                VECTOR rest = NAMED(reduced_exponential)(rate * (n + 0.5), &power);
                weak = (1.0 - power) - power * rest;
            }
            /* Adding 2^52 puts a whole offset into the lowest bits. */
            INTEGERS is_odd = -(((INTEGERS)(READ(offsets, at) + 0x1p52) ^ origin) & 1);
            even *= NAMED(select)(is_odd, weak, 2.0 - weak);
            odd *= NAMED(select)(is_odd, 2.0 - weak, weak);
        }
        VECTOR value = NAMED(square_root)(u) * (even + odd);
        if (weighted) value *= n;
        AT(out, at) = value;
    }
}
