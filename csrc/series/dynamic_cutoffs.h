/* G, Gbar, A and B with dynamic cutoffs (the paper's section 4.3). */
#pragma once

#include "series/terms.h"

/* The sum of selected_term(n, index) over a span of indices. */
typedef struct {
    source source;
    source_law law;
    chance selection;
    int64_t n;
    span indices;
} series;

#define NO_CUTOFF INT64_MAX

typedef struct {
    log_product value;
    double error; /* relative */
    span summed;
} series_sum;

/* 1 - z T^2, where z T^2 is the ratio that the terms settle to. */
xdouble one_minus_limit_ratio(const source *source, chance selection);

/* About how many terms sum_series takes. */
double series_length(const series *series, double precision);

/* Stops on each side of the largest term once all the rest is under `precision` / 2 of the sum.
 * A precision of 0 takes every term of a finite span. */
series_sum sum_series(const series *series, double precision, const mqs_task *task);
