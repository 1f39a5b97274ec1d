#include "quadrature/adaptive_sum.h"

#include "quadrature/logarithmic_rule.h"

/* A sum that has so many panels is not converging. It ends there, with its error. */
enum { MOST_PANELS = 2048 };

enum { MOST_POLES = 16 };

/* One sum or fit. Its panels are those in the workspace from `first` on. */
typedef struct {
    workspace *work;
    const summand *summand;
    int64_t first;
    const curve_piece *factor; /* of the panels that are being added */
    curve *fitted;             /* piece i belongs to panel first + i */
    double floor;
    int64_t *poles; /* with room for MOST_POLES, or NULL if no rule may be logarithmic */
    int pole_count;
    bool has_period_four;
} job;

void sample_ones(void *context, const batch *at, samples *ones)
{
    (void)context;
    for (int j = 0; j < at->count; j++) set_sample(ones, j, (estimate){1.0, 0.0});
}

/* Makes room for one more item. */
static void *grown(workspace *work, void *items, int64_t count, int64_t *capacity, size_t size)
{
    if (count < *capacity) return items;
    void *moved = realloc(items, (size_t)(2 * count + 16) * size);
    if (moved)
        *capacity = 2 * count + 16;
    else
        work->status = MQS_NO_MEMORY;
    return moved ? moved : items;
}

/* The nearest pole from which the panel's distance spans enough for a logarithmic rule. */
static panel_pole pole_of(const job *job, progression counts)
{
    panel_pole nearest = {0, false};
    for (int at = 0; at < job->pole_count; at++) {
        bool is_after = job->poles[at] > counts.begin;
        int64_t gap =
            is_after ? job->poles[at] - progression_end(counts) : counts.begin - job->poles[at];
        int64_t distance = gap / counts.stride;
        bool serves = takes_logarithmic_rule(distance, counts.count);
        if (serves && (nearest.distance == 0 || distance < nearest.distance))
            nearest = (panel_pole){distance, is_after};
    }
    return nearest;
}

static void add_panel(void *opaque, progression counts)
{
    job *job = opaque;
    workspace *work = job->work;
    curve *curve = job->fitted;
    work->panels =
        grown(work, work->panels, work->panel_count, &work->panel_capacity, sizeof(panel));
    if (curve)
        curve->pieces =
            grown(work, curve->pieces, curve->count, &curve->capacity, sizeof(curve_piece));
    if (work->status != MQS_OK) return;
    if (curve) curve->count++;
    panel *added = &work->panels[work->panel_count++];
    added->counts = counts;
    added->factor = job->factor;
    added->pole = pole_of(job, counts);
    added->sampled = false;
}

/* The panel keeps one part of its counts, and a new one gets the other. */
static void divide_panel(job *job, int64_t index, progression one, progression other)
{
    panel *panel = &job->work->panels[index];
    panel->counts = one;
    panel->pole = pole_of(job, one);
    panel->sampled = false;
    job->factor = panel->factor;
    add_panel(job, other);
}

/* After its first `count` terms. */
static void cut_panel(job *job, int64_t index, int64_t count)
{
    progression whole = job->work->panels[index].counts;
    progression first = {whole.begin, count, whole.stride};
    progression rest = {whole.begin + count * whole.stride, whole.count - count, whole.stride};
    divide_panel(job, index, first, rest);
}

static void split_by_parity(job *job, int64_t index)
{
    progression whole = job->work->panels[index].counts;
    progression one = {whole.begin, (whole.count + 1) / 2, 2 * whole.stride};
    progression other = {whole.begin + whole.stride, whole.count / 2, 2 * whole.stride};
    divide_panel(job, index, one, other);
}

/* The part near a singular end is a sixth of the panel. If a logarithmic rule may take that, all
 * but the last 1 / POLE_DEPTH of it gets one. */
enum { POLE_DEPTH = 4096 };

static void split_near_end(job *job, int64_t index, bool at_start)
{
    progression whole = job->work->panels[index].counts;
    int64_t near = larger(whole.count / 6, smaller(LONGEST_DIRECT, whole.count / 2));
    int64_t nearest = larger(near / POLE_DEPTH, NEAREST_TO_POLE);
    bool has_pole = job->poles && job->pole_count < MOST_POLES && near > 4 * LEAST_RATIO * nearest;
    if (has_pole) job->poles[job->pole_count++] = at_start ? whole.begin : progression_end(whole);
    cut_panel(job, index, at_start ? near : whole.count - near);
    if (has_pole && job->work->status == MQS_OK)
        cut_panel(job, at_start ? index : job->work->panel_count - 1,
                  at_start ? nearest : near - nearest);
}

static void split_panel(job *job, int64_t index)
{
    const panel *panel = &job->work->panels[index];
    int64_t count = panel->counts.count;
    if (panel->split == BY_PARITY && panel->counts.stride <= (job->has_period_four ? 2 : 1)) {
        split_by_parity(job, index);
    } else if (panel->split == AT_THE_FLOOR) {
        cut_panel(job, index, panel->split_count);
    } else if (panel->pole.distance > 0) {
        int64_t near = nearer_part(panel->pole.distance, count);
        cut_panel(job, index, panel->pole.is_after ? count - near : near);
    } else if (panel->split == NEAR_THE_START || panel->split == NEAR_THE_END) {
        split_near_end(job, index, panel->split == NEAR_THE_START);
    } else {
        cut_panel(job, index, count / 2);
    }
}

