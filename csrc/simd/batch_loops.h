/* The inner loops of the adaptive method. They work on a batch of up to NODES counts at a time. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { NODES = 32, NULL_RULES = 4, PREFACTOR_TERMS = 6, WIDEST_VECTOR = 8 };

/* The counts origin + offsets[i], which rise. The loops run on to a whole vector, so the offsets
 * past `count` repeat the last one. Only the offsets need to be exact as doubles. */
typedef struct {
    int count;
    int64_t origin;
    double offsets[NODES];
} batch;

/* A function at the counts of a batch, and estimates of its absolute errors. */
typedef struct {
    double values[NODES], errors[NODES];
} samples;

/* Two arrays, each of which can be read for a whole vector past its end. */
typedef struct {
    const double *values, *errors;
} values_with_errors;

/* Sums the polynomial through some whole numbers `nodes` over 0, 1, ..., length - 1. */
typedef struct {
    int64_t length;
    double unit; /* a power of two that keeps products of differences in range */
    double nodes[NODES], weights[NODES];
    double barycentric[NODES];
    /* These give the polynomial's highest Chebyshev coefficients, the last one first. */
    double nulls[NULL_RULES][NODES];
} rule;

typedef struct {
    double sum, magnitude, error; /* of the values, their absolute values and their errors */
    double nulls[NULL_RULES];
} rule_sums;

/* Binomial terms C(x + y, x) p^x q^y along a line. Each member `_step` goes with one offset. */
typedef struct {
    double x, x_step, y, y_step;
    double excess, excess_step; /* x - (x + y) p, without the cancellation */
    double p, q;
} binomial_line;

/* `binomials` takes the factor n^n e^-n / n! of a count under this as that of this count. */
enum { STIRLING_FROM = 16 };

/* Its terms come times this, so that those of the far tails are normal numbers. */
#define TERM_SCALE 0x1p128

/* The prefactor of a law by its asymptotic series: see adaptive/count_laws.c. */
typedef struct {
    double coefficients[PREFACTOR_TERMS];
    double parity_decay; /* -log rho */
} prefactor_series;

/* Past this exponent, the alternating part is under 1e-26, and lost even to second differences. */
#define PARITY_GONE 60.0

/* Each value is scale * values[i], and errs by errors[i] + relative * that + absolute. */
typedef struct {
    const double *values, *errors;
    double scale, relative, absolute;
} multiplier;

typedef struct {
    /* height * exp(start + rate * in[i]), or 0 if that exponential is below the normal range */
    void (*exponentials)(int count, double height, double start, double rate, const double *in,
                         samples *out);
    /* Each times a factor that is right to `roundings`. */
    void (*binomials)(int count, const binomial_line *line, const double *offsets,
                      const double *factors, double roundings, samples *terms);
    /* Of the law b at the counts origin + offsets[i], and times those counts if `weighted`. */
    void (*prefactors)(int count, const prefactor_series *series, int64_t origin,
                       const double *offsets, bool weighted, double *out);
    /* product[i] *= by[i], with the errors of both. */
    void (*multiply)(int count, const multiplier *by, samples *product);
    double (*dot)(int64_t count, const double *x, const double *y);
    rule_sums (*add_up)(int count, const samples *samples);
    /* Of x[i] y[i], where no x is negative. */
    rule_sums (*add_products)(int64_t count, values_with_errors x, values_with_errors y);
    /* The sum over j of factors[j] times the product of all point - nodes[i] with i != j. */
    void (*interpolate)(int count, const double *nodes, const double *factors, const double *points,
                        double *out);
    /* Fills `barycentric`, and adds to `weights` what another rule takes from the polynomial at
     * NODES / 2 `points` and at their mirror images. */
    void (*add_weights)(rule *rule, const double *points, const double *point_weights);
    rule_sums (*apply_rule)(const rule *rule, const samples *samples);
} batch_loops;

/* The widest loops that the processor runs, but no wider than `widest` doubles unless it is 0. */
const batch_loops *choose_batch_loops(int widest);
