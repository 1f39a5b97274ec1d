#include "model/source.h"

#include "base/span.h"

source source_of(const mqs_setup *setup)
{
    xdouble one_minus_z = xd_div(XD_ONE, xd_add(XD_ONE, setup->m));
    source made = {.m = setup->m, .z = xd_mul(setup->m, one_minus_z), .one_minus_z = one_minus_z};
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++) {
        mqs_product other = transpose_of(product);
        xdouble weight = setup->weights[product];
        made.weights[product] = weight;
        made.twin_weights[product] =
            other == product ? weight : xd_add(weight, setup->weights[other]);
        if (xd_is_zero(weight)) continue;
        made.shares[PHI][product] = made.shares[PERP][other] =
            xd_to_double(xd_div(weight, made.twin_weights[product]));
        /* All in the kernel that depends on the parity of the total takes it from here. */
        bool agrees = made.product_count++ == 0 || made.total_parity == total_parity_of(product);
        made.total_parity = agrees ? total_parity_of(product) : EITHER_PARITY;
    }
    return made;
}
