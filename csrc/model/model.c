#include "model/model.h"

xdouble radius_denominator(const source *source, chance selection)
{
    xdouble root = xd_sqrt(source->z);
    xdouble one_minus_root = xd_div(source->one_minus_z, xd_add(XD_ONE, root));
    return xd_add(one_minus_root, xd_mul(root, selection.hit));
}

model model_of(const mqs_setup *setup)
{
    bool tapped = !xd_is_zero(setup->tap);
    xdouble detected = xd_mul(setup->one_minus_tap, setup->one_minus_loss);
    xdouble lost = xd_mul(setup->one_minus_tap, setup->loss);
    model result = {
        .source = source_of(setup),
        .filter = setup->filter,
        .threshold = setup->threshold,
        .detected = {detected, xd_add(setup->tap, lost)},
    };
    int64_t least_seen = tapped ? 0 : next_possible_total(&result.source, 0);
    if (setup->filter == MQS_KEEP_ALL || setup->threshold <= least_seen) {
        result.view = SEES_NOTHING;
        result.filter = MQS_KEEP_SUM;
        result.threshold = 0;
        result.seen = (chance){XD_ZERO, XD_ONE};
        result.selected = result.detected;
    } else if (tapped) {
        result.view = SEES_TAP;
        result.seen = (chance){setup->tap, setup->one_minus_tap};
        result.selected = (chance){xd_add(setup->tap, detected), lost};
    } else {
        result.view = SEES_BEAM;
        result.seen = result.selected = (chance){XD_ONE, XD_ZERO};
    }
    result.least_kept = result.view == SEES_BEAM
                            ? next_possible_total(&result.source, result.threshold)
                            : result.threshold;
    return result;
}

int mqs_parity_of_total(const mqs_setup *setup)
{
    model model = model_of(setup);
    return detected_parity(&model);
}