static void find_allowed_errors(const job *job, double *allowed)
{
    const summand *summand = job->summand;
    double largest = 0.0;
    for (int component = 0; component < summand->components; component++) {
        double magnitude = summand->added_to;
        for (int64_t index = job->first; index < job->work->panel_count; index++)
            magnitude += job->work->panels[index].components[component].magnitude;
        allowed[component] = summand->tolerance * (job->floor > 0.0 ? 1.0 : magnitude);
        if (allowed[component] > largest) largest = allowed[component];
    }
    for (int component = 0; summand->jointly && component < summand->components; component++)
        allowed[component] = largest;
}

/* Splitting cannot get under the noise of the samples, nor under what underflow takes. */
static bool has_converged(const panel *panel, int components, const double *allowed)
{
    for (int component = 0; component < components; component++) {
        const panel_sum *sum = &panel->components[component];
        if (sum->truncation > allowed[component] && sum->truncation > sum->inherited &&
            sum->truncation > DBL_MIN * (double)panel->counts.count)
            return false;
    }
    return true;
}

/* Samples and splits in rounds. The totals that the tolerance refers to improve with each round, so
 * every panel is judged anew. */
static void refine(job *job)
{
    workspace *work = job->work;
    for (bool split = true; split;) {
        for (int64_t index = job->first; index < work->panel_count; index++) {
            if (work->status != MQS_OK) return;
            if (work->panels[index].sampled) continue;
            curve_piece *piece = job->fitted ? &job->fitted->pieces[index - job->first] : NULL;
            sample_panel(work, index, job->summand, piece, job->floor);
        }
        int64_t end = work->panel_count;
        if (end - job->first >= MOST_PANELS) return;
        double allowed[MOST_COMPONENTS];
        find_allowed_errors(job, allowed);
        split = false;
        for (int64_t index = job->first; index < end; index++)
            if (!has_converged(&work->panels[index], job->summand->components, allowed)) {
                split_panel(job, index);
                split = true;
            }
    }
}

/* No panel reaches across two pieces of the factor. */
static void add_panels_by_piece(job *job, const partition *plan, const curve *factor)
{
    span needed = plan->longest ? intersection(plan->range, plan->needed) : plan->range;
    for (int64_t index = 0; index < factor->count; index++) {
        job->factor = &factor->pieces[index];
        progression counts = job->factor->counts;
        if (counts.begin >= needed.end || progression_end(counts) <= needed.begin) continue;
        bool is_within = counts.begin >= needed.begin && progression_end(counts) <= needed.end;
        if (is_within && counts.count * counts.stride <= plan->skipped_length) continue;
        for_each_panel(plan, counts, add_panel, job);
    }
}

static estimate total_of(const job *job, int component)
{
    if (job->work->status != MQS_OK) return (estimate){0.0, 0.0};
    double sum = 0.0, compensation = 0.0, error = 0.0;
    for (int64_t index = job->first; index < job->work->panel_count; index++) {
        const panel_sum *part = &job->work->panels[index].components[component];
        ddouble added = two_sum(sum, part->sum);
        sum = added.high;
        compensation += added.low;
        error += part->inherited + part->truncation;
    }
    return (estimate){sum + compensation, error};
}

void sum_adaptively(workspace *work, const partition *plan, const curve *factor,
                    const summand *summand, estimate *sums)
{
    job job = {work, summand, .first = work->panel_count};
    int64_t poles[MOST_POLES];
    if (plan->pole) {
        job.poles = poles;
        poles[job.pole_count++] = plan->pole->at;
    }
    if (factor)
        add_panels_by_piece(&job, plan, factor);
    else
        for_each_panel(plan, with_parity(plan->range, EITHER_PARITY), add_panel, &job);
    refine(&job);
    for (int component = 0; component < summand->components; component++)
        sums[component] = total_of(&job, component);
    work->panel_count = job.first;
}

void fit_adaptively(workspace *work, const partition *plan, const summand *summand, double floor,
                    curve *curve)
{
    job job = {work, summand, .first = work->panel_count, .fitted = curve, .floor = floor};
    job.has_period_four = plan->has_period_four;
    curve->count = 0;
    curve->peak = curve->total = 0.0;
    for_each_panel(plan, with_parity(plan->range, EITHER_PARITY), add_panel, &job);
    refine(&job);
    /* The pieces that are 0 are dropped. */
    int64_t kept = 0, fitted = work->status == MQS_OK ? curve->count : 0;
    curve->support = (span){0, 0};
    for (int64_t index = 0; index < fitted; index++) {
        const curve_piece *piece = &curve->pieces[index];
        if (piece->peak == 0.0) continue;
        curve->support = hull(curve->support, span_of(piece->counts));
        curve->peak = fmax(curve->peak, piece->peak);
        curve->total += work->panels[job.first + index].components[0].magnitude;
        if (kept != index) curve->pieces[kept] = *piece;
        kept++;
    }
    curve->count = kept;
    work->panel_count = job.first;
}

estimate sum_of_curve(workspace *work, const curve *curve, span counts, double tolerance)
{
    estimate sum = {0.0, 0.0};
    partition plan = partition_of(counts);
    summand ones = {sample_ones, NULL, tolerance, 1, .is_analytic = true};
    if (!is_empty(intersection(counts, curve->support)))
        sum_adaptively(work, &plan, curve, &ones, &sum);
    return sum;
}
