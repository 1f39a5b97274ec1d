#include "adaptive/past_edge.h"

#include "adaptive/band_sums.h"
#include "adaptive/cut_cells.h"
#include "adaptive/filter_sums.h"

typedef struct {
    const count_laws *seen;
    source_law law;
    double scale;
    const batch_loops *loops;
} seen_terms;

/* The sum of the joint law's terms over all k. */
static void sample_seen_terms(void *context, const batch *n, samples *terms)
{
    const seen_terms *job = context;
    prefactors(job->seen, job->law, n->count, n->origin, n->offsets, terms->values, job->loops);
    for (int j = 0; j < n->count; j++) {
        terms->values[j] *= job->scale;
        terms->errors[j] = (PREFACTOR_ROUNDINGS + 2.0) * ROUNDOFF * terms->values[j];
    }
}

static partition all_seen_counts(const problem *problem, source_law law)
{
    partition plan = partition_of((span){0, problem->seen_end});
    plan.parity = seen_parity(&problem->joint.model, law);
    plan.graded = true;
    return plan;
}

static void fit_beyond(const line_context *context, const count_laws *seen, mqs_product product,
                       curve *beyond)
{
    const problem *problem = context->problem;
    source_law law = law_in(product, MQS_ARM_K);
    double ratio = xd_to_double(xd_div(seen->scale[law], problem->joint.selected.scale[law]));
    seen_terms job = {seen, law, TERM_SCALE * ratio, context->work->loops};
    partition plan = all_seen_counts(problem, law);
    plan.alternating = (span){0, parity_end(seen)};
    curve terms = {0};
    fit_curve(context, plan, sample_seen_terms, &job, 1.0, 0.0, &terms);
    /* The first half plane is the one in which n is the larger count. */
    kept_region far_side = {1, {transposed(kept_region_of(&problem->joint.model).parts[0])}};
    fit_kept(context, product, far_side, &terms, 1.0,
             all_seen_counts(problem, law_in(product, MQS_ARM_L)), 0.0, beyond);
    free_curve(&terms);
}

void fit_past_edge(const line_context *context, past_edge *sums)
{
    const joint_law *joint = &context->problem->joint;
    count_laws of_tap;
    if (is_tapped(joint)) init_count_laws(&of_tap, &joint->model.source, joint->model.seen);
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++)
        if (has_product(&joint->model.source, STATES, product))
            fit_beyond(context, is_tapped(joint) ? &of_tap : &joint->selected, product,
                       &sums->beyond[product]);
}

void free_past_edge(past_edge *sums)
{
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++)
        free_curve(&sums->beyond[product]);
}

/* Its band is taken with that of the count before it, so that no kept event has an n between them.
 */
bool is_closed_cell(const problem *problem, int64_t k, int64_t l)
{
    return openness_of_cells(problem, (span){k - 1, k + 1}, only(l)) == CLOSED;
}

void sum_past_edge(const line_context *context, const past_edge *sums, int64_t l,
                   estimate found[STATES])
{
    const source *source = source_in(context->problem);
    batch at = batch_of((progression){l, 1, 1}, 0);
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++) {
        if (!has_product(source, STATES, product)) continue;
        band_sums job = {context, law_in(product, MQS_ARM_L), OVER_SEEN, &sums->beyond[product],
                         .tolerance = context->tolerance};
        samples own;
        sum_bands(&job, &at, 0, 1, &own);
        for (source_state state = 0; state < STATES; state++)
            found[state] = plus(found[state], times((estimate){own.values[0], own.errors[0]},
                                                    source->shares[state][product]));
    }
}
