#include "model.h"

source source_of(const mqs_setup *setup)
{
    wide one_minus_z = wide_div(WIDE_ONE, wide_add(WIDE_ONE, setup->m));
    return (source){setup->m, wide_mul(setup->m, one_minus_z), one_minus_z};
}

wide radius_denominator(const source *source, chance selection)
{
    wide root = wide_sqrt(source->z);
    wide one_minus_root = wide_div(source->one_minus_z, wide_add(WIDE_ONE, root));
    return wide_add(one_minus_root, wide_mul(root, selection.hit));
}

model model_of(const mqs_setup *setup)
{
    bool tapped = !wide_is_zero(setup->tap);
    wide detected = wide_mul(setup->one_minus_tap, setup->one_minus_loss);
    wide lost = wide_mul(setup->one_minus_tap, setup->loss);
    model result = {
        .source = source_of(setup),
        .filter = setup->filter,
        .threshold = setup->threshold,
        .detected = {detected, wide_add(setup->tap, lost)},
    };
    /* The beam's own counts have an odd sum and an odd difference, so they always reach 1. */
    if (setup->filter == MQS_KEEP_ALL || setup->threshold <= (tapped ? 0 : 1)) {
        result.view = SEES_NOTHING;
        result.filter = MQS_KEEP_SUM;
        result.threshold = 0;
        result.seen = (chance){WIDE_ZERO, WIDE_ONE};
        result.selected = result.detected;
    } else if (tapped) {
        result.view = SEES_TAP;
        result.seen = (chance){setup->tap, setup->one_minus_tap};
        result.selected = (chance){wide_add(setup->tap, detected), lost};
    } else {
        result.view = SEES_BEAM;
        result.seen = result.selected = (chance){WIDE_ONE, WIDE_ZERO};
    }
    return result;
}
