/* The detector's response in arm l: the weight w(l') with which a line takes each count l'. It is 1
 * on the line's bin, which is often a single count, and with a blur it is the blur of that. */
#pragma once

#include "adaptive/line_context.h"

typedef struct {
    line_context context;
    curve bin, blurred;
    const curve *weights; /* one of those two */
    int64_t first_k;      /* a blurred line leaves out the counts under this */
} response;

/* Makes the weights for a bin, and sets the tolerance of all that is then computed for this line.
 * `blurred` is false for a bin of all counts, whose sum a normalised blur would not change. */
void set_response(response *response, span bin, bool blurred, double tolerance);

static inline bool is_single_count(const response *response)
{
    return response->weights == &response->bin && length_of(response->bin.support) == 1;
}
