#include "adaptive/band_sums.h"

/* A band is truncated for the tolerance alone if it is wide, and yet narrow against the decay of
 * the seen law. A cell and its transpose then have alike tails, so what is left out does not count
 * by its root. The limits (4 counts of spread, 4 counts from 0, half a decay length) are empirical,
 * and `make stress` holds them against the tiles method. */
#define WIDE_VARIANCE 16.0

/* Past so many terms an adaptive sum is quicker than a grid, unless the row is stored. */
enum { MOST_GRID_TERMS = 4 * NODES };

enum { LONGEST_GRID = 2048 };

typedef struct {
    term_source source;
    const batch_loops *loops;
    int64_t fixed;
    const term_row *row; /* NULL unless it is stored */
    span counts;
    double variance;
    bool is_shallow; /* truncated for the tolerance of this sum, and not for the whole problem's */
} band;

static double variance_of(const joint_law *joint, band_kind kind, int64_t fixed)
{
    double hit = joint->among_kept.hit, miss = joint->miss.high, count = (double)fixed + 1.0;
    if (kind == OVER_SEEN) return count * miss / (hit * hit);
    return count * hit * (is_tapped(joint) ? 1.0 / (miss * miss) : miss);
}

/* A negative binomial law has the characteristic function (1 + 4 variance / hits sin^2(t / 2)) to
 * the power -hits / 2, and a binomial one a smaller one. The prefactor may undo two hits. */
double bandwidth_of_terms(const joint_law *joint, band_kind kind, int64_t fixed, double depth)
{
    if (fixed < 16) return HUGE_VAL;
    double hits = (double)(fixed - 2), variance = variance_of(joint, kind, fixed - 3);
    double square = hits * expm1(2.0 * depth / hits) / (4.0 * variance);
    return square < 1.0 ? 2.0 * asin(sqrt(square)) : HUGE_VAL;
}

static double shallow_depth(const band_sums *job) { return 5.0 - log(job->tolerance); }

static band band_at(const band_sums *job, int64_t fixed, double depth)
{
    const problem *problem = job->context->problem;
    const joint_law *joint = &problem->joint;
    workspace *work = job->context->work;
    band found = {{joint, job->law, job->kind}, work->loops, .fixed = fixed};
    found.variance = variance_of(joint, job->kind, fixed);
    double decay = joint->decay.high, seen_variance = found.variance;
    if (job->kind == OVER_DETECTED)
        seen_variance = ((double)fixed + 1.0) * (is_tapped(joint) ? 1.0 : joint->miss.high) /
                        joint->among_kept.hit;
    found.is_shallow = !problem->each_cell && found.variance > WIDE_VARIANCE && fixed > 4 &&
                       seen_variance * decay * decay < 0.25;
    if (!found.is_shallow) depth = joint->depth;
    if (fixed < STORED_ROWS) {
        found.row = stored_row(problem->rows, found.source, fixed, work->loops);
        if (!found.row) work->status = MQS_NO_MEMORY;
    }
    if (found.row && found.row->counts.count > 0) {
        found.counts = depth > CORE_DEPTH ? span_of(found.row->counts) : found.row->core;
    } else {
        found.row = NULL;
        found.counts = band_of(found.source, fixed, depth);
    }
    return found;
}

/* The counts of the band, with their parities. Behind a tap, k and n have like parts in the
 * prefactor. */
static partition partition_of_band(const band *band)
{
    const joint_law *joint = band->source.joint;
    partition plan = partition_of((span){0, 2 * HIGHEST_COUNT});
    if (!is_tapped(joint) && band->source.kind == OVER_DETECTED) {
        plan.range.end = band->fixed + 1;
    } else {
        plan.range.begin = is_tapped(joint) ? 0 : band->fixed;
        plan.parity = parity_with(joint, band->source.law, band->fixed);
        plan.alternating = alternating_seen(joint, band->fixed);
    }
    plan.needed = band->counts;
    return plan;
}

/* The counts at which a band's tails may still matter. */
static span surroundings_of(span counts) { return widened(counts, length_of(counts)); }

/* Each end leaves out e^-5 of the tolerance, and a grid misses a tenth as much, which together is
 * under 1/64 of it. That is Bernstein's bound, whose slack covers the roughness of the terms'
 * total. A narrow curve meets only a few of the terms that were left out, and a far one none. */
