/* The source: a weighted list of products of two laws, one in each arm. The ideal source has only
 * the product of a in arm k and b in arm l. */
#pragma once

#include "base/extended_range.h"

/* The law a of a photon count has only odd counts, and the law b only even ones. */
typedef enum { LAW_A, LAW_B, LAWS } source_law;

/* A law gives 2 * index + parity_of(law) photons. */
static inline int parity_of(source_law law) { return law == LAW_A; }

static inline mqs_arm other_arm(mqs_arm arm) { return arm == MQS_ARM_K ? MQS_ARM_L : MQS_ARM_K; }

static inline source_law law_in(mqs_product product, mqs_arm arm)
{
    return product == (arm == MQS_ARM_K ? MQS_A_B : MQS_B_A) ? LAW_A : LAW_B;
}

/* The product with the same laws in each other's arms. */
static inline mqs_product transpose_of(mqs_product product)
{
    return product == MQS_A_B ? MQS_B_A : product == MQS_B_A ? MQS_A_B : product;
}

/* Of its photons in both arms together. */
static inline int total_parity_of(mqs_product product)
{
    return parity_of(law_in(product, MQS_ARM_K)) ^ parity_of(law_in(product, MQS_ARM_L));
}

/* The state that is asked about, and the orthogonal one, whose p(k, l) is the transpose. */
typedef enum { PHI, PERP, STATES } source_state;

/* A product and its transpose make a twin, and one that is its own transpose is a twin alone. The
 * filter treats both of a twin alike, and each state has the same weight in it. So cells are
 * computed for each product with the weight of its whole twin, and a state takes its shares of
 * them.
 */
typedef struct {
    xdouble m;
    xdouble z, one_minus_z;              /* tanh^2 g and 1 / cosh^2 g */
    xdouble weights[MQS_PRODUCTS];       /* in PHI */
    xdouble twin_weights[MQS_PRODUCTS];  /* 0 for a product that neither state has */
    double shares[STATES][MQS_PRODUCTS]; /* a weight over that of its twin */
    int product_count;                   /* in one state */
    int total_parity;                    /* if all its products agree, and else EITHER_PARITY */
} source;

source source_of(const mqs_setup *setup);

/* STATES stands for either state. */
static inline bool has_product(const source *source, source_state state, mqs_product product)
{
    if (state == STATES) return !xd_is_zero(source->twin_weights[product]);
    return !xd_is_zero(source->weights[state == PHI ? product : transpose_of(product)]);
}

/* True of one product in each twin that the source has. */
static inline bool leads_twin(const source *source, mqs_product product)
{
    return has_product(source, STATES, product) && product <= transpose_of(product);
}

/* A cell of a state has the rounding of a share, of its product, and of two sums. */
static inline double mixing_roundings(const source *source)
{
    return source->product_count > 1 ? 4.0 : 0.0;
}
