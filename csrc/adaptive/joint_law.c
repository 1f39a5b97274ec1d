#include "adaptive/joint_law.h"

#include "series/terms.h"

/* n^n e^-n / n! */
static xdouble stirling_factor(int n)
{
    ddouble power = n ? dd_mul_d(xd_log(xd_of(n)), n) : dd_of(0.0);
    return xd_exp(dd_sub(dd_add_d(power, -n), log_factorial(n)));
}

void init_joint_law(joint_law *joint, const model *model, double depth)
{
    const source *source = &model->source;
    joint->model = *model;
    joint->depth = depth;
    init_count_laws(&joint->detected, source, model->detected);
    joint->parity_end = parity_end(&joint->detected);
    if (model->view == SEES_NOTHING) return;

    init_count_laws(&joint->selected, source, model->selected);
    xdouble root = xd_sqrt(source->z), seen_denominator = radius_denominator(source, model->seen);
    xdouble hit = model->survival.hit, miss = model->survival.miss;
    if (is_tapped(joint)) {
        xdouble denominator = radius_denominator(source, model->selected);
        hit = xd_div(xd_mul(root, hit), denominator);
        miss = xd_div(seen_denominator, denominator);
        joint->parity_end = parity_end(&joint->selected);
    }
    if (!sees_all(model)) joint->terms_parity_end = parity_end(&joint->selected);
    xdouble ratio = xd_div(xd_mul(root, model->seen.hit), seen_denominator);
    xdouble rest = xd_add(hit, xd_mul(miss, xd_sub(XD_ONE, ratio)));
    joint->decay = dd_negated(xd_log(ratio));
    joint->hit = xd_to_dd(hit);
    joint->miss = xd_to_dd(miss);
    joint->among_kept = (trial){fmax(joint->hit.high, 1e-100), joint->miss.high};
    joint->unfiltered = (trial){xd_to_double(rest), xd_to_double(xd_mul(miss, ratio))};
    xdouble first_by_series = stirling_factor(STIRLING_FROM);
    for (int n = 0; n < STIRLING_FROM; n++) {
        xdouble factor = xd_div(stirling_factor(n), first_by_series);
        joint->small_factors[0][n] = xd_to_double(factor);
        joint->small_factors[1][n] = xd_to_double(xd_div(XD_ONE, factor));
    }
}

double terms_total(const joint_law *joint, source_law law, int64_t n)
{
    double share = is_tapped(joint) ? joint->miss.high : 1.0;
    return TERM_SCALE * typical_prefactor(law, ((double)n + 1.0) / share) / share;
}

/* Stirling's series is too rough for the factorial of a small count start + step * offset. */
static void correct_small(const joint_law *joint, const batch *at, double start, double step,
                          bool divide, double *factors)
{
    if (start >= STIRLING_FROM && start + step * at->offsets[at->count - 1] >= STIRLING_FROM)
        return;
    for (int j = 0; j < at->count; j++) {
        double n = start + step * at->offsets[j];
        if (n < STIRLING_FROM) factors[j] *= joint->small_factors[divide][(int)n];
    }
}

/* Along the batch, k and y take these steps for each offset. */
static void fill_terms(const joint_law *joint, source_law law, const batch *at, int64_t k,
                       int k_step, int64_t y, int y_step, samples *terms, const batch_loops *loops)
{
    ddouble hits = dd_mul(dd_of_count(k), joint->miss), misses = dd_mul(dd_of_count(y), joint->hit);
    double hit = joint->hit.high, miss = joint->miss.high, factors[NODES];
    double excess = (hits.high - misses.high) + (hits.low - misses.low);
    binomial_line line = {
        (double)k, k_step, (double)y, y_step, excess, k_step * miss - y_step * hit, hit, miss};
    if (k_step + y_step == 0) {
        prefactors(&joint->selected, law, 1, k + y, (const double[NODES]){0}, factors, loops);
        for (int j = 1; j < NODES; j++) factors[j] = factors[0];
    } else {
        prefactors(&joint->selected, law, at->count, k + y, at->offsets, factors, loops);
    }
    correct_small(joint, at, line.x, k_step, false, factors);
    correct_small(joint, at, line.y, y_step, false, factors);
    correct_small(joint, at, line.x + line.y, k_step + y_step, true, factors);
    loops->binomials(at->count, &line, at->offsets, factors, PREFACTOR_ROUNDINGS, terms);
}

void terms_at(const joint_law *joint, source_law law, int64_t k, const batch *n, samples *terms,
              const batch_loops *loops)
{
    fill_terms(joint, law, n, k, 0, is_tapped(joint) ? n->origin : n->origin - k, 1, terms, loops);
}

void terms_across(const joint_law *joint, source_law law, const batch *k, int64_t n, samples *terms,
                  const batch_loops *loops)
{
    bool tapped = is_tapped(joint);
    fill_terms(joint, law, k, k->origin, 1, tapped ? n : n - k->origin, tapped ? 0 : -1, terms,
               loops);
}
