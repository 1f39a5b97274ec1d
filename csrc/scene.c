#include "scene.h"

/* A tap reflects an even total only if an odd number of photons go on. From a faint source that is
 * rare, but no rarer than one more reflected photon, so such small terms hold much of the success.
 */
static double leverage_of(const joint_law *joint)
{
    if (!is_tapped(joint) || joint->threshold % 2 == 1) return 1.0;
    double goes_on = joint->hit.high + joint->selected.beyond.parity_decay;
    return fmax(1.0 / fmax(fmax(goes_on, exp(-joint->decay.high)), DBL_MIN), 1.0);
}

/* A faint source makes up for small terms with a large scale. If even the shape of the rare parity
 * underflows, every event that loses a photon is gone. */
static double underflown_in(const scene *scene)
{
    const joint_law *joint = &scene->joint;
    const law *law = is_tapped(joint) ? &joint->selected : &joint->detected;
    chance counted = is_tapped(joint) ? joint->model.selected : joint->model.detected;
    double photons = 4.0 * (double)(scene->seen_end + scene->detected_end);
    double of_parity =
        law->beyond.parity_decay < 1e-300 ? photons * wide_to_double(counted.miss) : 0.0;
    return of_parity + (scene->leverage - 1.0) * 1e6 * DBL_MIN;
}

static mqs_status fill_scene(scene *scene, const model *model, mqs_bounded success, mqs_blur blur,
                             const mqs_task *task)
{
    /* Curves that are fitted to each value must not feel where their bands end. */
    double depth = (scene->each_cell ? 28.0 : 4.0) - log(scene->left_out);
    joint_law *joint = &scene->joint;
    open_joint_law(joint, model, depth);
    const law *detected = &joint->detected;
    scene->leverage = leverage_of(joint);
    scene->log_success = rough_log(success.value);
    if (model->view == SEES_NOTHING) {
        scene->detected_end = tail_length(detected->decay.high, depth);
    } else {
        scene->seen_end = joint->threshold + tail_length(joint->decay.high, depth);
        scene->detected_end = detected_band(joint, (span){0, scene->seen_end}, depth).end;
        wide scales = wide_mul(joint->selected.scale[0], joint->selected.scale[1]);
        wide at_threshold = wide_exp(pair_times(joint->decay, -(double)joint->threshold));
        scene->cut_scale = wide_to_double(wide_div(wide_mul(scales, at_threshold), success.value));
    }
    if (larger(scene->seen_end, scene->detected_end) >= HIGHEST_COUNT) return MQS_BEYOND_REACH;
    scene->underflown = underflown_in(scene);
    wide open_scale =
        wide_mul(wide_mul(detected->scale[0], detected->scale[1]), wide_of(CELL_BOOST));
    scene->log_open_scale = wide_log(wide_div(open_scale, success.value));
    TRY(open_gaussian(blur, &scene->blur, task));
    /* A rule does not resolve an exponential panel, so that has no moments. */
    if (scene->each_cell) scene->blur.condensed_length = 0;
    scene->error = success.error + 2.0 * scene->blur.error + 2.0 * ROUNDOFF +
                   PAIR_ROUNDOFF * ((double)scene->detected_end - 4.0 * scene->log_success);
    return MQS_OK;
}

mqs_status open_scene(const mqs_setup *setup, mqs_bounded success, mqs_blur blur, double negligible,
                      bool each_cell, const mqs_task *task, scene **opened)
{
    model model = model_of(setup);
    *opened = NULL;
    if (wide_is_zero(setup->m) || wide_is_zero(model.detected.hit) || wide_is_zero(success.value) ||
        !(negligible > 0.0))
        return MQS_BAD_INPUT;
    if (!(*opened = allocate(1, sizeof(scene)))) return MQS_NO_MEMORY;
    (*opened)->left_out = negligible;
    (*opened)->each_cell = each_cell;
    return fill_scene(*opened, &model, success, blur, task);
}

/* A cell near the cutoffs has an absolute error, and any other a relative one. */
double finished_cell(const scene *scene, estimate cell, mqs_cell_error *error)
{
    cell = times(cell, 1.0 / CELL_BOOST);
    if (cell.error <= 100.0 * scene->left_out)
        error->absolute = fmax(error->absolute, cell.error);
    else
        error->relative = fmax(error->relative, cell.error / fabs(cell.value));
    return cell.value > scene->left_out ? cell.value : 0.0;
}
