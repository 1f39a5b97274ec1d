/* From the means and variances of each product among its own kept events to those of the source,
 * with the noise. */
#pragma once

#include "model/model.h"

/* The success is that of the product alone. It may be 0, and the moments then do not count. */
typedef struct {
    mqs_bounded success;
    mqs_moments moments;
} product_moments;

typedef mqs_status moments_finder(void *job, mqs_product product, product_moments *found);

/* Asks `find` for one product of each twin. */
mqs_status mix_moments(const model *model, moments_finder *find, void *job, mqs_moments *moments);
