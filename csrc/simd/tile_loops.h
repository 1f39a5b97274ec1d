/* The inner loops of the tiles method, and what they work on. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Tiles are worked on in square blocks of this side. */
enum { BLOCK = 64, BLOCK_CELLS = BLOCK * BLOCK };

/* The width of a product is a multiple of this. */
enum { PRODUCT_WIDTH = 32 };

/* Entry i is digits[i] * 2^exponents[i]. */
typedef struct {
    double *digits;
    int64_t *exponents;
} factor_table;

enum { COLUMNS_PER_BATCH = 16 };

/* Entry i of a column is digits * 2^exponent * shared[i] * joint[offset + i], or 0 where that is
 * below the normal range. */
typedef struct {
    int columns;
    int64_t length;
    factor_table shared, joint;
    double digits[COLUMNS_PER_BATCH];
    int64_t exponents[COLUMNS_PER_BATCH], offsets[COLUMNS_PER_BATCH];
} column_batch;

/* out[i][j] += sum over t < inner of left[i][t] * right[t][j]. The members `_per_` are the
 * strides; that of j is 1. */
typedef struct {
    bool fresh; /* take out as 0, whatever it holds */
    int64_t rows, width, inner;
    const double *left;
    int64_t left_per_row, left_per_term;
    const double *right;
    int64_t right_per_term;
    double *out;
    int64_t out_per_row;
} matrix_product;

/* Sums over a block of p and the same block of its transpose q, with x = sqrt p, y = sqrt q. */
typedef struct {
    double p, q;
    double overlap;    /* x y */
    double separation; /* (x - y)^2 */
    double imbalance;  /* how far |x - y| exceeds BALANCE * min(x, y) */
    double peak;       /* the largest cell of either */
} block_sums;

/* Any value gives a true bound: see cut_tile_sums. A larger one deepens every tile's cutoff, and a
 * smaller one has more tiles computed twice. */
#define BALANCE 14.0

/* The longest chain of roundings in a block's sums: 4 in a term, 16 additions in a partial sum,
 * and 8 in the tree over the 256 of those. */
enum { BLOCK_ROUNDINGS = 28 };

typedef struct {
    void (*fill_first_column)(const column_batch *batch, double *out);
    /* Adds all the columns by Kahan's sum, whose total is sum - excess. */
    void (*add_columns)(const column_batch *batch, double *sum, double *excess);
    void (*add_product)(const matrix_product *product);
    /* out[i] = the sum of factors[j] * in[i - j] for j up to 2, and scaled[i] = scale * out[i]. */
    void (*step_column)(int64_t count, const double *factors, const double *in, double *out,
                        double scale, double *scaled);
    /* out[i] += factor * in[i] */
    void (*add_multiple)(int64_t count, double factor, const double *in, double *out);
    double (*dot)(int64_t count, const double *x, const double *y);
    /* The largest of each BLOCK entries, none of them negative. */
    void (*block_peaks)(int64_t blocks, const double *in, double *peaks);
    block_sums (*sum_block)(const double *p, const double *q);
} tile_loops;

/* The widest loops that the processor runs, but no wider than `widest` doubles unless it is 0. */
const tile_loops *choose_tile_loops(int widest);
