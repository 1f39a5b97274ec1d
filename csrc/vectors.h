/* The inner loops, compiled once for each vector width and chosen at run time. */
#ifndef MQS_VECTORS_H
#define MQS_VECTORS_H

#include <stdbool.h>
#include <stdint.h>

#include "batches.h"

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

/* out[i][j] += sum over t of left[i][t] * right[t][j], with the given strides. */
typedef struct {
    bool fresh; /* take out as 0, whatever it holds */
    int64_t rows, width, depth;
    const double *left;
    int64_t left_row, left_step;
    const double *right;
    int64_t right_step;
    double *out;
    int64_t out_row;
} product;

/* Sums over a block of p and the same block of its transpose q, with x = sqrt p, y = sqrt q. */
typedef struct {
    double p, q;
    double overlap;    /* x y */
    double separation; /* (x - y)^2 */
    double lopsided;   /* how far |x - y| exceeds BALANCE * min(x, y) */
    double peak;       /* the largest cell of either */
} block_sums;

#define BALANCE 14.0

/* The longest chain of roundings in a block's sums. */
enum { BLOCK_ROUNDINGS = 28 };

typedef struct {
    void (*fill_first_column)(const column_batch *batch, double *out);
    /* Adds all the columns by Kahan's sum, whose total is sum - excess. */
    void (*add_columns)(const column_batch *batch, double *sum, double *excess);
    void (*add_product)(const product *product);
    /* out[i] += factor * in[i] */
    void (*add_multiple)(int64_t count, double factor, const double *in, double *out);
    double (*dot)(int64_t count, const double *x, const double *y);
    /* The largest of each BLOCK entries, none of them negative. */
    void (*block_peaks)(int64_t blocks, const double *in, double *peaks);
    block_sums (*sum_block)(const double *p, const double *q);
    batch_loops batches;
} vector_loops;

/* The widest loops that the processor runs, but no wider than `widest` doubles unless it is 0. */
const vector_loops *choose_vector_loops(int widest);

#endif
