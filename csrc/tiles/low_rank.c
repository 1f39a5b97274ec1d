#include "tiles/low_rank.h"

/* The absolute values in a row of M add up to under 4. So the chains of LOW_RANK in the residual,
 * and of MATRIX_ROWS + LOW_RANK in the product, add this much of the largest entry of S. */
#define LOW_RANK_ROUNDING (4.0 * (MATRIX_ROWS + 2 * LOW_RANK + 2) * ROUNDOFF)

void init_low_rank(low_rank *product)
{
    for (int i = 0; i < LOW_RANK; i++) /* Chebyshev's points */
        product->nodes[i] =
            (int)lround((MATRIX_ROWS - 1) * pow(sin(acos(0.0) * i / (LOW_RANK - 1)), 2.0));
    for (int row = 0; row < MATRIX_ROWS; row++) {
        for (int i = 0; i < LOW_RANK; i++) {
            double above = 1.0, below = 1.0;
            for (int j = 0; j < LOW_RANK; j++) {
                above *= j == i ? 1 : row - product->nodes[j];
                below *= j == i ? 1 : product->nodes[i] - product->nodes[j];
            }
            product->interpolation[row][i] = above / below;
        }
        product->interpolation[row][LOW_RANK] = 1.0;
    }
}

static double residual_in(const low_rank *product, matrix left, int64_t block,
                          const tile_loops *loops)
{
    double cells[MATRIX_ROWS][BLOCK], peaks[MATRIX_ROWS], residual = 0.0, largest = 0.0;
    loops->add_product(&(matrix_product){.fresh = true,
                                         .rows = MATRIX_ROWS,
                                         .width = BLOCK,
                                         .inner = LOW_RANK,
                                         .left = product->interpolation[0],
                                         .left_per_row = LOW_RANK + 1,
                                         .left_per_term = 1,
                                         .right = product->left.entries + block * BLOCK,
                                         .right_per_term = product->left.stride,
                                         .out = cells[0],
                                         .out_per_row = BLOCK});
    for (int row = 0; row < MATRIX_ROWS; row++) {
        const double *own = row_of(left, row) + block * BLOCK;
        for (int at = 0; at < BLOCK; at++) cells[row][at] = fabs(cells[row][at] - own[at]);
    }
    loops->block_peaks(MATRIX_ROWS, cells[0], peaks);
    for (int row = 0; row < MATRIX_ROWS; row++) residual = fmax(residual, peaks[row]);
    for (int i = 0; i < LOW_RANK; i++) {
        loops->block_peaks(1, row_of(product->left, i) + block * BLOCK, peaks);
        largest = fmax(largest, peaks[0]);
    }
    return residual + LOW_RANK_ROUNDING * largest;
}

void find_low_rank(low_rank *product, matrix left, span down, matrix right, span across,
                   const tile_loops *loops)
{
    for (int i = 0; i < LOW_RANK; i++)
        memcpy(row_of(product->left, i) + down.begin * BLOCK,
               row_of(left, product->nodes[i]) + down.begin * BLOCK,
               (size_t)length_of(down) * BLOCK * sizeof(double));
    for (int64_t i = down.begin; i < down.end; i++)
        product->residuals[i] = residual_in(product, left, i, loops);
    int64_t first = across.begin * BLOCK;
    loops->add_product(&(matrix_product){.fresh = true,
                                         .rows = LOW_RANK + 1,
                                         .width = length_of(across) * BLOCK,
                                         .inner = MATRIX_ROWS,
                                         .left = product->interpolation[0],
                                         .left_per_row = 1,
                                         .left_per_term = LOW_RANK + 1,
                                         .right = right.entries + first,
                                         .right_per_term = right.stride,
                                         .out = product->right.entries + first,
                                         .out_per_row = product->right.stride});
    loops->block_peaks(length_of(across), row_of(product->right, LOW_RANK) + first,
                       product->sums + across.begin);
}
