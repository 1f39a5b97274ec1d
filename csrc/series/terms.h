/* The hypergeometric terms in logarithmic form (the paper's section 4.1). */
#pragma once

#include "model/model.h"

ddouble log_factorial(int64_t n);

/* A product, held as its logarithm. `size` adds up the magnitudes that went into the logarithm,
 * and so bounds its rounding error. */
typedef struct {
    ddouble log;
    double size;
    bool zero;
} log_product;

/* The chance that a law gives 2 * index + parity photons, and that exactly n of them are selected.
 */
log_product selected_term(const source *source, source_law law, chance selection, int64_t n,
                          int64_t index);

/* Multiplies by base^power, with 0^0 = 1. */
void multiply_by_power(log_product *product, xdouble base, double power);

/* The paper's f_i and f_j are selected_term times this power of 1 - z. */
static inline double tapped_term_power(source_law law) { return law == LAW_A ? -0.5 : 0.5; }

/* A product has at most 12 factors, each added to a sum no larger than `size`. A logarithm and its
 * multiple bring 4 more roundings of their own size. The 64 is for the final exponential. */
static inline double log_product_error(log_product product)
{
    return 16.0 * DD_ROUNDOFF * (product.size + 64.0);
}

xdouble log_product_value(log_product product);

mqs_term finished_term(log_product product);
