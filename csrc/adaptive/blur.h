/* The detector's blur, of any width, on a curve. A narrow one, for cells that lie close together,
 * is a dot product with its weights. A wide one is an adaptive sum, but for the short pieces of the
 * curve, which it reads through their moments. */
#pragma once

#include "model/detector.h"
#include "quadrature/adaptive_sum.h"

/* A blur no wider than this has its weights in a table too. */
enum { NARROW_BLUR = 512 };

/* A count at the distance d has the weight  height * exp(rate * d^2), up to the half width. */
typedef struct {
    int64_t half_width;
    bool mirrored;
    double rate, height;
    double error;         /* relative, of the height */
    int64_t short_length; /* of the longest piece that is read through its moments */
    double weights[2 * NARROW_BLUR + 1];
} gaussian;

mqs_status init_gaussian(mqs_blur blur, gaussian *gaussian, const mqs_task *task);

/* The counts that these cells read, which are also the cells that read these counts. */
static inline span blurred_span(const gaussian *blur, span counts)
{
    return (span){larger(counts.begin - blur->half_width, 0), counts.end + blur->half_width};
}

/* The blur ends abruptly, so each feature comes back at both of its ends, and mirrored. */
void add_blurred_features(const gaussian *blur, const curve *unblurred, curve *blurred);

/* Prepares a curve for blur_curve. */
void find_blur_moments(workspace *work, const gaussian *blur, curve *unblurred);

void blur_curve(workspace *work, const gaussian *blur, const curve *unblurred, double tolerance,
                const batch *at, samples *blurred);