static double truncation_of(const band_sums *job, const band *band, double peak)
{
    const curve *weights = job->weights;
    span near = surroundings_of(band->counts);
    if (!band->is_shallow || is_empty(intersection(near, weights->support))) return 0.0;
    const joint_law *joint = band->source.joint;
    double hit = joint->among_kept.hit, trials = ((double)band->fixed + 1.0) / hit;
    double total = job->kind == OVER_SEEN ? TERM_SCALE * typical_prefactor(job->law, trials) / hit
                                          : terms_total(joint, job->law, band->fixed);
    return job->tolerance / 64.0 * total * fmin(peak, weights->total / sqrt(band->variance));
}

static void sample_terms(void *context, const batch *at, samples *terms)
{
    const band *band = context;
    sample_band(band->source, band->fixed, at, terms, band->loops);
}

/* The standard deviations that one panel can hold grow as the tolerance loosens. The length is
 * rounded to a few binary digits, so that neighbouring sums share their rules. */
static int64_t panel_length(const band *band, double tolerance, int64_t stride)
{
    double deviations = tolerance < 1e-12  ? 5.0
                        : tolerance < 1e-9 ? 6.0
                        : tolerance < 1e-7 ? 8.0
                                           : 11.0;
    int64_t length = count_near(deviations * sqrt(band->variance));
    length = larger(length, LONGEST_DIRECT * stride);
    int64_t dropped = 64 - __builtin_clzll((unsigned long long)length) - 4; /* keeps 4 digits */
    return length >> dropped << dropped;
}

static estimate sum_by_panels(const band_sums *job, band *band)
{
    partition plan = partition_of_band(band);
    int64_t stride = plan.parity == EITHER_PARITY ? 1 : 2;
    plan.longest = panel_length(band, job->tolerance, stride);
    /* Where panels are summed term by term, nothing is gained by passing the band's ends. */
    if (plan.longest <= LONGEST_DIRECT * stride) plan.range = intersection(plan.range, plan.needed);
    plan.graded = band->fixed < 16;
    estimate sum;
    sum_adaptively(job->context->work, &plan, job->weights,
                   &(summand){sample_terms, band, job->tolerance, .components = 1}, &sum);
    return sum;
}

/* Some neighbouring bands, and their sums. */
typedef struct {
    band *bands;
    estimate *sums;
    int count;
    span counts; /* in any of them */
} band_group;

/* Adds each band's terms on a grid, times the weights and the factor. */
static void add_on_grid(const band_sums *job, band_group group, progression grid, double factor)
{
    workspace *work = job->context->work;
    double weights[LONGEST_GRID + WIDEST_VECTOR], weight_errors[LONGEST_GRID + WIDEST_VECTOR];
    read_curve_at(job->weights, grid, weights, weight_errors, work->loops);
    for (int at = 0; at < group.count; at++) {
        const band *band = &group.bands[at];
        progression own = part_within(grid, band->counts);
        if (own.count == 0) continue;
        double values[MOST_GRID_TERMS], errors[MOST_GRID_TERMS];
        values_with_errors terms = {values, errors};
        if (band->row) {
            int64_t skipped = index_in(band->row->counts, own.begin);
            terms = (values_with_errors){band->row->values + skipped, band->row->errors + skipped};
        } else {
            write_terms(band->source, band->fixed, own, values, errors, work->loops);
        }
        int64_t place = index_in(grid, own.begin);
        rule_sums added = work->loops->add_products(
            own.count, terms, (values_with_errors){weights + place, weight_errors + place});
        group.sums[at] = plus(group.sums[at], times(estimate_of(&added), factor));
    }
    work->batches += group.count;
}

static bool sum_every_term(const band_sums *job, band_group group)
{
    span counts = intersection(group.counts, job->weights->support);
    progression grid = with_parity(counts, common_parity(group.bands->source));
    for (int at = 0; at < group.count; at++) {
        const band *band = &group.bands[at];
        if (!band->row &&
            length_of(intersection(counts, band->counts)) > MOST_GRID_TERMS * grid.stride)
            return false;
    }
    if (grid.count > LONGEST_GRID) return false;
    add_on_grid(job, group, grid, 1.0);
    return true;
}

