/* The laws after binomial thinning, that is, whole tables of A and B, by a recurrence that is
 * anchored on their series.
 *
 * Select each photon of a law with chance r = 1 - T. Then n are selected with chance
 * r^n d(n) / n!, where d(n) is the n-th derivative at T of the law's generating function.
 * With r = tap these chances are A / cosh g and B cosh g; with r = 0, d holds factorial moments. */
#pragma once

#include "base/memory.h"
#include "model/model.h"

typedef struct {
    int64_t n;
    xdouble of[LAWS]; /* d(n) */
    xdouble m, linear, quadratic;
    double anchor_error;
} derivatives;

/* The start is the one term that Euler's transformation leaves of the series for B(0), or that
 * series itself wherever it is short. */
derivatives closed_form_derivatives(const source *source, chance selection);
derivatives first_derivatives(const source *source, chance selection, const mqs_task *task);
void next_derivatives(derivatives *d);

/* A bound on the relative error so far. All terms are positive, so errors only add. */
double derivatives_error(const derivatives *d);

/* The laws of the two counts that the filter sees. */
typedef struct {
    int64_t length;
    xdouble *of[LAWS];
    double error;
} seen_laws;

mqs_status tabulate_seen_laws(const model *model, int64_t length, seen_laws *laws,
                              const mqs_task *task);
void free_seen_laws(seen_laws *laws);
