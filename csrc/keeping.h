/* The filter, on a curve: from the seen counts of one mode to those of the other. */
#ifndef MQS_KEEPING_H
#define MQS_KEEPING_H

#include "scene.h"

/* At each n, the sum of cut_scale * e^(-decay (n + n' - threshold)) * partners(n') over the n'
 * that are kept with it. `layout` has the range and the parity of n; see fit_panels for `floor`. */
void fit_kept(desk *desk, const scene *scene, const curve *partners, layout layout,
              double tolerance, double floor, curve *kept);

/* Outside these seen counts, the filter keeps a count together with all of the `partners`. */
span doubtful_counts(const model *model, span partners);

#endif
