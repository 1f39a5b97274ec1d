/* Columns and their mixtures (weighted sums over n), as the cells of a strip read them. Every tile
 * is a sum of products of these. */
#pragma once

#include "tiles/blur_and_bins.h"
#include "tiles/columns.h"

/* The most rows in one matrix of a product. */
enum { MATRIX_ROWS = 64 };

enum { WIDEST_TILE = 1024, TILE_BLOCKS = WIDEST_TILE / BLOCK };

/* The doubles from one row of a mixture_buffer to the next. */
enum { BUFFER_STRIDE = SEGMENT + 8 };

/* One thread's room for the counts of a segment, before they become cells. */
typedef struct {
    const columns *columns;
    const mqs_task *task;
    double counts[MATRIX_ROWS][BUFFER_STRIDE];
} mixture_buffer;

mixture_buffer *new_mixture_buffer(const columns *columns, const mqs_task *task);

/* The seen counts that can lead into a strip. */
span seen_counts_of_strip(const columns *columns, strip strip);

/* Sets `cells` to the sum over `seen` of weights[n] P(. | n), divided by 2^exponent. The exponent
 * is that of the largest weight, and is returned; it is ZERO_EXPONENT if there is none. */
int64_t read_mixture(mixture_buffer *buffer, strip strip, source_law law, const xdouble *weights,
                     span seen, double *cells);

/* Sets each row of `cells` to weight * P(. | n). */
void read_columns(mixture_buffer *buffer, strip strip, source_law law, const weighted_count *rows,
                  matrix cells);

/* The longest chain of roundings in a cell of either. */
double strip_roundings(const columns *columns, strip strip);

/* 2^exponent / success, times the weight of the product's twin. It scales a product of two mixtures
 * to a probability. */
static inline double product_scale(const columns *columns, mqs_product product, int64_t exponent)
{
    if (exponent < ZERO_EXPONENT / 2) return 0.0;
    return xd_to_double(xd_div(xd_power_of_two(exponent), columns->bands.divisors[product]));
}

/* A bound on the product of two mixtures with these peaks. A scale may be large enough to bring
 * back what underflowed in them. */
static inline double mixture_product_bound(double scale, double peak, double other_peak)
{
    return scale * (peak + UNDERFLOW_BOUND) * (other_peak + UNDERFLOW_BOUND);
}
