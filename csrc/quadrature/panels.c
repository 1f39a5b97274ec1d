#include "quadrature/panels.h"

#include "quadrature/logarithmic_rule.h"

typedef struct {
    workspace *work;
    const summand *summand;
    progression counts;
    const curve_piece *factor;
    panel_pole pole;
    curve_piece *piece;
    double floor;
    int64_t split_count;
} panel_job;

static void take_samples(const panel_job *job, const batch *at, bool at_nodes, samples *components)
{
    workspace *work = job->work;
    job->summand->sample(job->summand->context, at, components);
    if (job->factor)
        for (int component = 0; component < job->summand->components; component++)
            multiply_by_piece(job->factor, at, at_nodes, &components[component], work->loops);
    work->batches++;
    if (work->batches > work->most_batches) work->status = MQS_BEYOND_REACH;
    if (stopped(work->task)) work->status = MQS_STOPPED;
}

static void sum_directly(const panel_job *job, panel_sum *sums)
{
    progression counts = job->counts;
    curve_piece *piece = job->piece;
    int count = job->summand->components;
    samples components[MOST_COMPONENTS];
    for (int component = 0; component < count; component++) sums[component] = (panel_sum){0};
    if (piece) *piece = (curve_piece){.counts = counts, .form = TABLE};
    for (int64_t first = 0; first < counts.count; first += NODES) {
        batch at = batch_of(counts, first);
        take_samples(job, &at, false, components);
        for (int component = 0; component < count; component++) {
            rule_sums added = job->work->loops->add_up(at.count, &components[component]);
            sums[component].sum += added.sum;
            sums[component].magnitude += added.magnitude;
            sums[component].inherited += estimate_of(&added).error;
        }
        if (!piece) continue;
        for (int j = 0; j < at.count; j++) {
            piece->table.values[first + j] = components->values[j];
            piece->table.errors[first + j] = components->errors[j];
            if (components->values[j] > piece->peak) piece->peak = components->values[j];
        }
    }
}

/* A singular end makes the coefficients fall slowly, with equal signs or with alternate ones.
 * Only a part that alternates with the count makes them rise. */
split_place split_place_of(const rule_sums *applied)
{
    const double *last = applied->nulls;
    if (fabs(last[0]) + fabs(last[1]) > 2.0 * (fabs(last[2]) + fabs(last[3]))) return BY_PARITY;
    if (fabs(last[3]) > 3.0 * fabs(last[0])) return IN_THE_MIDDLE;
    int changes = 0;
    for (int i = 1; i < NULL_RULES; i++) changes += (last[i] < 0.0) != (last[i - 1] < 0.0);
    return changes == 0 ? NEAR_THE_END : changes == NULL_RULES - 1 ? NEAR_THE_START : IN_THE_MIDDLE;
}

/* If the samples at one end, and no others, are under the floor, the function is steep there and
 * does not alternate. All those but the innermost are then cut off. */
static void split_at_floor(panel_job *job, const rule *rule, const samples *found,
                           split_place *place)
{
    int first = 0, end = NODES;
    while (found->values[first] <= job->floor) first++;
    while (found->values[end - 1] <= job->floor) end--;
    for (int j = first; j < end; j++)
        if (found->values[j] <= job->floor) return;
    if (end - first < 2 && first > 0 && end < NODES) return;
    if (first > 1 || end < NODES - 1) {
        *place = AT_THE_FLOOR;
        job->split_count = (int64_t)(first > 1 ? rule->nodes[first - 1] : rule->nodes[end] + 1.0);
    }
}

static bool is_monotonic(const samples *found)
{
    bool rises = true, falls = true;
    for (int j = 1; j < NODES; j++) {
        rises &= found->values[j] >= found->values[j - 1];
        falls &= found->values[j] <= found->values[j - 1];
    }
    return rises || falls;
}

