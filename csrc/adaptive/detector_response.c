#include "adaptive/detector_response.h"

/* The floor_scale of the weights. The least of a blur is 0.013 / half_width (END_WEIGHT in
 * gaussian.c), or 1e-15, so the floor takes none of those away. */
#define SMALL_WEIGHT 1e-20

static void sample_blurred_bin(void *opaque, const batch *at, samples *weights)
{
    const response *response = opaque;
    const line_context *context = &response->context;
    blur_curve(context->work, &context->problem->blur, &response->bin, context->tolerance, at,
               weights);
}

void set_response(response *response, span bin, bool blurred, double tolerance)
{
    line_context *context = &response->context;
    const gaussian *blur = &context->problem->blur;
    span counts = {0, context->problem->detected_end};
    context->tolerance = tolerance;
    blurred = blurred && blur->half_width > 0;

    /* A bin past the last count may still be reached by the blur. */
    partition of_bin = partition_of(blurred ? bin : intersection(bin, counts));
    clear_curve(&response->bin);
    add_jump(&response->bin, bin.begin);
    add_jump(&response->bin, bin.end);
    fit_curve(context, of_bin, sample_ones, NULL, 1.0, SMALL_WEIGHT, &response->bin);
    response->weights = &response->bin;
    if (!blurred) return;

    find_blur_moments(context->work, blur, &response->bin);
    partition of_blurred = partition_of(intersection(blurred_span(blur, bin), counts));
    clear_curve(&response->blurred);
    add_blurred_features(blur, &response->bin, &response->blurred);
    add_jump(&response->blurred, 0);
    fit_curve(context, of_blurred, sample_blurred_bin, response, 1.0, SMALL_WEIGHT,
              &response->blurred);
    response->weights = &response->blurred;
}
