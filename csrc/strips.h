/* Weighted columns, as the cells of a strip read them: the two factors of every tile. */
#ifndef MQS_STRIPS_H
#define MQS_STRIPS_H

#include "blur.h"
#include "columns.h"

/* The most rows in a panel. */
enum { PANEL_ROWS = 64 };

/* One thread's means of reading columns. */
typedef struct {
    const columns *columns;
    const mqs_task *task;
    double counts[PANEL_ROWS][SEGMENT + 8];
} reader;

reader *new_reader(const columns *columns, const mqs_task *task);

/* The seen counts that can lead into a strip. */
span strip_sources(const columns *columns, strip strip);

/* Sets `cells` to the sum over `seen` of law[n] P(. | n), divided by 2^exponent. The exponent is
 * that of the largest weight, and is returned; it is ZERO_EXPONENT if there is none. */
int64_t read_mixture(reader *reader, strip strip, mqs_mode mode, const wide *law, span seen,
                     double *cells);

/* Sets each row of `cells` to weight * P(. | n). */
void read_columns(reader *reader, strip strip, mqs_mode mode, const weighted_count *rows,
                  panel cells);

/* The longest chain of roundings in a cell of either. */
double strip_roundings(const columns *columns, strip strip);

/* 2^exponent / success, which scales a product of two mixtures to a probability. */
static inline double product_scale(const columns *columns, int64_t exponent)
{
    if (exponent < ZERO_EXPONENT / 2) return 0.0;
    wide scale = wide_div(wide_power_of_two(exponent), columns->bands.success);
    return wide_to_double(scale);
}

/* A bound on the product of two mixtures with these peaks. A scale may be large enough to bring
 * back what underflowed in them. */
static inline double mixture_product_bound(double scale, double peak, double other_peak)
{
    return scale * (peak + UNDERFLOW_BOUND) * (other_peak + UNDERFLOW_BOUND);
}

#endif
