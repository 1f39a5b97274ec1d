#include "quadrature/many_sums.h"

#include "quadrature/logarithmic_rule.h"

enum { MOST_FIRST_PANELS = 2 * MOST_BREAKPOINTS };

typedef struct {
    workspace *work;
    const summand *summand;
    samples *terms; /* of each sum */
    estimate *sums;
    progression first_panels[MOST_FIRST_PANELS];
    int count;
} job;

static bool take_samples(const job *job, const batch *at)
{
    job->summand->sample(job->summand->context, at, job->terms);
    return job->work->status == MQS_OK;
}

static void add_directly(const job *job, progression counts)
{
    for (int64_t first = 0; first < counts.count; first += NODES) {
        batch at = batch_of(counts, first);
        if (!take_samples(job, &at)) return;
        for (int index = 0; index < job->summand->components; index++) {
            rule_sums added = job->work->loops->add_up(at.count, &job->terms[index]);
            job->sums[index] = plus(job->sums[index], estimate_of(&added));
        }
    }
}

/* Adds the panel unless some sum has not converged on it; `place` then says where to split it. */
static bool add_by_rule(const job *job, progression counts, const rule *rule, split_place *place)
{
    batch at = {NODES, counts.begin, {0}};
    for (int j = 0; j < NODES; j++) at.offsets[j] = rule->nodes[j] * (double)counts.stride;
    if (!take_samples(job, &at)) return true;
    for (int is_adding = 0; is_adding < 2; is_adding++)
        for (int index = 0; index < job->summand->components; index++) {
            rule_sums applied = job->work->loops->apply_rule(rule, &job->terms[index]);
            estimate part = estimate_of(&applied), *sum = &job->sums[index];
            double truncation = truncation_of_sum(&applied, counts.count);
            double allowed = job->summand->tolerance *
                             (job->summand->added_to + fabs(sum->value) + applied.magnitude);
            if (is_adding) {
                *sum = plus(*sum, (estimate){part.value, part.error + truncation});
            } else if (truncation > fmax(allowed, part.error)) {
                *place = split_place_of(&applied);
                return false;
            }
        }
    return true;
}

static void add_panel(const job *job, progression counts)
{
    if (job->work->status != MQS_OK) return;
    if (counts.count <= LONGEST_DIRECT) {
        add_directly(job, counts);
        return;
    }
    int64_t distance = counts.begin / counts.stride, near = counts.count / 2;
    rule own;
    if (takes_logarithmic_rule(distance, counts.count)) {
        make_logarithmic_rule(&job->work->rules, distance, counts.count, false, &own);
        near = nearer_part(distance, counts.count);
    } else {
        own = *rule_for(&job->work->rules, counts.count);
    }
    split_place place;
    if (add_by_rule(job, counts, &own, &place)) return;
    if (place == BY_PARITY && counts.stride == 1) {
        for (int parity = 0; parity < 2; parity++)
            add_panel(job, with_parity(span_of(counts), parity));
        return;
    }
    add_panel(job, (progression){counts.begin + near * counts.stride, counts.count - near,
                                 counts.stride});
    add_panel(job, (progression){counts.begin, near, counts.stride});
}

static void list_panel(void *opaque, progression counts)
{
    job *job = opaque;
    if (job->count < MOST_FIRST_PANELS)
        job->first_panels[job->count++] = counts;
    else
        add_panel(job, counts);
}

/* The longest panels come first, since what they add loosens the tolerance of the others. */
void add_many_sums(workspace *work, const partition *plan, const summand *summand, estimate *sums)
{
    job job = {work, summand, allocate(summand->components, sizeof(samples)), sums, .count = 0};
    if (!job.terms) work->status = MQS_NO_MEMORY;
    for_each_panel(plan, with_parity(plan->range, EITHER_PARITY), list_panel, &job);
    while (job.count > 0) add_panel(&job, job.first_panels[--job.count]);
    free(job.terms);
}
