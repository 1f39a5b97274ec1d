/* The joint law's terms along the band of one count, which is called the fixed one. At small counts
 * the same rows serve line after line, so they are stored. */
#pragma once

#include "adaptive/bands.h"

typedef enum { OVER_SEEN, OVER_DETECTED, BAND_KINDS } band_kind;

/* Which terms: those of one law, along the seen counts at a fixed k or the other way round. */
typedef struct {
    const joint_law *joint;
    source_law law;
    band_kind kind;
} term_source;

span band_of(term_source source, int64_t fixed, double depth);

/* The parity that the counts of every band have, or EITHER_PARITY. */
static inline int common_parity(term_source source)
{
    return source.kind == OVER_SEEN ? seen_parity(&source.joint->model, source.law) : EITHER_PARITY;
}

void sample_band(term_source source, int64_t fixed, const batch *at, samples *terms,
                 const batch_loops *loops);

/* Both arrays need room for a whole number of batches. */
void write_terms(term_source source, int64_t fixed, progression counts, double *values,
                 double *errors, const batch_loops *loops);

/* The stored rows take 15 MB at m = 1000. Longer or later ones are seldom used twice. */
enum { STORED_ROWS = 1536, LONGEST_ROW = 512 };

/* A sum that needs no deeper band than this takes only the core of a row. */
#define CORE_DEPTH 37.0

/* It has all the counts of the common parity in the band, or none if they are too many. */
typedef struct {
    progression counts;
    span core; /* the band at CORE_DEPTH */
    double *values, *errors;
} term_row;

/* All threads share it. Whichever needs a row first makes it. */
typedef struct {
    term_row *rows[LAWS][BAND_KINDS][STORED_ROWS];
} row_store;

/* For a count under STORED_ROWS. NULL if memory runs out. */
const term_row *stored_row(row_store *store, term_source source, int64_t fixed,
                           const batch_loops *loops);

void free_row_store(row_store *store);
