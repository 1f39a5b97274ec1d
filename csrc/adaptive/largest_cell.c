#include "adaptive/largest_cell.h"

#include "adaptive/noisy_peak.h"

void record_peaks(sampled_peaks *peaks, int64_t l, const double of_line[STATES])
{
    for (source_state state = 0; state < STATES; state++) {
        if (of_line[state] > peaks->highest[state]) {
            peaks->highest[state] = of_line[state];
            peaks->highest_line[state] = l;
        }
        if (l < 0) continue; /* each count weighs more on the line 0 */
        double *peak = l < PEAK_LINES ? &peaks->of_line[l][state] : &peaks->beyond;
        *peak = fmax(*peak, of_line[state]);
    }
}

static void take_peak(estimate found, plane_sums *sums)
{
    sums->peak = fmax(sums->peak, found.value / CELL_SCALE);
    sums->ceiling = fmax(sums->ceiling, (found.value + found.error) / CELL_SCALE);
}

/* A polynomial piece is resolved by its nodes, so an even grid finds the hill that its top is on. A
 * table need not be smooth, so every count of it is taken. */
static void search_line(line *line, source_state state, int64_t l, plane_sums *sums)
{
    span cells = {l, all_cells(line->response.context.problem).end};
    set_response(&line->response, only(l), true, PEAK_TOLERANCE);
    prepare_line(line, state, cells);
    const curve *fitted = fit_line(line, cells);
    for (int64_t at = 0; at < fitted->count; at++) {
        const curve_piece *piece = &fitted->pieces[at];
        progression all = piece->counts;
        if (piece->peak < NODE_SHORTFALL * fitted->peak) continue;
        int64_t at_once = piece->form == TABLE ? NODES : all.count;
        for (int64_t first = 0; first < all.count; first += at_once) {
            int64_t count = smaller(all.count - first, at_once);
            progression counts = {all.begin + first * all.stride, count, all.stride};
            take_peak(narrow_to_maximum(line, counts), sums);
        }
    }
}

static void search_first_lines(line *line, const sampled_peaks *peaks, double least,
                               plane_sums *sums)
{
    for (int l = 0; l < PEAK_LINES; l++)
        for (source_state state = 0; state < STATES; state++)
            if (peaks->of_line[l][state] >= least) search_line(line, state, l, sums);
    sums->ceiling = fmax(sums->ceiling, peaks->beyond / (NODE_SHORTFALL * CELL_SCALE));
}

mqs_status find_largest_cell(const problem *problem, const sampled_peaks *peaks, plane_sums *sums,
                             const mqs_task *task)
{
    line *line = new_line(problem, task);
    if (!line) return MQS_NO_MEMORY;
    double least = NODE_SHORTFALL * fmax(peaks->highest[PHI], peaks->highest[PERP]);
    if (has_peak_on_first_lines(problem)) {
        search_first_lines(line, peaks, least, sums);
    } else {
        /* The nodes may miss the top between two lines too. */
        for (source_state state = 0; state < STATES; state++)
            if (peaks->highest[state] >= NODE_SHORTFALL * least)
                take_peak(
                    noisy_peak(line, state, peaks->highest_line[state], NODE_SHORTFALL * least),
                    sums);
    }
    mqs_status status = workspace_of(line)->status;
    free_line(line);
    return status;
}
