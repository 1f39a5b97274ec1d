/* A triangle's product with a quarter of its rows.
 *
 * Far from the axes, a column changes slowly with its count. So the rows of the left matrix L are
 * close to M S, where S holds a few of them and M interpolates. Then L' R is close to S' (M' R).
 * The residual L - M S is computed, so the bound on the difference is proven, smooth or not. */
#pragma once

#include "tiles/mixtures.h"

enum { LOW_RANK = MATRIX_ROWS / 4 };

typedef struct {
    int nodes[LOW_RANK];
    /* M, and a column of ones that sums the rows of R */
    double interpolation[MATRIX_ROWS][LOW_RANK + 1];
    matrix left, right; /* S and M' R; their memory must be set */
    /* A cell of the block (i, j) errs by at most residuals[i] * sums[j]. */
    double residuals[TILE_BLOCKS], sums[TILE_BLOCKS];
} low_rank;

void init_low_rank(low_rank *product);

/* Both matrices have MATRIX_ROWS rows, and are set in these blocks. */
void find_low_rank(low_rank *product, matrix left, span down, matrix right, span across,
                   const tile_loops *loops);
