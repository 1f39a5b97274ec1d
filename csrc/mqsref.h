/* The kernel's whole interface. It is private to the Python package, and build_ffi.py feeds
 * the part between the two marks to cffi. No function here prints, exits or keeps state of its own.
 * Errors are proven bounds, but for those of the mqs_adaptive_ functions, which are estimates. */
#pragma once

#include <stdint.h>

/* cdef: begin */

typedef enum {
    MQS_OK,
    MQS_STOPPED,
    MQS_NO_MEMORY,
    MQS_BEYOND_REACH,
    MQS_BAD_INPUT,
    MQS_NO_THREAD,
    MQS_TOO_MUCH_ROUNDING
} mqs_status;

/* A double-double with an extended range: (high + low) * 2^exponent. */
typedef struct {
    double high, low;
    int64_t exponent;
} mqs_xdouble;

/* A value, and a bound on its relative error. */
typedef struct {
    mqs_xdouble value;
    double error;
} mqs_bounded;

typedef enum { MQS_KEEP_ALL, MQS_KEEP_SUM, MQS_KEEP_DIFFERENCE } mqs_filter;

/* A product of two laws, named by the law in arm k and that in arm l (model/source.h). */
typedef enum { MQS_A_B, MQS_B_A, MQS_B_B, MQS_PRODUCTS } mqs_product;

/* A chance and its complement, each formed before rounding. */
typedef struct {
    mqs_xdouble hit, miss;
} mqs_chance;

/* No tap is a chance of 0. With a tap, all other losses are folded into it and into `loss`. */
typedef struct {
    mqs_xdouble m, weights[MQS_PRODUCTS];
    mqs_chance loss_before, tap, loss;
    mqs_filter filter;
    int64_t threshold;
    mqs_xdouble noise; /* its sigma: 0, or at least 0.001 */
} mqs_setup;

/* The tables behind the grids of one setup in tiles, which one call may leave for the next. */
typedef struct mqs_tables mqs_tables;

/* They are empty at first. NULL if memory runs out. */
mqs_tables *mqs_new_tables(void);
void mqs_free_tables(mqs_tables *tables);

/* Another thread may set `stop` and read the progress. The present loop has `done` of its
 * `total` items, and covers the fractions from `from_fraction` to `to_fraction` of the work. */
typedef struct {
    int threads;
    int widest_vector;  /* in doubles; 0 takes the widest that the processor has */
    int other_nodes;    /* moves the adaptive method's nodes, for a second opinion on its sums */
    mqs_tables *tables; /* or NULL */
    int stop;
    int team; /* the threads in use, once a loop has needed several */
    int64_t done, total;
    double from_fraction, to_fraction;
} mqs_task;

/* The two polarisations, each with its own detector. */
typedef enum { MQS_ARM_K, MQS_ARM_L } mqs_arm;

int mqs_has_openmp(void);

/* Whether the compiler has kept to IEEE arithmetic (base/exact_arithmetic.c). */
int mqs_has_exact_arithmetic(void);

/* The parity of k + l if every event has the same one, and else -1. */
int mqs_parity_of_total(const mqs_setup *setup);

/* Terms (series/terms.c) */

typedef struct {
    mqs_xdouble value;
    double log;
    double error; /* relative */
} mqs_term;

/* gamma^2(first, second), f_i(n = first, i = second) and f_j(n = first, j = second) */
typedef enum { MQS_GAMMA_SQUARED, MQS_F_I, MQS_F_J } mqs_term_name;

mqs_status mqs_terms(const mqs_setup *setup, mqs_term_name name, int64_t count,
                     const int64_t *first, const int64_t *second, mqs_term *terms, mqs_task *task);

/* Series (series/dynamic_cutoffs.c) */

typedef enum { MQS_SERIES_G, MQS_SERIES_GBAR, MQS_SERIES_A, MQS_SERIES_B } mqs_series_name;

typedef struct {
    mqs_term sum; /* its error is against the sum that was asked for */
    int64_t cutoff, terms;
} mqs_series_sum;

/* Sums the indices up to `cutoff`, or with a negative one, as far as `precision` needs.
 * Refuses before it starts if it expects more than `most_terms` in all. */
