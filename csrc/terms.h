/* The hypergeometric terms in logarithmic form (the paper's section 4.1). */
#ifndef MQS_TERMS_H
#define MQS_TERMS_H

#include "model.h"

pair log_factorial(int64_t n);

/* A product, held as its logarithm. `size` adds up the magnitudes that went into the logarithm,
 * and so bounds its rounding error. */
typedef struct {
    pair log;
    double size;
    bool zero;
} log_product;

/* The chance that the source puts 2 * index + parity photons into a mode: a or b. */
log_product source_term(const source *source, mqs_mode mode, int64_t index);

/* The same, and that exactly n of them are selected. */
log_product selected_term(const source *source, mqs_mode mode, chance selection, int64_t n,
                          int64_t index);

/* Multiplies by base^power, with 0^0 = 1. */
void multiply_by_power(log_product *product, wide base, double power);

/* The paper's f_i and f_j are selected_term times this power of 1 - z. */
static inline double tapped_term_power(mqs_mode mode) { return mode == MQS_MODE_K ? -0.5 : 0.5; }

static inline double log_product_error(log_product product)
{
    return 16.0 * PAIR_ROUNDOFF * (product.size + 64.0);
}

wide log_product_value(log_product product);

mqs_term finished_term(log_product product);

#endif
