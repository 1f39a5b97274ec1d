/* Some compilers assume fast math and define no macro that says so. Each test here fails under
 * one of its liberties. The inputs are volatile, so that none is worked out in advance. */
#include "base/double_double.h"
#include "mqsref.h"

static volatile double one = 1.0, five = 5.0, tiny = 0x1p-60, near_one = 1.0 + 0x1p-30, zero = 0.0;

static int keeps_the_order_of_sums(void)
{
    double large = one, small = tiny;
    return two_sum(large, small).low == 0x1p-60 && fast_two_sum(large, small).low == 0x1p-60;
}

static int rounds_each_product(void)
{
    double x = near_one, y = near_one;
    return x * x - (1.0 + 0x1p-29) == 0.0 && two_product(y, y).low == 0x1p-60;
}

/* 5 times the double nearest to 1/3 is one unit under this. */
static int divides(void) { return five / 3.0 == 0x1.aaaaaaaaaaaabp0; }

static int knows_infinity_and_nan(void)
{
    double infinite = one / zero, undefined = infinite - infinite;
    return isinf(infinite) && isnan(undefined);
}

int mqs_has_exact_arithmetic(void)
{
    return keeps_the_order_of_sums() && rounds_each_product() && divides() &&
           knows_infinity_and_nan();
}