mqs_status mqs_series(const mqs_setup *setup, mqs_series_name name, int64_t count, const int64_t *n,
                      int64_t cutoff, double precision, double most_terms, mqs_series_sum *sums,
                      mqs_task *task);

/* Success and moments from tables (series/normalisation.c, moments.c, power_means.c) */

typedef enum { MQS_BEST_SUM, MQS_FINITE_SUM, MQS_INFINITE_SUM } mqs_normalisation;

mqs_status mqs_success(const mqs_setup *setup, mqs_normalisation form, mqs_bounded *success,
                       mqs_task *task);

typedef struct {
    mqs_bounded mean, mean_k, mean_l, variance, variance_k, variance_l;
} mqs_moments;

mqs_status mqs_means_and_variances(const mqs_setup *setup, mqs_moments *moments, mqs_task *task);

/* The mean of k^p l^q, for p + q <= 4. */
mqs_status mqs_power_mean(const mqs_setup *setup, int p, int q, mqs_bounded *mean, mqs_task *task);

/* The means of k (k - 1), l (l - 1) and k l, before any noise. */
typedef struct {
    mqs_bounded in_k, in_l, across;
} mqs_pairs;

mqs_status mqs_pair_means(const mqs_setup *setup, mqs_pairs *pairs, mqs_task *task);

/* Of the two ideal states with no filter, and its absolute error (series/fidelity.c). Neither m nor
 * a side of the chance may be 0. */
mqs_status mqs_fidelity(mqs_xdouble m, mqs_chance detected, double tolerance, mqs_xdouble *fidelity,
                        double *error, mqs_task *task);

/* The size of a job (series/highest_counts.c) */

/* The counts, at the filter and at the detector before any noise, that about 1e-14 of the kept
 * events exceed. With no filter, the law of a detected count k falls as e^(-decay k). */
typedef struct {
    double seen, detected, decay;
} mqs_counts;

mqs_counts mqs_highest_counts(const mqs_setup *setup);

/* The plane in tiles (tiles/indicators.c, tiles/grid.c, tiles/marginal.c) */

/* A half width of 0 blurs nothing, and is the only one that goes with noise. */
typedef struct {
    mqs_xdouble resolution;
    int64_t half_width;
    int printed;
    double fallback; /* a looser tolerance that the adaptive plane may go over to, if it is slow */
    double most_rounding; /* unless 0, the plane in tiles gives up once it has this much */
} mqs_blur;

/* The errors are absolute, but for that of max_probability. */
typedef struct {
    double visibility, visibility_error;
    double distinguishability, distinguishability_error;
    double max_probability, max_probability_error;
    double rounding; /* the part of the absolute errors that no deeper cutoff would remove */
} mqs_indicators;

/* Fills one set of indicators for each blur, aiming at a truncation error under `tolerance`. */
mqs_status mqs_tiles_indicators(const mqs_setup *setup, mqs_bounded success, int64_t count,
                                const mqs_blur *blurs, double tolerance, mqs_indicators *indicators,
                                mqs_task *task);

/* The cells with k - l >= offset >= 1, k >= lowest_k and l < l_end. */
typedef struct {
    int64_t offset, lowest_k, l_end;
} mqs_wedge;

/* The probability in a wedge (k is ahead of l) and in its transpose (k is behind), and a bound on
 * the sum of their errors. */
typedef struct {
    double ahead, behind, error;
} mqs_wedge_mass;

/* The cutoffs aim at `tolerance` times `least`, a guess at the smallest ahead + behind.
 * With `thorough` set, a sum keeps its digits even if it lies wholly in the tails of the bands. */
typedef struct {
    double tolerance, least;
    int thorough;
} mqs_aim;

mqs_status mqs_tiles_read_outs(const mqs_setup *setup, mqs_bounded success, int64_t count,
                               const mqs_wedge *wedges, mqs_aim aim, mqs_wedge_mass *masses,
                               mqs_task *task);

/* Cell i sums the `bin` counts from starts[i] on. The starts rise, and with noise may be negative.
 */
