/* A setup as the formulas use it: the source, and what becomes of each of its photons. */
#pragma once

#include "base/span.h"
#include "base/task.h"
#include "model/source.h"

/* The chance r that something befalls a photon, and T = 1 - r. Neither comes from a subtraction. */
typedef mqs_chance chance;

static inline chance complement(chance of) { return (chance){of.miss, of.hit}; }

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
    chance survival;    /* that one which was seen in the beam is detected; or else just eta */
    xdouble noise;      /* its sigma */
} model;

model model_of(const mqs_setup *setup);

/* 1 - sqrt(z) T, with no subtraction. */
xdouble radius_denominator(const source *source, chance selection);

/* Whether the filter sees every photon of the source. */
static inline bool sees_all(const model *model)
{
    return model->view == SEES_BEAM && xd_is_zero(model->seen.miss);
}

/* The parity of a law's seen counts, or EITHER_PARITY. */
static inline int seen_parity(const model *model, source_law law)
{
    return sees_all(model) ? parity_of(law) : EITHER_PARITY;
}

/* The parity of k + l, and so of k - l, before any noise; or EITHER_PARITY. */
static inline int detected_parity(const model *model)
{
    return xd_is_zero(model->detected.miss) ? model->source.total_parity : EITHER_PARITY;
}

/* The least sum or difference that reaches the threshold and can occur in one product. */
static inline int64_t least_kept_of(const model *model, mqs_product product)
{
    if (!sees_all(model)) return model->threshold;
    return first_with_parity(model->threshold, total_parity_of(product));
}
