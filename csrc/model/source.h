/* The source: its two laws, and the arm that each state puts them into. */
#pragma once

#include "base/extended_range.h"

/* The law a of a photon count has only odd counts, and the law b only even ones. */
typedef enum { LAW_A, LAW_B, LAWS } source_law;

/* The state that is asked about, and the orthogonal one, whose p(k, l) is the transpose. */
typedef enum { PHI, PERP, STATES } source_state;

/* PHI has the law a in arm k and b in arm l, and PERP has them the other way round. */
static inline source_law law_in(source_state state, mqs_arm arm)
{
    return (state == PHI) == (arm == MQS_ARM_K) ? LAW_A : LAW_B;
}

static inline mqs_arm other_arm(mqs_arm arm) { return arm == MQS_ARM_K ? MQS_ARM_L : MQS_ARM_K; }

/* A law gives 2 * index + parity_of(law) photons. */
static inline int parity_of(source_law law) { return law == LAW_A; }

typedef struct {
    xdouble m;
    xdouble z, one_minus_z; /* tanh^2 g and 1 / cosh^2 g */
    int total_parity; /* of the photons in both arms; a source that has none says EITHER_PARITY */
} source;

source source_of(const mqs_setup *setup);