typedef struct {
    const int64_t *starts;
    int64_t count, bin;
} mqs_axis;

/* Every cell is right to within relative * value + absolute. */
typedef struct {
    double relative, absolute;
} mqs_cell_error;

/* Fills cells[i * l.count + j], leaving out about `negligible` of the probability. */
mqs_status mqs_tiles_grid(const mqs_setup *setup, mqs_bounded success, mqs_blur blur, mqs_axis k,
                          mqs_axis l, double negligible, double *cells, mqs_cell_error *error,
                          mqs_task *task);

mqs_status mqs_tiles_marginal(const mqs_setup *setup, mqs_bounded success, mqs_blur blur,
                              mqs_arm arm, mqs_axis axis, double negligible, double *cells,
                              mqs_cell_error *error, mqs_task *task);

/* Of cells that are computed already (tiles/window.c) */

double mqs_smallest(const double *cells, int64_t count);

/* The sums of p + q and of 2 sqrt(p q), where q is the same cell of the mirror image. */
typedef struct {
    double total, overlap;
} mqs_mirror_sums;

/* The mirror image has the grid's columns as its rows. */
mqs_status mqs_sum_mirrored(const double *cells, const double *mirrored, int64_t rows,
                            int64_t columns, mqs_mirror_sums *sums, mqs_task *task);

/* Of p where k > l, k < l and k = l, and of p l and p l^2. */
typedef struct {
    double ahead, behind, diagonal, l, ll, maximum;
} mqs_row_sums;

mqs_row_sums mqs_sum_row(const double *cells, int64_t count, int64_t k, int64_t first_l);

/* A cell under the floor is written as 0, and any other times the scale. */
typedef struct {
    int width_of_k, width_of_l;
    double floor, scale;
} mqs_plot_style;

/* Writes the lines "k l p" and an empty one, and returns their length: for each cell, both widths
 * and 24 more, and then 1. */
int64_t mqs_plot_row(const double *cells, int64_t k, mqs_axis l, mqs_plot_style style, char *text);

/* Success, moments and the plane by adaptive summation, at any size of state. These need m > 0; the
 * plane and the cells need some chance of detection, and the sums a filter that rejects something
 * (adaptive/success.c, moments.c, pair_means.c, indicators.c, grid.c). */

mqs_status mqs_adaptive_success(const mqs_setup *setup, mqs_bounded *success, mqs_task *task);

mqs_status mqs_adaptive_moments(const mqs_setup *setup, mqs_moments *moments, mqs_task *task);

mqs_status mqs_adaptive_pair_means(const mqs_setup *setup, mqs_pairs *pairs, mqs_task *task);

mqs_status mqs_adaptive_indicators(const mqs_setup *setup, mqs_bounded success, int64_t count,
                                   const mqs_blur *blurs, double tolerance,
                                   mqs_indicators *indicators, mqs_task *task);

mqs_status mqs_adaptive_read_outs(const mqs_setup *setup, mqs_bounded success, int64_t count,
                                  const mqs_wedge *wedges, mqs_aim aim, mqs_wedge_mass *masses,
                                  mqs_task *task);

mqs_status mqs_adaptive_grid(const mqs_setup *setup, mqs_bounded success, mqs_blur blur, mqs_axis k,
                             mqs_axis l, double negligible, double *cells, mqs_cell_error *error,
                             mqs_task *task);

mqs_status mqs_adaptive_marginal(const mqs_setup *setup, mqs_bounded success, mqs_blur blur,
                                 mqs_arm arm, mqs_axis axis, double negligible, double *cells,
                                 mqs_cell_error *error, mqs_task *task);

typedef enum { MQS_K_PLUS_L, MQS_K_MINUS_L } mqs_diagonal;

/* The law of k + l or of k - l, whose axis may start below 0 (adaptive/histogram.c). */
mqs_status mqs_adaptive_histogram(const mqs_setup *setup, mqs_bounded success, mqs_blur blur,
                                  mqs_diagonal of, mqs_axis axis, double negligible, double *cells,
                                  mqs_cell_error *error, mqs_task *task);

/* cdef: end */
