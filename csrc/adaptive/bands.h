/* The bands of the joint law: the counts of one kind that go with some of the other. Each end of a
 * band leaves out at most about e^-depth of the terms. */
#pragma once

#include "adaptive/joint_law.h"

/* `by` is the joint law's `among_kept` or `unfiltered`. */
span seen_band(const joint_law *joint, trial by, span detected, double depth);
span detected_band(const joint_law *joint, span seen, double depth);