/* The errors are relative here. The truncation is infinite if a sample has no logarithm. */
static void fit_to_each_value(panel_job *job, const rule *rule, const samples *found,
                              panel_sum *sum, split_place *place)
{
    curve_piece *piece = job->piece;
    sum->inherited = 0.0;
    if (piece->peak <= job->floor) {
        piece->peak = sum->truncation = 0.0;
        return;
    }
    rule_sums of_logs;
    sum->truncation = fit_exponential(piece, rule, found, job->work->loops, &of_logs);
    if (isinf(sum->truncation)) {
        if (*place != BY_PARITY || is_monotonic(found)) *place = IN_THE_MIDDLE;
        split_at_floor(job, rule, found, place);
        return;
    }
    /* This only says when to stop splitting: the piece keeps its whole error. Noisy samples may
     * excuse 1e-12, and a piece that is hardly above the floor a tenth. */
    double of_samples =
        piece->relative - sum->truncation - (WORST_POINT - 1.0) * missing_coefficients(&of_logs);
    sum->inherited = fmin(of_samples, 1e-12) + fmin(job->floor / piece->peak, 0.1);
    *place = split_place_of(&of_logs);
    split_at_floor(job, rule, found, place);
}

static const rule *cached_rule(const panel_job *job)
{
    rule_cache *cache = &job->work->rules;
    if (job->pole.distance == 0) return rule_for(cache, job->counts.count);
    return logarithmic_rule_for(cache, job->pole.distance, job->counts.count, job->pole.is_after);
}

static split_place sum_by_rule(panel_job *job, panel_sum *sums)
{
    progression counts = job->counts;
    curve_piece *piece = job->piece;
    workspace *work = job->work;
    const curve_piece *factor = job->factor;
    bool at_nodes = factor && job->pole.distance == 0 && factor->counts.count == counts.count &&
                    factor->counts.stride == counts.stride;
    bool is_unrounded =
        job->summand->is_analytic && counts.count >= SHORTEST_UNROUNDED && !at_nodes;
    rule unrounded;
    if (is_unrounded) make_unrounded_rule(&work->rules, counts.count, &unrounded);
    const rule *rule = is_unrounded ? &unrounded : cached_rule(job);
    samples components[MOST_COMPONENTS];
    batch at = nodes_in(rule, counts);
    take_samples(job, &at, at_nodes, components);
    /* The sampler's own sums may have displaced it. */
    if (!is_unrounded) rule = cached_rule(job);

    split_place place = IN_THE_MIDDLE;
    for (int component = job->summand->components - 1; component >= 0; component--) {
        rule_sums applied = work->loops->apply_rule(rule, &components[component]);
        if (piece) fit_polynomial(piece, rule, components, &applied);
        double truncation = piece ? piece->absolute * (double)counts.count
                                  : truncation_of_sum(&applied, counts.count);
        if (piece && work->is_pointwise) cover_each_value(piece, components, &applied);
        sums[component] =
            (panel_sum){applied.sum, applied.magnitude, estimate_of(&applied).error, truncation};
        if (sums[component].truncation > sums[component].inherited)
            place = split_place_of(&applied);
    }
    if (job->floor > 0.0) fit_to_each_value(job, rule, components, sums, &place);
    return place;
}

void sample_panel(workspace *work, int64_t index, const summand *summand, curve_piece *piece,
                  double floor)
{
    const panel *given = &work->panels[index];
    panel_job job = {work, summand, given->counts, given->factor, given->pole, piece, floor, 0};
    panel_sum sums[MOST_COMPONENTS];
    split_place place = IN_THE_MIDDLE;
    if (piece) piece->counts = job.counts;
    if (job.counts.count <= LONGEST_DIRECT)
        sum_directly(&job, sums);
    else
        place = sum_by_rule(&job, sums);
    panel *panel = &work->panels[index]; /* the sampler's own sums may have moved the stack */
    panel->sampled = true;
    panel->split = place;
    panel->split_count = job.split_count;
    for (int component = 0; component < summand->components; component++)
        panel->components[component] = sums[component];
}
