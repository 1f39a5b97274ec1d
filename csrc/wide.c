#include "wide.h"

static const pair LOG_TWO = {0x1.62e42fefa39efp-1, 0x1.abc9e3b39803fp-56};

wide wide_sqrt(wide x)
{
    if (wide_is_zero(x)) return x;
    int64_t odd = x.exponent & 1;
    pair square = pair_scaled(wide_digits(x), odd ? 2.0 : 1.0);
    double root = sqrt(square.high);
    double excess = pair_sub(square, exact_product(root, root)).high;
    return wide_make(exact_ordered_sum(root, excess / (2.0 * root)), (x.exponent - odd) / 2);
}

wide wide_exp(pair x)
{
    enum { HALVINGS = 5, TERMS = 13 }; /* the next term is under 1e-36 */
    double exponent = round(x.high / LOG_TWO.high);
    pair small = pair_scaled(pair_sub(x, pair_times(LOG_TWO, exponent)), 1.0 / (1 << HALVINGS));
    pair above_one = pair_of(0.0);
    for (int term = TERMS; term >= 1; term--)
        above_one = pair_mul(pair_div(small, pair_of(term)), pair_plus(above_one, 1.0));
    for (int halving = 0; halving < HALVINGS; halving++)
        above_one = pair_mul(above_one, pair_plus(above_one, 2.0));
    return wide_make(pair_plus(above_one, 1.0), (int64_t)exponent);
}

pair refined_log(wide x, double estimate)
{
    wide excess = wide_sub(wide_mul(x, wide_exp(pair_of(-estimate))), WIDE_ONE);
    pair step = wide_to_pair(excess);
    return pair_plus(pair_plus(step, -0.5 * step.high * step.high), estimate);
}

pair wide_log(wide x)
{
    pair of_digits = refined_log((wide){x.high, x.low, 0}, log(x.high));
    return pair_add(of_digits, pair_times(LOG_TWO, (double)x.exponent));
}

double rough_log(wide x)
{
    return wide_is_zero(x) ? -HUGE_VAL : log(x.high) + LOG_TWO.high * (double)x.exponent;
}
