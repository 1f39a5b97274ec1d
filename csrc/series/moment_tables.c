#include "series/moment_tables.h"

mqs_status fill_moment_tables(const mqs_setup *setup, int power, moment_tables *tables,
                              const mqs_task *task)
{
    model model = model_of(setup);
    *tables = (moment_tables){.model = model, .bounds = tail_bounds_of(&model)};
    /* e^-43 is 2e-19, and each power of a count weighs the tail by some 50 more. */
    tables->length = guess_length(&tables->bounds, 43.0 + 4.0 * power);
    if (model.view != SEES_NOTHING)
        tables->ratio_of_chances = xd_div(model.detected.hit, model.seen.hit);
    derivatives d = first_derivatives(&model.source, (chance){XD_ZERO, XD_ONE}, task);
    xdouble scale = XD_ONE;
    for (int order = 0; order <= HIGHEST_POWER; order++) {
        for (source_law law = 0; law < LAWS; law++)
            tables->unfiltered[law][order] = xd_mul(scale, d.of[law]);
        scale = xd_mul(scale, model.detected.hit);
        next_derivatives(&d);
    }
    return tabulate_seen_laws(&model, tables->length + HIGHEST_POWER, &tables->laws, task);
}

xdouble weighted_law(const moment_tables *tables, source_law law, int64_t n, int order)
{
    if (tables->model.view == SEES_NOTHING) return tables->unfiltered[law][order];
    /* Behind a tap, one more photon detected is like one more seen, but for the two chances. */
    int64_t top = tables->model.view == SEES_TAP ? n + order : n;
    xdouble result = tables->laws.of[law][top];
    for (int factor = 0; factor < order; factor++)
        result = xd_mul(result, xd_mul_d(tables->ratio_of_chances, (double)(top - factor)));
    return result;
}

double log_left_out(const moment_tables *tables, mqs_product product, int p, int q)
{
    source_law of_k = law_in(product, MQS_ARM_K), of_l = law_in(product, MQS_ARM_L);
    double k_tail = log_seen_tail(&tables->bounds, of_k, tables->length, p);
    double l_tail = log_seen_tail(&tables->bounds, of_l, tables->length, q);
    return log_sum(k_tail + rough_log(tables->unfiltered[of_l][q]),
                   l_tail + rough_log(tables->unfiltered[of_k][p]));
}
