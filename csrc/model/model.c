#include "model/model.h"

xdouble radius_denominator(const source *source, chance selection)
{
    xdouble root = xd_sqrt(source->z);
    xdouble one_minus_root = xd_div(source->one_minus_z, xd_add(XD_ONE, root));
    return xd_add(one_minus_root, xd_mul(root, selection.hit));
}

/* That two independent things both befall a photon. */
static chance both(chance first, chance second)
{
    return (chance){xd_mul(first.hit, second.hit),
                    xd_add(first.miss, xd_mul(first.hit, second.miss))};
}

model model_of(const mqs_setup *setup)
{
    bool tapped = !xd_is_zero(setup->tap.hit);
    chance passes = complement(tapped ? setup->tap : setup->loss_before);
    model result = {
        .source = source_of(setup),
        .filter = setup->filter,
        .threshold = setup->threshold,
        .detected = both(passes, complement(setup->loss)),
        .noise = setup->noise,
    };
    result.survival = result.detected;
    int seen_total_parity = xd_is_zero(passes.miss) ? result.source.total_parity : EITHER_PARITY;
    int64_t least_seen = seen_total_parity == EITHER_PARITY ? 0 : seen_total_parity;
    if (setup->filter == MQS_KEEP_ALL || setup->threshold <= least_seen) {
        result.view = SEES_NOTHING;
        result.filter = MQS_KEEP_SUM;
        result.threshold = 0;
        result.seen = (chance){XD_ZERO, XD_ONE};
        result.selected = result.detected;
    } else if (tapped) {
        result.view = SEES_TAP;
        result.seen = setup->tap;
        result.selected = complement(both(passes, setup->loss));
    } else {
        result.view = SEES_BEAM;
        result.seen = result.selected = passes;
        result.survival = complement(setup->loss);
    }
    result.least_kept = INT64_MAX;
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++)
        if (has_product(&result.source, PHI, product))
            result.least_kept = smaller(result.least_kept, least_kept_of(&result, product));
    return result;
}

int mqs_parity_of_total(const mqs_setup *setup)
{
    model model = model_of(setup);
    return xd_is_zero(model.noise) ? detected_parity(&model) : EITHER_PARITY;
}
