#include "panels.h"

/* A sum that has so many pieces is not converging. It ends there, with its error. */
enum { MOST_PIECES = 2048 };

/* Of the rule's weights, and of the sum over one piece. */
#define PIECE_ROUNDING (8.0 * ROUNDOFF)

/* A sum forgives most of what the polynomial lacks, since that oscillates. */
#define SUM_FORGIVENESS 0.25

typedef enum { IN_THE_MIDDLE, NEAR_THE_START, NEAR_THE_END, BY_PARITY } cut_place;

typedef struct {
    double sum, magnitude;
    double inherited;  /* from the samples' errors, and rounding */
    double truncation; /* what splitting the piece could remove */
} tally;

struct piece {
    run run;
    const curve_panel *factor;
    bool sampled;
    cut_place cut;
    tally channels[MOST_CHANNELS];
};

/* One sum or fit. Its pieces are those on the desk from `first` on. */
typedef struct {
    desk *desk;
    const summand *summand;
    int64_t first;
    const curve_panel *factor; /* of the pieces that are being added */
    curve *fitted;             /* panel i belongs to piece first + i */
    double floor;
} job;

desk *open_desk(const mqs_task *task)
{
    desk *desk = allocate_unset(1, sizeof *desk);
    if (!desk) return NULL;
    desk->loops = &choose_vector_loops(task->widest_vector)->batches;
    desk->task = task;
    desk->status = MQS_OK;
    desk->batches = desk->piece_count = desk->piece_capacity = 0;
    desk->most_batches = INT64_MAX;
    desk->pieces = NULL;
    open_rule_book(&desk->rules, desk->loops, task->other_nodes);
    return desk;
}

void close_desk(desk *desk)
{
    if (desk) free(desk->pieces);
    free(desk);
}

/* Makes room for one more item. */
static void *grown(desk *desk, void *items, int64_t count, int64_t *capacity, size_t size)
{
    if (count < *capacity) return items;
    void *moved = realloc(items, (size_t)(2 * count + 16) * size);
    if (moved)
        *capacity = 2 * count + 16;
    else
        desk->status = MQS_NO_MEMORY;
    return moved ? moved : items;
}

static void add_piece(void *opaque, run run)
{
    job *job = opaque;
    desk *desk = job->desk;
    curve *curve = job->fitted;
    desk->pieces =
        grown(desk, desk->pieces, desk->piece_count, &desk->piece_capacity, sizeof(piece));
    if (curve)
        curve->panels =
            grown(desk, curve->panels, curve->count, &curve->capacity, sizeof(curve_panel));
    if (desk->status != MQS_OK) return;
    if (curve) curve->count++;
    piece *added = &desk->pieces[desk->piece_count++];
    added->run = run;
    added->factor = job->factor;
    added->sampled = false;
}

void sample_ones(void *context, const batch *at, samples *ones)
{
    (void)context;
    for (int j = 0; j < at->count; j++) set_sample(ones, j, (estimate){1.0, 0.0});
}

static void take_samples(const job *job, const curve_panel *factor, const batch *at, bool at_nodes,
                         samples *channels)
{
    desk *desk = job->desk;
    job->summand->sample(job->summand->context, at, channels);
    for (int channel = 0; factor && channel < job->summand->channels; channel++)
        multiply_by_panel(factor, at, at_nodes, &channels[channel], desk->loops);
    if (++desk->batches > desk->most_batches) desk->status = MQS_BEYOND_REACH;
    if (stopped(desk->task)) desk->status = MQS_STOPPED;
}

static void sum_directly(const job *job, run run, const curve_panel *factor, tally *tallies,
                         curve_panel *panel)
{
    int count = job->summand->channels;
    samples channels[MOST_CHANNELS];
    for (int channel = 0; channel < count; channel++) tallies[channel] = (tally){0};
    if (panel) *panel = (curve_panel){.run = run, .form = TABLE};
    for (int64_t first = 0; first < run.count; first += NODES) {
        batch at = batch_of(run, first);
        take_samples(job, factor, &at, false, channels);
        for (int channel = 0; channel < count; channel++) {
            weighing added = job->desk->loops->add_up(at.count, &channels[channel]);
            tallies[channel].sum += added.sum;
            tallies[channel].magnitude += added.magnitude;
            tallies[channel].inherited += added.error + PIECE_ROUNDING * added.magnitude;
        }
        for (int j = 0; panel && j < at.count; j++) {
            panel->table.values[first + j] = channels->values[j];
            panel->table.errors[first + j] = channels->errors[j];
            if (channels->values[j] > panel->peak) panel->peak = channels->values[j];
        }
    }
}

