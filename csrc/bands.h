/* Which detected counts each seen count can lead to (the cutoffs of the paper's section 5.2.2).
 * The plane is computed from the events within these bands; `left_out` bounds all the others. */
#ifndef MQS_BANDS_H
#define MQS_BANDS_H

#include "envelope.h"
#include "thinning.h"

/* Neighbouring seen counts share a band. */
typedef struct {
    span detected;  /* both ends rise from band to band */
    double mass;    /* the kept events that have either seen count here */
    double log_top; /* the bound on them that the envelope's tails multiply */
} band;

typedef struct {
    model model;
    envelope bounds;
    wide success;
    seen_laws laws;
    int64_t counts_per_band, count;
    band *list;
    double left_out;
} bands;

#define ALL_COUNTS INT64_MAX

/* The seen counts from this length on put at most `negligible` of the kept events under the
 * detected count `reach`; `left_out` gets the bound. */
int64_t needed_length(const model *model, wide success, int64_t reach, double negligible,
                      double *left_out);

/* Over the seen counts under `length`. `left_out` does not include those beyond. */
mqs_status find_bands(const model *model, wide success, int64_t length, double negligible,
                      bands *bands, const mqs_task *task);
void free_bands(bands *bands);

span seen_counts_of(const bands *bands, int64_t band);
span detected_counts(const bands *bands, span seen);
span seen_counts(const bands *bands, span detected);

/* The side of the plane that holds all but about `negligible`; `beyond` gets the bound. */
int64_t plane_side(const bands *bands, double negligible, double *beyond);

#endif