/* A piece's polynomial has 31 half waves at most, which is doubled for safety. */
static double bandwidth_of_pieces(const curve *weights, span counts, bool *by_parity)
{
    double shortest = HUGE_VAL;
    bool are_whole = true;
    for (const curve_piece *piece = weights->pieces; piece < weights->pieces + weights->count;
         piece++) {
        span own = span_of(piece->counts);
        if (is_empty(intersection(own, counts))) continue;
        are_whole &= own.begin <= counts.begin && own.end >= counts.end && piece->form != TABLE;
        *by_parity |= piece->counts.stride == 2;
        shortest = fmin(shortest, (double)length_of(own));
    }
    return are_whole ? 4.0 * NODES / shortest : HUGE_VAL;
}

/* By Poisson's formula the trapezoid rule errs only by the frequencies from 2 pi / step on. Those
 * of a product of two Gaussians add as their squares, and those of heavier tails add to less. */
static bool sum_by_trapezoid_rule(const band_sums *job, band_group group)
{
    const band *first = group.bands, *last = &group.bands[group.count - 1];
    if (first->row || !first->is_shallow || !last->is_shallow) return false;
    partition plan = partition_of_band(first);
    bool by_parity = first->counts.begin < plan.alternating.end;
    double depth = shallow_depth(job) + 2.5;
    double of_weights = bandwidth_of_pieces(job->weights, group.counts, &by_parity);
    if (isinf(of_weights) && job->bandwidth)
        of_weights = job->bandwidth(job->owner, group.counts, depth);
    if (isinf(of_weights)) return false;
    double of_terms = bandwidth_of_terms(first->source.joint, job->kind, first->fixed, depth);
    int64_t step =
        2 * count_near(0x1.921fb54442d18p1 / sqrt(of_terms * of_terms + of_weights * of_weights));
    int parity = common_parity(first->source);
    by_parity |= plan.parity != EITHER_PARITY;
    if (step == 0 || length_of(group.counts) / LONGEST_GRID >= step) return false;
    for (int at = 0; at < group.count; at++)
        if (group.bands[at].row || length_of(group.bands[at].counts) / MOST_GRID_TERMS >= step)
            return false;
    /* With no loss behind a tap, a single band has a parity of its own. */
    if (group.count == 1) parity = plan.parity;
    for (int own = 0; own < (by_parity ? 2 : 1); own++) {
        if (parity == 1 - own) continue;
        int64_t begin = first_with_parity(group.counts.begin, own);
        progression grid = {begin, (group.counts.end - begin + step - 1) / step, step};
        add_on_grid(job, group, grid, (double)(by_parity ? step / 2 : step));
    }
    return true;
}

/* A group that no one grid serves is halved. */
static void sum_group(const band_sums *job, band *bands, estimate *sums, int count)
{
    band_group group = {bands, sums, count, bands->counts};
    for (int at = 1; at < count; at++) group.counts = hull(group.counts, bands[at].counts);
    if (is_empty(intersection(group.counts, job->weights->support))) return;
    bool is_short = length_of(bands[count - 1].counts) <= 2 * NODES;
    if (is_short ? sum_every_term(job, group)
                 : sum_by_trapezoid_rule(job, group) || sum_every_term(job, group))
        return;
    if (count == 1) {
        *sums = plus(*sums, sum_by_panels(job, bands));
    } else {
        sum_group(job, bands, sums, count / 2);
        sum_group(job, bands + count / 2, sums + count / 2, count - count / 2);
    }
}

void sum_bands(const band_sums *job, const batch *fixed, int first, int end, samples *sums)
{
    band bands[NODES];
    estimate found[NODES];
    double depth = shallow_depth(job);
    for (int j = first; j < end; j++) bands[j] = band_at(job, count_in(fixed, j), depth);
    span near = hull(surroundings_of(bands[first].counts), surroundings_of(bands[end - 1].counts));
    double peak = peak_within(job->weights, near);
    for (int j = first; j < end; j++)
        found[j] = (estimate){0.0, truncation_of(job, &bands[j], peak)};
    for (int begin = first, j = first + 1; j <= end; j++)
        if (j == end || bands[j].counts.begin >= bands[j - 1].counts.end) {
            sum_group(job, bands + begin, found + begin, j - begin);
            begin = j;
        }
    for (int j = first; j < end; j++) set_sample(sums, j, found[j]);
}