/* A singular end makes the coefficients fall slowly, with equal signs or with alternate ones.
 * Only a part that alternates with the count makes them rise. */
static cut_place cut_place_of(const weighing *weighed)
{
    const double *last = weighed->nulls;
    if (fabs(last[0]) + fabs(last[1]) > 2.0 * (fabs(last[2]) + fabs(last[3]))) return BY_PARITY;
    if (fabs(last[3]) > 3.0 * fabs(last[0])) return IN_THE_MIDDLE;
    int changes = 0;
    for (int i = 1; i < NULL_RULES; i++) changes += (last[i] < 0.0) != (last[i - 1] < 0.0);
    return changes == 0 ? NEAR_THE_END : changes == NULL_RULES - 1 ? NEAR_THE_START : IN_THE_MIDDLE;
}

/* The truncation is relative here, and infinite if a sample has no logarithm. */
static void fit_to_each_value(const job *job, const rule *rule, const samples *found, tally *tally,
                              curve_panel *panel, cut_place *place)
{
    weighing of_logs;
    tally->inherited = 0.0;
    if (panel->peak <= job->floor) {
        panel->peak = tally->truncation = 0.0;
        return;
    }
    double added = tally->truncation =
        fit_exponential(panel, rule, found, job->desk->loops, &of_logs);
    if (isinf(added)) {
        if (*place != BY_PARITY) *place = IN_THE_MIDDLE;
        return;
    }
    tally->inherited =
        fmin(panel->relative - added - (WORST_POINT - 1.0) * missing_coefficients(&of_logs),
             1e-12) +
        fmin(job->floor / panel->peak, 0.1);
    *place = cut_place_of(&of_logs);
}

static cut_place sum_by_rule(const job *job, run run, const curve_panel *factor, tally *tallies,
                             curve_panel *panel)
{
    desk *desk = job->desk;
    samples channels[MOST_CHANNELS];
    batch at;
    at.count = NODES;
    at.origin = run.begin;
    const rule *rule = rule_for(&desk->rules, run.count);
    for (int j = 0; j < NODES; j++) at.offsets[j] = rule->nodes[j] * (double)run.stride;
    bool at_nodes = factor && factor->run.count == run.count && factor->run.stride == run.stride;
    take_samples(job, factor, &at, at_nodes, channels);
    rule = rule_for(&desk->rules, run.count); /* the sampler's own sums may have displaced it */

    cut_place place = IN_THE_MIDDLE;
    for (int channel = job->summand->channels - 1; channel >= 0; channel--) {
        weighing weighed = desk->loops->weigh(rule, &channels[channel]);
        if (panel) fit_polynomial(panel, rule, channels, &weighed);
        double lacking = panel ? panel->absolute : SUM_FORGIVENESS * missing_coefficients(&weighed);
        tallies[channel] = (tally){weighed.sum, weighed.magnitude,
                                   weighed.error + PIECE_ROUNDING * weighed.magnitude,
                                   lacking * (double)run.count};
        if (tallies[channel].truncation > tallies[channel].inherited)
            place = cut_place_of(&weighed);
    }
    if (job->floor > 0.0) fit_to_each_value(job, rule, channels, tallies, panel, &place);
    return place;
}

static void sample_piece(const job *job, int64_t index)
{
    desk *desk = job->desk;
    run run = desk->pieces[index].run;
    const curve_panel *factor = desk->pieces[index].factor;
    curve_panel *panel = job->fitted ? &job->fitted->panels[index - job->first] : NULL;
    tally tallies[MOST_CHANNELS];
    cut_place place = IN_THE_MIDDLE;
    if (panel) panel->run = run;
    if (run.count <= LONGEST_DIRECT)
        sum_directly(job, run, factor, tallies, panel);
    else
        place = sum_by_rule(job, run, factor, tallies, panel);
    piece *piece = &desk->pieces[index]; /* the stack may have moved */
    piece->sampled = true;
    piece->cut = place;
    for (int channel = 0; channel < job->summand->channels; channel++)
        piece->channels[channel] = tallies[channel];
}

static void split_piece(job *job, int64_t index)
{
    piece *piece = &job->desk->pieces[index];
    run whole = piece->run, rest;
    if (piece->cut == BY_PARITY && whole.stride == 1) {
        piece->run = (run){whole.begin, (whole.count + 1) / 2, 2};
        rest = (run){whole.begin + 1, whole.count / 2, 2};
    } else {
        int64_t near = larger(whole.count / 6, smaller(LONGEST_DIRECT, whole.count / 2));
        int64_t count = piece->cut == NEAR_THE_START ? near
                        : piece->cut == NEAR_THE_END ? whole.count - near
                                                     : whole.count / 2;
        piece->run.count = count;
        rest = (run){whole.begin + count * whole.stride, whole.count - count, whole.stride};
    }
    piece->sampled = false;
    job->factor = piece->factor;
    add_piece(job, rest);
}

