#include "adaptive/problem.h"

/* The filter sees a total that a product cannot give only if it misses some photon. From a faint
 * source that is rare, but no rarer than one more seen photon, so at such a threshold small
 * terms hold much of the success. */
static double amplification_of(const problem *problem)
{
    const joint_law *joint = &problem->joint;
    const model *model = &joint->model;
    if (model->view == SEES_NOTHING || sees_all(model)) return 1.0;
    /* Beside a product that can give that total, they count only by their scale against its own. */
    double of_able = 0.0, of_unable = 0.0;
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++) {
        double *scale = total_parity_of(product) == model->least_kept % 2 ? &of_able : &of_unable;
        *scale = fmax(*scale, problem->cut_scales[product]);
    }
    double goes_on =
        (is_tapped(joint) ? joint->hit.high : 0.0) + joint->selected.beyond.parity_decay;
    double most = 1.0 / fmax(fmax(goes_on, exp(-joint->decay.high)), DBL_MIN);
    return fmax(of_unable < most * of_able ? of_unable / of_able : most, 1.0);
}

/* If even the prefactor of the rare parity underflows (it goes as parity_decay, and 1e-300 is
 * just above DBL_MIN), every event that loses a photon is gone.
 * That is at most the chance of a loss times the photons, of which each arm has under its two ends;
 * the other factor 2 is to spare. Apart from that, each term under DBL_MIN is flushed, which counts
 * only if it is amplified. The million of those is a generous guess, which test_faint_sources.py
 * holds against the tiles method. */
static double underflow_in(const problem *problem)
{
    const joint_law *joint = &problem->joint;
    bool selects_some = joint->model.view != SEES_NOTHING && !sees_all(&joint->model);
    const count_laws *laws = selects_some ? &joint->selected : &joint->detected;
    chance counted = selects_some ? joint->model.selected : joint->model.detected;
    double photons = 4.0 * (double)(problem->seen_end + problem->detected_end);
    double of_parity =
        laws->beyond.parity_decay < 1e-300 ? photons * xd_to_double(counted.miss) : 0.0;
    return of_parity + (problem->amplification - 1.0) * 1e6 * DBL_MIN;
}

static xdouble scale_of(const count_laws *laws, mqs_product product, xdouble factor)
{
    xdouble of_k = laws->scale[law_in(product, MQS_ARM_K)];
    return xd_mul(xd_mul(of_k, laws->scale[law_in(product, MQS_ARM_L)]), factor);
}

static void set_scales(problem *problem, mqs_product product, xdouble success)
{
    const joint_law *joint = &problem->joint;
    xdouble factor = xd_div(source_in(problem)->twin_weights[product], success);
    problem->log_open_scales[product] =
        xd_log(scale_of(&joint->detected, product, xd_mul_d(factor, CELL_SCALE)));
    if (joint->model.view == SEES_NOTHING) return;
    xdouble at_threshold = xd_exp(dd_mul_d(joint->decay, -(double)joint->model.least_kept));
    problem->cut_scales[product] =
        xd_to_double(scale_of(&joint->selected, product, xd_mul(factor, at_threshold)));
}

static mqs_status fill_problem(problem *problem, const model *model, mqs_bounded success)
{
    /* With 4, each of a dozen cutoffs takes under a fiftieth of `left_out`. Curves that are fitted
     * to each value must not feel where their bands end, so they get a further e^-28, or 7e-13, of
     * that floor. */
    double depth = (problem->each_cell ? 28.0 : 4.0) - log(problem->left_out);
    joint_law *joint = &problem->joint;
    init_joint_law(joint, model, depth);
    const count_laws *detected = &joint->detected;
    problem->log_success = rough_log(success.value);
    if (model->view == SEES_NOTHING) {
        problem->detected_end = tail_length(detected->decay.high, depth);
    } else {
        problem->seen_end = joint->model.least_kept + tail_length(joint->decay.high, depth);
        problem->detected_end = detected_band(joint, (span){0, problem->seen_end}, depth).end;
    }
    if (larger(problem->seen_end, problem->detected_end) >= HIGHEST_COUNT) return MQS_BEYOND_REACH;
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++)
        if (has_product(&model->source, STATES, product))
            set_scales(problem, product, success.value);
    problem->amplification = amplification_of(problem);
    problem->underflow = underflow_in(problem);
    /* A scale is rounded and then multiplies. The decay errs by one DD_ROUNDOFF, which each count
     * multiplies, and an exponential by 4 times its argument. */
    problem->error_of_scales =
        success.error + (2.0 + mixing_roundings(&model->source)) * ROUNDOFF +
        DD_ROUNDOFF * ((double)problem->detected_end - 4.0 * problem->log_success);
    return MQS_OK;
}

mqs_status set_blur(problem *problem, const mqs_setup *setup, mqs_blur blur, const mqs_task *task)
{
    double negligible = fmax(exp(-problem->joint.depth), DBL_MIN);
    TRY(init_gaussian(smearing_of(setup, blur, negligible), &problem->blur, task));
    /* A rule does not resolve an exponential piece, so that has no moments. */
    if (problem->each_cell) problem->blur.short_length = 0;
    problem->error = problem->error_of_scales + 2.0 * problem->blur.error; /* on two axes */
    return MQS_OK;
}

mqs_status new_problem(const mqs_setup *setup, mqs_bounded success, mqs_blur blur,
                       double negligible, bool each_cell, const mqs_task *task, problem **made)
{
    model model = model_of(setup);
    *made = NULL;
    if (xd_is_zero(setup->m) || xd_is_zero(model.detected.hit) || xd_is_zero(success.value) ||
        !(negligible > 0.0))
        return MQS_BAD_INPUT;
    *made = allocate(1, sizeof(problem));
    if (*made) (*made)->rows = allocate(1, sizeof(row_store));
    if (!*made || !(*made)->rows) return MQS_NO_MEMORY;
    (*made)->left_out = negligible;
    (*made)->each_cell = each_cell;
    TRY(fill_problem(*made, &model, success));
    return set_blur(*made, setup, blur, task);
}

void free_problem(problem *problem)
{
    if (problem) free_row_store(problem->rows);
    free(problem);
}

/* A cell near the cutoffs has an absolute error, and any other a relative one. The 100 only decides
 * which: either way all of the error is counted. */
double finished_cell(const problem *problem, estimate cell, mqs_cell_error *error)
{
    cell = times(cell, 1.0 / CELL_SCALE);
    if (cell.error <= 100.0 * problem->left_out)
        error->absolute = fmax(error->absolute, cell.error);
    else
        error->relative = fmax(error->relative, cell.error / fabs(cell.value));
    return cell.value > problem->left_out ? cell.value : 0.0;
}
