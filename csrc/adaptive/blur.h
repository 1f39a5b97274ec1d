/* The blur or the noise of a curve. A cell that reads within one polynomial piece takes a fixed
 * rule. Else a narrow Gaussian, for cells that lie close together, is a dot product with its
 * weights. A wide one is an adaptive sum, but for the short pieces of the curve, which it reads
 * through their moments. */
#pragma once

#include "adaptive/gaussian.h"

/* Noise widens each feature. A blur ends abruptly, so each comes back at both ends, and mirrored.
 */
void add_blurred_features(const gaussian *blur, const curve *unblurred, curve *blurred);

/* Prepares a curve for blur_curve. */
void find_blur_moments(workspace *work, const gaussian *blur, curve *unblurred);

void blur_curve(workspace *work, const gaussian *blur, const curve *unblurred, double tolerance,
                const batch *at, samples *blurred);

/* Gaussians about centre + sign * offset, for the offsets of a batch. Only some distances are
 * taken. */
typedef struct {
    const batch *at;
    int64_t centre;
    int sign;
    span taken;
} gaussian_batch;

/* Adds the sum of the curve under each. */
void add_gaussians(workspace *work, const gaussian *blur, const curve *unblurred, double tolerance,
                   gaussian_batch about, samples *sums);
