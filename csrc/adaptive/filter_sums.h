/* The filter, on a curve: from the seen counts of one arm to those of the other. */
#pragma once

#include "adaptive/line_context.h"
#include "model/filter.h"

/* At each n, the sum of the product's cut scale * e^(-decay (n + n' - threshold)) * partners(n')
 * over the n' that the region keeps with it. `plan` has the range and the parity of n; see
 * fit_adaptively for `floor`, and tolerance_within for the partners' `scale`. */
void fit_kept(const line_context *context, mqs_product product, kept_region region, curve *partners,
              double scale, partition plan, double floor, curve *kept);

/* Outside these seen counts, the filter keeps a count together with all of the `partners`. */
span doubtful_counts(const model *model, span partners);
