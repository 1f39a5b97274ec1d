#include "adaptive/sum_along_line.h"

typedef struct {
    line *line;
    wanted_sums wanted;
    double *peaks;
} line_job;

/* What an error e of a cell c can do to its root: sqrt c - sqrt(c - e) = e / (sqrt c + sqrt(c -
 * e)), where the square of the divisor is at least 4c - 3e. It is never more than sqrt e. */
static double root_error(double cell, double error)
{
    double square = 4.0 * cell - 3.0 * error;
    return error / sqrt((square > error ? square : error) + DBL_MIN);
}

static void sample_both_states(void *context, const batch *at, samples *components)
{
    const line_job *job = context;
    sample_line(job->line, at, components);
    for (source_state state = 0; state < STATES; state++) {
        samples *cells = &components[state];
        for (int j = 0; j < at->count; j++) {
            cells->values[j] = cells->values[j] > 0.0 ? cells->values[j] : 0.0;
            if (cells->values[j] > job->peaks[state]) job->peaks[state] = cells->values[j];
        }
    }
    if (job->wanted == FOR_READ_OUT) return;
    const samples *p = &components[AHEAD], *q = &components[BEHIND];
    for (int j = 0; j < at->count; j++) {
        double x = sqrt(p->values[j]), x_error = root_error(p->values[j], p->errors[j]);
        double y = sqrt(q->values[j]), y_error = root_error(q->values[j], q->errors[j]);
        double both = x_error + y_error + ROUNDOFF * (x + y);
        set_sample(&components[OVERLAP], j,
                   (estimate){2.0 * x * y, 2.0 * (x * y_error + (y + y_error) * x_error)});
        set_sample(&components[SEPARATION], j,
                   (estimate){(x - y) * (x - y), both * (2.0 * fabs(x - y) + both)});
    }
}

line_sums sum_along_line(line *line, mqs_wedge wedge, int64_t l, wanted_sums wanted,
                         double tolerance)
{
    const line_context *context = &line->response.context;
    int64_t start = wedge_start(wedge, l);
    int64_t end = all_cells(context->problem).end;
    set_response(&line->response, only(l), true, tolerance);
    prepare_line(line, STATES, (span){wanted == FOR_INDICATORS ? l : start, end});

    line_sums found = {0};
    breakpoint_list breakpoints;
    partition plan = partition_of_line(line, (span){start, end}, &breakpoints);
    line_job job = {line, wanted, found.peaks};
    int over_wedge = wanted == FOR_INDICATORS ? SEPARATION + 1 : BEHIND + 1;
    summand cells = {sample_both_states, &job, tolerance, over_wedge, .jointly = true};
    sum_adaptively(context->work, &plan, NULL, &cells, found.sums);
    if (wanted == FOR_READ_OUT) return found;

    samples diagonal[STATES];
    batch at = batch_of((progression){l, 1, 1}, 0);
    sample_line(line, &at, diagonal);
    found.sums[DIAGONAL] = (estimate){diagonal->values[0], diagonal->errors[0]};
    found.peaks[PHI] = fmax(found.peaks[PHI], diagonal->values[0]);
    return found;
}
