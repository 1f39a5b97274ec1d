/* Sums of the joint law's terms times a curve of weights, each over the band of one fixed count.
 *
 * Neighbouring counts share one reading of the weights on an even grid. That is every count of a
 * short band, and a few dozen of a long one if the weights are smooth. Any other band is an
 * adaptive sum. */
#pragma once

#include "adaptive/line_context.h"

typedef struct {
    const line_context *context;
    source_law law;
    band_kind kind;
    const curve *weights;
    /* Among these counts, the weights have no frequency above the result, but for e^-depth of them.
     * NULL if nothing is known beyond their pieces. */
    double (*bandwidth)(const void *owner, span counts, double depth);
    const void *owner;
    double tolerance;
} band_sums;

/* Fills the entries `first` up to `end`. */
void sum_bands(const band_sums *job, const batch *fixed, int first, int end, samples *sums);

/* The same frequency, of the terms in the band of one count. It is HUGE_VAL if there is none. */
double bandwidth_of_terms(const joint_law *joint, band_kind kind, int64_t fixed, double depth);