static void find_allowances(const job *job, double *allowed)
{
    const summand *summand = job->summand;
    double largest = 0.0;
    for (int channel = 0; channel < summand->channels; channel++) {
        double magnitude = summand->besides;
        for (int64_t index = job->first; index < job->desk->piece_count; index++)
            magnitude += job->desk->pieces[index].channels[channel].magnitude;
        allowed[channel] = summand->tolerance * (job->floor > 0.0 ? 1.0 : magnitude);
        if (allowed[channel] > largest) largest = allowed[channel];
    }
    for (int channel = 0; summand->jointly && channel < summand->channels; channel++)
        allowed[channel] = largest;
}

/* Splitting cannot get under the noise of the samples, nor under what underflow takes. */
static bool has_converged(const piece *piece, int channels, const double *allowed)
{
    for (int channel = 0; channel < channels; channel++) {
        const tally *tally = &piece->channels[channel];
        if (tally->truncation > allowed[channel] && tally->truncation > tally->inherited &&
            tally->truncation > DBL_MIN * (double)piece->run.count)
            return false;
    }
    return true;
}

/* The totals that the tolerance refers to improve with each round, so every piece is judged anew.
 */
static void refine(job *job)
{
    desk *desk = job->desk;
    for (bool split = true; split;) {
        for (int64_t index = job->first; index < desk->piece_count; index++) {
            if (desk->status != MQS_OK) return;
            if (!desk->pieces[index].sampled) sample_piece(job, index);
        }
        int64_t end = desk->piece_count;
        if (end - job->first >= MOST_PIECES) return;
        double allowed[MOST_CHANNELS];
        find_allowances(job, allowed);
        split = false;
        for (int64_t index = job->first; index < end; index++)
            if (!has_converged(&desk->pieces[index], job->summand->channels, allowed)) {
                split_piece(job, index);
                split = true;
            }
    }
}

static run everywhere(span range) { return (run){range.begin, range.end - range.begin, 1}; }

void sum_panels(desk *desk, const layout *layout, const curve *factor, const summand *summand,
                estimate *sums)
{
    job job = {desk, summand, desk->piece_count, NULL, NULL, 0.0};
    span needed = layout->longest ? common_part(layout->range, layout->band) : layout->range;
    if (!factor) lay_out(layout, everywhere(layout->range), add_piece, &job);
    for (int64_t index = 0; factor && index < factor->count; index++) {
        job.factor = &factor->panels[index];
        run run = job.factor->run;
        if (run.begin >= needed.end || run_end(run) <= needed.begin) continue;
        if (run.count * run.stride > layout->omitted_up_to || run.begin < needed.begin ||
            run_end(run) > needed.end)
            lay_out(layout, job.factor->run, add_piece, &job);
    }
    refine(&job);
    for (int channel = 0; channel < summand->channels; channel++) {
        pair sum = pair_of(0.0);
        double error = 0.0;
        for (int64_t index = job.first; desk->status == MQS_OK && index < desk->piece_count;
             index++) {
            const tally *tally = &desk->pieces[index].channels[channel];
            pair added = exact_sum(sum.high, tally->sum);
            sum = (pair){added.high, sum.low + added.low};
            error += tally->inherited + tally->truncation;
        }
        sums[channel] = (estimate){sum.high + sum.low, error};
    }
    desk->piece_count = job.first;
}

void fit_panels(desk *desk, const layout *layout, const summand *summand, double floor,
                curve *curve)
{
    job job = {desk, summand, desk->piece_count, NULL, curve, floor};
    curve->count = 0;
    curve->peak = curve->total = 0.0;
    lay_out(layout, everywhere(layout->range), add_piece, &job);
    refine(&job);
    int64_t kept = 0;
    span support = {INT64_MAX, 0};
    for (int64_t index = 0; desk->status == MQS_OK && index < curve->count; index++) {
        const curve_panel *panel = &curve->panels[index];
        if (panel->peak == 0.0) continue;
        support.begin = smaller(support.begin, panel->run.begin);
        support.end = larger(support.end, run_end(panel->run));
        curve->peak = fmax(curve->peak, panel->peak);
        curve->total += desk->pieces[job.first + index].channels[0].magnitude;
        if (kept++ != index) curve->panels[kept - 1] = *panel;
    }
    curve->count = kept;
    curve->support = kept ? support : (span){0, 0};
    desk->piece_count = job.first;
}
