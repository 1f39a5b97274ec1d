/* A setup as the formulas use it: the source, and what becomes of each of its photons. */
#pragma once

#include "base/span.h"
#include "base/task.h"
#include "model/source.h"

/* The chance r that something befalls a photon, and T = 1 - r. Neither comes from a subtraction. */
typedef struct {
    xdouble hit, miss;
} chance;

/* A filter that keeps everything is taken as a tap of 0 with a threshold of 0. */
typedef enum { SEES_NOTHING, SEES_BEAM, SEES_TAP } filter_view;

typedef struct {
    source source;
    filter_view view;
    mqs_filter filter;
    int64_t threshold;
    int64_t least_kept; /* the least sum or difference that reaches the threshold and can occur */
    chance seen;        /* by the filter */
    chance detected;    /* eta */
    chance selected;    /* seen or detected */
} model;

model model_of(const mqs_setup *setup);

/* 1 - sqrt(z) T, with no subtraction. */
xdouble radius_denominator(const source *source, chance selection);

/* The parity of a law's seen counts, or EITHER_PARITY. */
static inline int seen_parity(const model *model, source_law law)
{
    return model->view == SEES_BEAM ? parity_of(law) : EITHER_PARITY;
}

/* The parity of k + l, and so of k - l, or EITHER_PARITY. */
static inline int detected_parity(const model *model)
{
    return xd_is_zero(model->detected.miss) ? model->source.total_parity : EITHER_PARITY;
}

/* The least count from `count` on that the source can give as a total, or as a difference. */
static inline int64_t next_possible_total(const source *source, int64_t count)
{
    if (source->total_parity == EITHER_PARITY) return count;
    return first_with_parity(count, source->total_parity);
}
