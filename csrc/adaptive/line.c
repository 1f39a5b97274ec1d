#include "adaptive/line.h"

#include "adaptive/plane_features.h"

line *new_line(const problem *problem, const mqs_task *task)
{
    line *made = allocate(1, sizeof *made);
    workspace *work = made ? new_workspace(task) : NULL;
    if (!work) {
        free(made);
        return NULL;
    }
    made->response.context = (line_context){.work = work, .problem = problem};
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++)
        made->products[product] = product_line_of(&made->response, product);
    return made;
}

void free_line(void *opaque)
{
    line *line = opaque;
    free_workspace(workspace_of(line));
    free_curve(&line->response.bin);
    free_curve(&line->response.blurred);
    free_curve(&line->cells);
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++)
        free_product_line(&line->products[product]);
    free(line);
}

void prepare_line(line *line, source_state state, span wanted)
{
    line->state = state;
    clear_curve(&line->cells);
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++)
        if (has_product(source_in(line->response.context.problem), state, product))
            prepare_product_line(&line->products[product], wanted, &line->cells);
}

void add_share(double share, int count, const samples *own, samples *cells)
{
    for (int j = 0; j < count; j++) {
        cells->values[j] += share * own->values[j];
        cells->errors[j] += share * own->errors[j];
    }
}

void sample_line(void *opaque, const batch *at, samples *components)
{
    line *line = opaque;
    const source *source = source_in(line->response.context.problem);
    source_state first = line->state == STATES ? PHI : line->state;
    int count = line->state == STATES ? STATES : 1;
    memset(components, 0, (size_t)count * sizeof(samples));
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++) {
        if (!has_product(source, line->state, product)) continue;
        samples own;
        sample_product_line(&line->products[product], at, &own);
        for (int index = 0; index < count; index++) {
            double share = source->shares[first + index][product];
            if (share > 0.0) add_share(share, at->count, &own, &components[index]);
        }
    }
}

/* The cells that read any piece of an unblurred curve. */
static span reached_cells(const line *line)
{
    const problem *problem = line->response.context.problem;
    span counts = {0, 0};
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++)
        if (has_product(source_in(problem), line->state, product))
            counts = hull(counts, line->products[product].unblurred.support);
    return is_empty(counts) ? counts : blurred_span(&problem->blur, counts);
}

const curve *fit_line(line *line, span wanted)
{
    const line_context *context = &line->response.context;
    const problem *problem = context->problem;
    partition plan = unblurred_partition(problem, wanted);
    double floor_scale = 0.1 * even_share(problem);
    if (problem->blur.half_width > 0) {
        plan = partition_of(intersection(wanted, reached_cells(line)));
        /* A fit must follow every value, where a sum lets a weak alternation at the edge cancel. */
        plan.alternating = alternating_counts(problem, true, context->tolerance);
        floor_scale = even_share(problem);
    }
    fit_curve(context, plan, sample_line, line, scale_of_cells(problem), floor_scale, &line->cells);
    return &line->cells;
}

partition partition_of_line(line *line, span counts, breakpoint_list *breakpoints)
{
    const line_context *context = &line->response.context;
    int64_t half_width = context->problem->blur.half_width;
    breakpoints->count = 0;
    add_curve_breakpoints(breakpoints, context, &line->cells, scale_of_cells(context->problem));
    partition plan = partition_of(counts);
    plan.graded = half_width == 0;
    if (half_width > 0) {
        line->pole = pole_of_axis(context->problem, context->tolerance);
        plan.pole = &line->pole;
        add_pole_breakpoints(breakpoints, &plan);
    }
    use_breakpoints(&plan, breakpoints);
    plan.alternating =
        alternating_counts(context->problem, half_width <= NARROW_BLUR, context->tolerance);
    return plan;
}
