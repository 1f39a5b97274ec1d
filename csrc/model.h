/* A setup in the quantities that the formulas use. */
#ifndef MQS_MODEL_H
#define MQS_MODEL_H

#include "task.h"
#include "wide.h"

/* The chance r that a photon is selected, and T = 1 - r. Neither comes from a subtraction. */
typedef struct {
    wide hit, miss;
} chance;

typedef struct {
    wide m;
    wide z, one_minus_z; /* tanh^2 g and 1 / cosh^2 g */
} source;

/* A filter that keeps everything is taken as a tap of 0 with a threshold of 0. */
typedef enum { SEES_NOTHING, SEES_BEAM, SEES_TAP } filter_view;

typedef struct {
    source source;
    filter_view view;
    mqs_filter filter;
    int64_t threshold;
    chance seen;     /* by the filter */
    chance detected; /* eta */
    chance selected; /* seen or detected */
} model;

source source_of(const mqs_setup *setup);
model model_of(const mqs_setup *setup);

/* 1 - sqrt(z) T, with no subtraction. */
wide radius_denominator(const source *source, chance selection);

static inline mqs_mode other_mode(mqs_mode mode)
{
    return mode == MQS_MODE_K ? MQS_MODE_L : MQS_MODE_K;
}

/* The source puts 2 * index + parity_of(mode) photons into a mode. */
static inline int parity_of(mqs_mode mode) { return mode == MQS_MODE_K; }

#endif
