#include "base/extended_range.h"

static const ddouble LOG_TWO = {0x1.62e42fefa39efp-1, 0x1.abc9e3b39803fp-56};

xdouble xd_sqrt(xdouble x)
{
    if (xd_is_zero(x)) return x;
    int64_t odd = x.exponent & 1;
    ddouble square = dd_scaled(xd_digits(x), odd ? 2.0 : 1.0);
    double root = sqrt(square.high);
    double excess = dd_sub(square, two_product(root, root)).high;
    return xd_make(fast_two_sum(root, excess / (2.0 * root)), (x.exponent - odd) / 2);
}

xdouble xd_exp(ddouble x)
{
    enum { HALVINGS = 5, TERMS = 13 }; /* the next term is under 1e-36 */
    double exponent = round(x.high / LOG_TWO.high);
    ddouble small = dd_scaled(dd_sub(x, dd_mul_d(LOG_TWO, exponent)), 1.0 / (1 << HALVINGS));
    ddouble above_one = dd_of(0.0);
    for (int term = TERMS; term >= 1; term--)
        above_one = dd_mul(dd_div(small, dd_of(term)), dd_add_d(above_one, 1.0));
    for (int halving = 0; halving < HALVINGS; halving++)
        above_one = dd_mul(above_one, dd_add_d(above_one, 2.0));
    return xd_make(dd_add_d(above_one, 1.0), (int64_t)exponent);
}

ddouble refined_log(xdouble x, double estimate)
{
    xdouble excess = xd_sub(xd_mul(x, xd_exp(dd_of(-estimate))), XD_ONE);
    ddouble step = xd_to_dd(excess);
    return dd_add_d(dd_add_d(step, -0.5 * step.high * step.high), estimate);
}

ddouble xd_log(xdouble x)
{
    ddouble of_digits = refined_log((xdouble){x.high, x.low, 0}, log(x.high));
    return dd_add(of_digits, dd_mul_d(LOG_TWO, (double)x.exponent));
}

double rough_log(xdouble x)
{
    return xd_is_zero(x) ? -HUGE_VAL : log(x.high) + LOG_TWO.high * (double)x.exponent;
}
