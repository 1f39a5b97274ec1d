#include "adaptive/largest_cell.h"

#include "adaptive/line.h"

void record_peaks(sampled_peaks *peaks, int64_t l, const double of_line[STATES])
{
    for (source_state state = 0; state < STATES; state++) {
        double *peak = l < PEAK_LINES ? &peaks->of_line[l][state] : &peaks->beyond;
        *peak = fmax(*peak, of_line[state]);
    }
}

/* Samples the counts evenly, and goes on between the neighbours of the best sample until it has
 * them all. The largest cell must be the only local maximum. */
static estimate narrow_to_maximum(line *line, progression around)
{
    for (;;) {
        int64_t last = around.count - 1, step = larger((last + NODES - 2) / (NODES - 1), 1);
        batch at = {.count = (int)((last + step - 1) / step + 1), .origin = around.begin};
        for (int j = 0; j < NODES; j++)
            at.offsets[j] = (double)(smaller(j * step, last) * around.stride);
        samples cells;
        sample_line(line, &at, &cells);
        int best = 0;
        for (int j = 1; j < at.count; j++)
            if (cells.values[j] > cells.values[best]) best = j;
        /* The errors of two samples can hide the better one, and the best has its own. */
        if (step == 1 || line->context->work->status != MQS_OK)
            return (estimate){cells.values[best], 3.0 * cells.errors[best]};
        int64_t first = larger((best - 1) * step, 0);
        around.begin += first * around.stride;
        around.count = smaller((best + 1) * step, last) - first + 1;
    }
}

static void search_counts(line *line, progression counts, plane_sums *sums)
{
    estimate found = narrow_to_maximum(line, counts);
    sums->peak = fmax(sums->peak, found.value / CELL_SCALE);
    sums->ceiling = fmax(sums->ceiling, (found.value + found.error) / CELL_SCALE);
}

/* A polynomial piece is resolved by its nodes, so an even grid finds the hill that its top is on. A
 * table need not be smooth, so every count of it is taken. */
static void search_line(line *line, span cells, plane_sums *sums)
{
    prepare_line(line, cells);
    const curve *fitted = fit_line(line, cells);
    for (int64_t at = 0; at < fitted->count; at++) {
        const curve_piece *piece = &fitted->pieces[at];
        progression all = piece->counts;
        if (piece->peak < NODE_SHORTFALL * fitted->peak) continue;
        int64_t at_once = piece->form == TABLE ? NODES : all.count;
        for (int64_t first = 0; first < all.count; first += at_once) {
            int64_t count = smaller(all.count - first, at_once);
            search_counts(line, (progression){all.begin + first * all.stride, count, all.stride},
                          sums);
        }
    }
}

mqs_status find_largest_cell(const problem *problem, const sampled_peaks *peaks, plane_sums *sums,
                             const mqs_task *task)
{
    line_scratch *scratch = new_line_scratch(problem, task);
    if (!scratch) return MQS_NO_MEMORY;
    double highest = 0.0;
    for (int l = 0; l < PEAK_LINES; l++)
        highest = fmax(highest, fmax(peaks->of_line[l][PHI], peaks->of_line[l][PERP]));
    for (int l = 0; l < PEAK_LINES; l++)
        for (source_state state = 0; state < STATES; state++) {
            if (peaks->of_line[l][state] < NODE_SHORTFALL * highest) continue;
            set_response(&scratch->response, only(l), false, 16.0 * ROUNDOFF);
            search_line(&scratch->lines[state], (span){l, problem->detected_end}, sums);
        }
    sums->ceiling = fmax(sums->ceiling, peaks->beyond / (NODE_SHORTFALL * CELL_SCALE));
    mqs_status status = scratch->response.context.work->status;
    free_line_scratch(scratch);
    return status;
}
