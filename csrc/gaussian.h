/* The detector's blur, of any width, on a curve. */
#ifndef MQS_GAUSSIAN_H
#define MQS_GAUSSIAN_H

#include "panels.h"

/* A blur no wider than this has its weights in a table too. */
enum { NARROW_BLUR = 512 };

/* A count at the distance d has the weight  height * exp(rate * d^2), up to the half width. */
typedef struct {
    int64_t half_width;
    bool mirrored;
    double rate, height;
    double error;             /* relative, of the height */
    int64_t condensed_length; /* of the longest panel that is read through its moments */
    double weights[2 * NARROW_BLUR + 1];
} gaussian;

mqs_status open_gaussian(mqs_blur blur, gaussian *gaussian, const mqs_task *task);

/* The counts that these cells read, which are also the cells that read these counts. */
static inline span blurred_span(const gaussian *blur, span counts)
{
    return (span){larger(counts.begin - blur->half_width, 0), counts.end + blur->half_width};
}

/* The blur ends abruptly, so each sharp feature comes back at both of its ends, and mirrored. */
void add_blurred_zones(const gaussian *blur, const curve *sharp, curve *blurred);

/* Prepares a curve for blur_curve. */
void condense(desk *desk, const gaussian *blur, curve *sharp);

void blur_curve(desk *desk, const gaussian *blur, const curve *sharp, double tolerance,
                const batch *at, samples *blurred);

#endif
