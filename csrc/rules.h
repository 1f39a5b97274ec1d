/* Rules that sum a smooth function over a long run of integers, from NODES of them. */
#ifndef MQS_RULES_H
#define MQS_RULES_H

#include "vectors.h"

/* A run no longer than this is summed term by term. */
enum { LONGEST_DIRECT = 2 * NODES };

enum { RULES_KEPT = 512 };

/* The same lengths come again and again, and a rule costs as much as its use. */
typedef struct {
    const batch_loops *loops;
    double fractions[NODES / 2];      /* Chebyshev's points in [0, 1], the first half */
    double node_fractions[NODES / 2]; /* where the nodes go: the same, or near them */
    /* Their weights, for the mean over steps of h: the coefficients of 1, h^2, h^4 and so on. */
    double weight_series[NODES / 2][NODES / 2];
    int64_t lengths[RULES_KEPT]; /* apart from the rules, whose pages cost nothing until used */
    rule kept[RULES_KEPT];
} rule_book;

void open_rule_book(rule_book *book, const batch_loops *loops, bool other_nodes);

/* For a length past LONGEST_DIRECT, up to 2^52. It is valid until the next call. */
const rule *rule_for(rule_book *book, int64_t length);

#endif
