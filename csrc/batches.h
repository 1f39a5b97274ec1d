/* What the adaptive method's inner loops work on: a few counts at a time. */
#ifndef MQS_BATCHES_H
#define MQS_BATCHES_H

#include <stdbool.h>
#include <stdint.h>

enum { NODES = 32, NULL_RULES = 4, SHAPE_TERMS = 6 };

/* The counts origin + offsets[i], which rise. The loops run on to a whole vector, so the offsets
 * past `count` repeat the last one. Only the offsets need to be exact as doubles. */
typedef struct {
    int count;
    int64_t origin;
    double offsets[NODES];
} batch;

/* A function at the counts of a batch, and bounds on its absolute errors. */
typedef struct {
    double values[NODES], errors[NODES];
} samples;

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
} weighing;

/* Binomial terms C(x + y, x) p^x q^y along a line. Each member `_step` goes with one offset. */
typedef struct {
    double x, x_step, y, y_step;
    double excess, excess_step; /* x - (x + y) p, without the cancellation */
    double p, q;
} binomial_line;

/* `binomials` takes the factor n^n e^-n / n! of a count under this as that of this count. */
enum { STIRLING_FROM = 16 };

/* Its terms come times this, so that those of the far tails are normal numbers. */
#define TERM_BOOST 0x1p128

/* A law's shape by its series: see laws.c. */
typedef struct {
    double series[SHAPE_TERMS];
    double parity_decay; /* -log rho */
} shape_series;

/* Past this exponent, the alternating part is lost even to a pair's second differences. */
#define PARITY_GONE 60.0

/* Each value is scale * values[i], and errs by errors[i] + relative * that + absolute. */
typedef struct {
    const double *values, *errors;
    double scale, relative, absolute;
} factors;

typedef struct {
    /* height * exp(start + rate * in[i]), or 0 if that exponential is below the normal range */
    void (*exponentials)(int count, double height, double start, double rate, const double *in,
                         samples *out);
    /* Each times a factor that is right to `roundings`. */
    void (*binomials)(int count, const binomial_line *line, const double *offsets,
                      const double *factors, double roundings, samples *terms);
    /* Of mode l at the counts origin + offsets[i], and times those counts if `weighted`. */
    void (*shapes)(int count, const shape_series *shape, int64_t origin, const double *offsets,
                   bool weighted, double *out);
    void (*multiply)(int count, const factors *by, samples *product);
    double (*dot)(int64_t count, const double *x, const double *y);
    weighing (*add_up)(int count, const samples *samples);
    /* The sum over j of factors[j] times the product of all point - nodes[i] with i != j. */
    void (*interpolate)(int count, const double *nodes, const double *factors, const double *points,
                        double *out);
    /* Fills `barycentric`, and adds to `weights` what another rule takes from the polynomial at
     * NODES / 2 `points` and at their mirror images. */
    void (*add_weights)(rule *rule, const double *points, const double *point_weights);
    weighing (*weigh)(const rule *rule, const samples *samples);
} batch_loops;

#endif
