/* The adaptive method: every indicator of the plane, at any size of state. */
#include "wedge.h"

/* Of the tolerance. Few pieces come near theirs, but each cell is a chain of five sums. */
#define PIECE_SHARE (1.0 / 32)

/* A panel's nodes come at least this close to its largest value. */
#define NODE_SHORTFALL 0.75

/* Narrows a run of one parity around its largest cell, which must be its only local one. */
static estimate climb(line *line, run around)
{
    for (;;) {
        int64_t last = around.count - 1, step = larger((last + NODES - 2) / (NODES - 1), 1);
        batch at = {.count = (int)((last + step - 1) / step + 1), .origin = around.begin};
        for (int j = 0; j < NODES; j++)
            at.offsets[j] = (double)(smaller(j * step, last) * around.stride);
        samples cells;
        sample_line(line, &at, &cells);
        int best = 0;
        for (int j = 1; j < at.count; j++) best = cells.values[j] > cells.values[best] ? j : best;
        if (step == 1 || line->window->desk->status != MQS_OK)
            return (estimate){cells.values[best], 3.0 * cells.errors[best]};
        int64_t first = larger((best - 1) * step, 0);
        around = (run){around.begin + first * around.stride,
                       smaller((best + 1) * step, last) - first + 1, around.stride};
    }
}

static void raise_peak(plane_sums *sums, estimate found)
{
    sums->peak = fmax(sums->peak, found.value / CELL_BOOST);
    sums->ceiling = fmax(sums->ceiling, (found.value + found.error) / CELL_BOOST);
}

/* Each panel is resolved by its nodes, so an even grid finds the hill that its top is on. */
static void search_line(line *line, span cells, plane_sums *sums)
{
    draw_line(line, cells);
    const curve *fitted = fit_line(line, cells);
    double highest = 0.0;
    for (int64_t at = 0; at < fitted->count; at++) highest = fmax(highest, fitted->panels[at].peak);
    for (const curve_panel *panel = fitted->panels; panel < fitted->panels + fitted->count;
         panel++) {
        if (panel->peak < NODE_SHORTFALL * highest) continue;
        for (int64_t first = 0; first < panel->run.count; first += NODES) {
            run part = {panel->run.begin + first * panel->run.stride, panel->run.count - first,
                        panel->run.stride};
            if (panel->form == TABLE) part.count = smaller(part.count, NODES);
            raise_peak(sums, climb(line, part));
            if (panel->form != TABLE) break;
        }
    }
}

/* The law of l falls as 1 / sqrt(l) or faster, so the largest cell is on one of the first lines.
 * The sum over the plane has sampled all the others, and would raise the ceiling if it were not. */
static mqs_status find_peak(const scene *scene, const sampled_peaks *peaks, plane_sums *sums,
                            const mqs_task *task)
{
    line_pair *pair = open_line_pair(scene, task);
    if (!pair) return MQS_NO_MEMORY;
    double highest = 0.0;
    for (int l = 0; l < PEAK_LINES; l++)
        highest = fmax(highest, fmax(peaks->of_line[l][0], peaks->of_line[l][1]));
    for (int l = 0; l < PEAK_LINES; l++)
        for (int mode = 0; mode < 2; mode++) {
            if (peaks->of_line[l][mode] < NODE_SHORTFALL * highest) continue;
            aim_window(&pair->window, (span){l, l + 1}, false, 16.0 * ROUNDOFF);
            search_line(&pair->lines[mode], (span){l, scene->detected_end}, sums);
        }
    sums->ceiling = fmax(sums->ceiling, peaks->beyond / (NODE_SHORTFALL * CELL_BOOST));
    mqs_status status = pair->window.desk->status;
    close_line_pair(pair);
    return status;
}

static mqs_status sum_scene(const scene *scene, tolerances allowed, mqs_indicators *indicators,
                            double share, mqs_task *task)
{
    plane_sums sums;
    side_sums sides;
    sampled_peaks peaks;
    TRY(sum_half_plane(scene, &allowed, &sums, &sides, &peaks, share, task));
    if (scene->blur.half_width == 0) TRY(find_peak(scene, &peaks, &sums, task));
    bool conserving = scene->blur.mirrored || scene->blur.half_width == 0;
    *indicators = indicators_of(&sums, &sides, scene->left_out, scene->error, conserving);
    if (!allowed.loosened) indicators->rounding = scene->error + 512.0 * ROUNDOFF;
    /* A band's ends take a like share from all the cells nearby, and never all their loss from one,
     * which at a large m would be more than the tolerance of the largest. */
    indicators->max_probability_error =
        (sums.ceiling - sums.peak) / sums.peak + scene->error + sqrt(scene->left_out);
    return MQS_OK;
}

mqs_status mqs_adaptive_plane(const mqs_setup *setup, mqs_bounded success, int64_t count,
                              const mqs_blur *blurs, double tolerance, mqs_indicators *indicators,
                              mqs_task *task)
{
    if (!(tolerance > 0.0)) return MQS_BAD_INPUT;
    /* What the bands lose may be missing from any cell, and so counts by its root. */
    double negligible = pow(fmin(tolerance, 1e-4) / 32.0, 2.0);
    for (int64_t at = 0; at < count; at++) {
        scene *scene;
        mqs_status status = open_scene(setup, success, blurs[at], negligible, false, task, &scene);
        tolerances allowed = {tolerance * PIECE_SHARE, blurs[at].fallback * PIECE_SHARE, false};
        if (status == MQS_OK)
            status = sum_scene(scene, allowed, &indicators[at], 1.0 / (double)count, task);
        free(scene);
        TRY(status);
    }
    return MQS_OK;
}

mqs_status mqs_adaptive_read_outs(const mqs_setup *setup, mqs_bounded success, int64_t count,
                                  const mqs_wedge *wedges, mqs_aim aim, mqs_sides *sides,
                                  mqs_task *task)
{
    scene *scene;
    double negligible = aim.tolerance * aim.least / 1024.0;
    mqs_status status =
        open_scene(setup, success, (mqs_blur){0}, negligible, aim.thorough, task, &scene);
    for (int64_t at = 0; status == MQS_OK && at < count; at++) {
        side_sums found = {0};
        status = sum_wedge(scene, wedges[at], aim.tolerance * PIECE_SHARE * 2.0, aim.least, &found,
                           1.0 / (double)count, task);
        sides[at] = sides_of(&found, 8.0 * negligible + scene->underflown, scene->error);
    }
    free(scene);
    return status;
}
