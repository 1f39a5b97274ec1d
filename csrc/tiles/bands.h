/* The band of each seen count: the detected counts that it can lead to (the paper's section 5.2.2).
 * The plane is computed from the events within these bands; `left_out` bounds all the others. */
#pragma once

#include "series/tail_bounds.h"
#include "series/thinning.h"

/* Neighbouring seen counts share a band. */
typedef struct {
    span band;      /* both ends rise from group to group */
    double mass;    /* the kept events that have either seen count here */
    double log_top; /* the bound on them that log_at_least and log_at_most multiply */
} seen_group;

typedef struct {
    model model;
    tail_bounds bounds;
    xdouble divisors[MQS_PRODUCTS]; /* the success over the weight of each twin */
    seen_laws laws;
    int64_t counts_per_group, count;
    seen_group *groups;
    double left_out;
} band_table;

#define ALL_COUNTS INT64_MAX

/* The seen counts from this length on put at most `negligible` of the kept events under the
 * detected count `detected_end`; `left_out` gets the bound. */
int64_t needed_length(const model *model, xdouble success, int64_t detected_end, double negligible,
                      double *left_out);

/* Over the seen counts under `length`. `left_out` does not include those beyond. */
mqs_status find_bands(const model *model, xdouble success, int64_t length, double negligible,
                      band_table *bands, const mqs_task *task);
void free_bands(band_table *bands);

span seen_counts_of_group(const band_table *bands, int64_t group);

/* From seen counts to the detected ones in their bands, and back. */
span detected_counts(const band_table *bands, span seen);
span seen_counts(const band_table *bands, span detected);

/* The side of the plane that holds all but about `negligible`; `beyond` gets the bound. */
int64_t plane_side(const band_table *bands, double negligible, double *beyond);
