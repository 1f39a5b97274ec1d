#include "adaptive/term_rows.h"

#include <stdlib.h>
#include <string.h>

span band_of(term_source source, int64_t fixed, double depth)
{
    const joint_law *joint = source.joint;
    return source.kind == OVER_SEEN ? seen_band(joint, joint->among_kept, only(fixed), depth)
                                    : detected_band(joint, only(fixed), depth);
}

void sample_band(term_source source, int64_t fixed, const batch *at, samples *terms,
                 const batch_loops *loops)
{
    if (source.kind == OVER_SEEN)
        terms_at(source.joint, source.law, fixed, at, terms, loops);
    else
        terms_across(source.joint, source.law, at, fixed, terms, loops);
}

void write_terms(term_source source, int64_t fixed, progression counts, double *values,
                 double *errors, const batch_loops *loops)
{
    for (int64_t first = 0; first < counts.count; first += NODES) {
        batch at = batch_of(counts, first);
        samples terms;
        sample_band(source, fixed, &at, &terms, loops);
        memcpy(values + first, terms.values, sizeof terms.values);
        memcpy(errors + first, terms.errors, sizeof terms.errors);
    }
}

static term_row *new_row(term_source source, int64_t fixed, const batch_loops *loops)
{
    progression counts =
        with_parity(band_of(source, fixed, source.joint->depth), common_parity(source));
    if (counts.count > LONGEST_ROW) counts.count = 0;
    int64_t room = (counts.count + NODES - 1) / NODES * NODES;
    /* A vector loop may read on past the end. */
    term_row *row = malloc(sizeof *row + (size_t)(2 * room + WIDEST_VECTOR) * sizeof(double));
    if (!row) return NULL;
    span core = intersection(span_of(counts), band_of(source, fixed, CORE_DEPTH));
    *row = (term_row){counts, core, (double *)(row + 1), (double *)(row + 1) + room};
    write_terms(source, fixed, counts, row->values, row->errors, loops);
    return row;
}

const term_row *stored_row(row_store *store, term_source source, int64_t fixed,
                           const batch_loops *loops)
{
    term_row **place = &store->rows[source.law][source.kind][fixed];
    term_row *stored = __atomic_load_n(place, __ATOMIC_ACQUIRE);
    if (stored) return stored;
    term_row *made = new_row(source, fixed, loops);
    if (__atomic_compare_exchange_n(place, &stored, made, false, __ATOMIC_ACQ_REL,
                                    __ATOMIC_ACQUIRE))
        return made;
    free(made); /* another thread was quicker */
    return stored;
}

void free_row_store(row_store *store)
{
    for (source_law law = 0; store && law < LAWS; law++)
        for (band_kind kind = 0; kind < BAND_KINDS; kind++)
            for (int fixed = 0; fixed < STORED_ROWS; fixed++) free(store->rows[law][kind][fixed]);
    free(store);
}
