/* Curves that several threads may want again, each under a number. A full store takes no more, so
 * a curve must come out the same whether it is found or made. */
#pragma once

#include "quadrature/curves.h"

/* At about 20 kB each. */
enum { STORED_CURVES = 4096 };

typedef struct stored_curve stored_curve;

typedef struct {
    stored_curve *slots[STORED_CURVES];
} curve_store;

/* NULL if it is not there. */
const curve *find_curve(curve_store *store, int64_t key);

/* Keeps a copy, if there is room. */
void store_curve(curve_store *store, int64_t key, const curve *made);

void empty_store(curve_store *store);
