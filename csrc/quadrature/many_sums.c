#include "quadrature/many_sums.h"

#include "quadrature/logarithmic_rule.h"

enum { MOST_FIRST_PANELS = 2 * MOST_BREAKPOINTS };

/* The sums that need more work, in runs. A run of its own pays if it skips so many sums. */
enum { MOST_RUNS = 8, SHORTEST_GAP = 128 };

typedef struct {
    span runs[MOST_RUNS];
    int count;
    bool alternate;
} unsettled_sums;

static void add_to_runs(unsettled_sums *left, int64_t index)
{
    if (left->count == 0 ||
        (left->count < MOST_RUNS && index - left->runs[left->count - 1].end >= SHORTEST_GAP))
        left->runs[left->count++].begin = index;
    left->runs[left->count - 1].end = index + 1;
}

static bool is_in_runs(const unsettled_sums *left, int64_t index)
{
    for (int at = 0; at < left->count; at++)
        if (index >= left->runs[at].begin && index < left->runs[at].end) return true;
    return false;
}

typedef struct {
    workspace *work;
    const many_summands *summands;
    samples *terms; /* of each sum */
    estimate *sums;
    progression first_panels[MOST_FIRST_PANELS];
    int count;
} job;

static bool take_samples(const job *job, const batch *at, span wanted)
{
    job->summands->sample(job->summands->context, at, wanted, job->terms);
    return job->work->status == MQS_OK;
}

static void add_directly(const job *job, progression counts, span wanted)
{
    for (int64_t first = 0; first < counts.count; first += NODES) {
        batch at = batch_of(counts, first);
        if (!take_samples(job, &at, wanted)) return;
        for (int64_t index = wanted.begin; index < wanted.end; index++) {
            rule_sums added = job->work->loops->add_up(at.count, &job->terms[index]);
            job->sums[index] = plus(job->sums[index], estimate_of(&added));
        }
    }
}

/* Not all the kinks are known, and one within a panel makes the coefficients fall slowly. That was
 * seen to cost up to 4 times the estimate of a smooth function. */
static double truncation_with_kinks(const rule_sums *applied, progression counts)
{
    return 16.0 * truncation_of_sum(applied, counts.count);
}

/* Returns the sums that have not converged, and adds the panel to the others. */
static unsettled_sums add_by_rule(const job *job, progression counts, span wanted, const rule *rule)
{
    batch at = nodes_in(rule, counts);
    unsettled_sums left = {.count = 0};
    if (!take_samples(job, &at, wanted)) return left;
    int64_t votes = 0;
    for (int64_t index = wanted.begin; index < wanted.end; index++) {
        rule_sums applied = job->work->loops->apply_rule(rule, &job->terms[index]);
        double allowed =
            job->summands->tolerance * (fabs(job->sums[index].value) + applied.magnitude);
        allowed = fmax(allowed + job->summands->floor, estimate_of(&applied).error);
        if (truncation_with_kinks(&applied, counts) <= allowed) continue;
        add_to_runs(&left, index);
        votes += split_place_of(&applied) == BY_PARITY ? 1 : -1;
    }
    left.alternate = votes > 0;
    for (int64_t index = wanted.begin; index < wanted.end; index++) {
        if (is_in_runs(&left, index)) continue;
        rule_sums applied = job->work->loops->apply_rule(rule, &job->terms[index]);
        job->sums[index] = plus(job->sums[index], estimate_of(&applied));
        job->sums[index].error += truncation_with_kinks(&applied, counts);
    }
    return left;
}

static void add_panel(const job *job, progression counts, span wanted);

/* The first has `near` terms, unless the sums have a kink at which to cut. */
static void add_two_parts(const job *job, progression counts, int64_t near, span wanted)
{
    int64_t middle = counts.begin + near * counts.stride;
    int64_t kink = job->summands->nearest_kink(job->summands->context, wanted, middle);
    if (kink > counts.begin && kink < progression_end(counts)) near = index_in(counts, kink);
    progression far = {counts.begin + near * counts.stride, counts.count - near, counts.stride};
    add_panel(job, far, wanted);
    add_panel(job, (progression){counts.begin, near, counts.stride}, wanted);
}

static void add_panel(const job *job, progression counts, span wanted)
{
    if (job->work->status != MQS_OK || is_empty(wanted)) return;
    if (counts.count <= LONGEST_DIRECT) {
        add_directly(job, counts, wanted);
        return;
    }
    int64_t distance = counts.begin / counts.stride;
    bool is_logarithmic = takes_logarithmic_rule(distance, counts.count);
    rule_cache *rules = &job->work->rules;
    const rule *rule = is_logarithmic ? logarithmic_rule_for(rules, distance, counts.count, false)
                                      : rule_for(rules, counts.count);
    unsettled_sums left = add_by_rule(job, counts, wanted, rule);
    int64_t near = is_logarithmic ? nearer_part(distance, counts.count) : counts.count / 2;
    for (const span *run = left.runs; run < left.runs + left.count; run++)
        if (left.alternate && counts.stride == 1)
            for (int parity = 0; parity < 2; parity++)
                add_panel(job, with_parity(span_of(counts), parity), *run);
        else
            add_two_parts(job, counts, near, *run);
}

static void list_panel(void *opaque, progression counts)
{
    job *job = opaque;
    if (job->count < MOST_FIRST_PANELS)
        job->first_panels[job->count++] = counts;
    else
        add_panel(job, counts, (span){0, job->summands->count});
}

/* The longest panels come first, since what they add loosens the tolerance of the others. */
void add_many_sums(workspace *work, const partition *plan, const many_summands *summands,
                   estimate *sums)
{
    job job = {work, summands, allocate(summands->count, sizeof(samples)), sums, .count = 0};
    if (!job.terms) work->status = MQS_NO_MEMORY;
    for_each_panel(plan, with_parity(plan->range, EITHER_PARITY), list_panel, &job);
    while (job.count > 0)
        add_panel(&job, job.first_panels[--job.count], (span){0, summands->count});
    free(job.terms);
}
