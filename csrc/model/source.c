#include "model/source.h"

source source_of(const mqs_setup *setup)
{
    xdouble one_minus_z = xd_div(XD_ONE, xd_add(XD_ONE, setup->m));
    /* The total count is odd. All else in the kernel that depends on this takes it from here. */
    int total_parity = (parity_of(law_in(PHI, MQS_ARM_K)) + parity_of(law_in(PHI, MQS_ARM_L))) % 2;
    return (source){setup->m, xd_mul(setup->m, one_minus_z), one_minus_z, total_parity};
}
