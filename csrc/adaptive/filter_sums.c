#include "adaptive/filter_sums.h"

#include "quadrature/running_sums.h"

/* Of a running sum over one batch. Its 32 steps have 3 roundings each, whose signs are as good as
 * random. This is twice their standard deviation, sqrt(96 / 3), and not their worst case. */
#define RUNNING_ROUNDING (12.0 * ROUNDOFF)

/* Partners that decay by under e^-MILD_DECAY can all be counted from the first of them. Up to
 * LONGEST_WRITTEN_OUT of those are then added one by one, and more through their polynomial. */
enum { MILD_DECAY = 2, LONGEST_WRITTEN_OUT = 8 * NODES };

typedef struct {
    const line_context *context;
    kept_region region;
    const curve *partners;
    double scale, decay;
    int64_t shift; /* a count c has the weight e^(-decay (c + shift)) */
} filter_sum;

static void sample_decay(void *context, const batch *at, samples *weights)
{
    const filter_sum *job = context;
    double start = -job->decay * (double)(at->origin + job->shift);
    job->context->work->loops->exponentials(at->count, 1.0, start, -job->decay, at->offsets,
                                            weights);
}

static estimate decayed(const filter_sum *job, estimate sum, int64_t steps)
{
    double exponent = job->decay * (double)steps;
    /* As for `exponentials`: the roundings of the exponent count by its size. */
    sum.error += 1.5 * ROUNDOFF * fabs(exponent * sum.value);
    return times(sum, exp(-exponent));
}

static int64_t past_threshold(const filter_sum *job, int64_t total)
{
    return total - job->context->problem->joint.model.least_kept;
}

static estimate sum_of_piece(filter_sum *job, const curve_piece *piece, span counts, int64_t shift)
{
    estimate sum = {0.0, 0.0};
    partition plan = partition_of(counts);
    summand decays = {sample_decay, job, job->context->tolerance, 1, .is_analytic = true};
    job->shift = shift;
    if (!is_empty(counts))
        sum_adaptively(job->context->work, &plan, &(curve){(curve_piece *)piece, .count = 1},
                       &decays, &sum);
    return sum;
}

static void add_sample(samples *kept, int j, estimate part)
{
    kept->values[j] += part.value;
    kept->errors[j] += part.error + RUNNING_ROUNDING * fabs(part.value);
}

/* The own counts of a batch that are kept with some of a piece, in the order of their ranks. */
typedef struct {
    int count, indices[NODES];
    int64_t own[NODES], terms[NODES]; /* how many of the piece's counts each is kept with */
    progression partners;             /* those of the last */
} cut_piece;

static cut_piece cut_of(const curve_piece *piece, half_plane half, const batch *at)
{
    cut_piece cut = {.count = 0};
    span ranks = ranks_of(half.partner, span_of(piece->counts));
    for (int step = 0; step < at->count; step++) {
        int j = half.own.sign > 0 ? step : at->count - 1 - step;
        int64_t passed = rank_of(half.own, count_in(at, j)) + 1;
        if (passed <= ranks.begin) continue;
        span joined = counts_at(half.partner, (span){ranks.begin, smaller(passed, ranks.end)});
        cut.partners = part_within(piece->counts, joined);
        cut.indices[cut.count] = j;
        cut.own[cut.count] = count_in(at, j);
        cut.terms[cut.count++] = cut.partners.count;
    }
    return cut;
}

/* Each n adds only the partners that the one before it lacked. The running sum holds the factor of
 * n itself only if that falls on the way: else it could underflow before it counts. */
static void add_step_by_step(filter_sum *job, const curve_piece *piece, half_plane half,
                             const cut_piece *cut, samples *kept)
{
    bool rising = half.own.sign > 0;
    span ranks = ranks_of(half.partner, span_of(piece->counts));
    estimate running = {0.0, 0.0};
    for (int step = 0; step < cut->count; step++) {
        int64_t n = cut->own[step], passed = smaller(rank_of(half.own, n) + 1, ranks.end);
        if (rising && step > 0) running = decayed(job, running, n - cut->own[step - 1]);
        span joining = counts_at(half.partner, (span){ranks.begin, passed});
        running =
            plus(running, sum_of_piece(job, piece, joining, past_threshold(job, rising ? n : 0)));
        ranks.begin = passed;
        estimate part = times(running, job->scale);
        add_sample(kept, cut->indices[step], rising ? part : decayed(job, part, n));
    }
}

/* These two give the sum for each step, with the decay counted from the lowest partner. They return
 * the part of the errors that is not in proportion to the sums. */
static double sum_one_by_one(filter_sum *job, const curve_piece *piece, bool downwards,
                             const cut_piece *cut, estimate *sums)
{
    double values[LONGEST_WRITTEN_OUT], errors[LONGEST_WRITTEN_OUT];
    for (int64_t first = 0; first < cut->partners.count; first += NODES) {
        batch at = batch_of(cut->partners, first);
        samples terms;
        sample_decay(job, &at, &terms);
        multiply_by_piece(piece, &at, false, &terms, job->context->work->loops);
        memcpy(values + first, terms.values, sizeof terms.values);
        memcpy(errors + first, terms.errors, sizeof terms.errors);
    }
    double sum = 0.0, compensation = 0.0, error = 0.0;
    for (int64_t step = 0, done = 0; step < cut->count; step++) {
        for (; done < cut->terms[step]; done++) {
            int64_t at = downwards ? cut->partners.count - 1 - done : done;
            ddouble added = two_sum(sum, values[at]);
            sum = added.high;
            compensation += added.low;
            error += errors[at];
        }
        sums[step] = (estimate){sum + compensation, error};
    }
    return 0.0;
}

static double sum_by_polynomial(filter_sum *job, const curve_piece *piece, bool downwards,
                                const cut_piece *cut, estimate *sums)
{
    workspace *work = job->context->work;
    rule rule;
    make_unrounded_rule(&work->rules, cut->partners.count, &rule);
    batch at = nodes_in(&rule, cut->partners);
    samples terms;
    sample_decay(job, &at, &terms);
    multiply_by_piece(piece, &at, false, &terms, work->loops);
    double ordered[NODES], values[NODES];
    for (int j = 0; j < NODES; j++) ordered[j] = terms.values[downwards ? NODES - 1 - j : j];
    double rough =
        find_running_sums(&work->rules, ordered, rule.length, cut->count, cut->terms, values);
    double relative = 0.0, inherited = work->loops->apply_rule(&rule, &terms).error;
    if (piece->form == EXPONENTIAL) {
        relative = piece->relative + 2.0 * PANEL_ROUNDING;
        inherited = piece->inherited * (double)rule.length;
    }
    for (int step = 0; step < cut->count; step++)
        sums[step] = (estimate){values[step], rough + inherited + relative * fabs(values[step])};
    return rough;
}

/* `kept` has the whole pieces already. A polynomial's sums err by a share of the largest, so where
 * each value must keep its digits, the first steps may need their own. */
static void add_cut_piece(filter_sum *job, const curve_piece *piece, half_plane half,
                          const batch *at, samples *kept)
{
    cut_piece cut = cut_of(piece, half, at);
    int steps = cut.count;
    if (job->decay * (double)length_of(span_of(cut.partners)) < MILD_DECAY) {
        bool is_short = cut.partners.count <= LONGEST_WRITTEN_OUT;
        estimate sums[NODES];
        job->shift = -cut.partners.begin;
        double rough = (is_short ? sum_one_by_one : sum_by_polynomial)(
            job, piece, half.partner.sign < 0, &cut, sums);
        for (; steps > 0; steps--) {
            int j = cut.indices[steps - 1];
            int64_t past = past_threshold(job, cut.own[steps - 1] + cut.partners.begin);
            estimate factor = decayed(job, (estimate){job->scale, 0.0}, past);
            estimate part = times(sums[steps - 1], factor.value);
            part.error += fabs(sums[steps - 1].value) * factor.error;
            if (piece->form == EXPONENTIAL &&
                rough * factor.value > job->context->tolerance * (kept->values[j] + part.value))
                break;
            add_sample(kept, j, part);
        }
    }
    cut.count = steps;
    add_step_by_step(job, piece, half, &cut, kept);
}

/* The pieces that are kept with every count of the batch. */
static void add_whole_pieces(filter_sum *job, half_plane half, const batch *at, samples *kept)
{
    const curve *partners = job->partners;
    int64_t passed = ranks_of(half.own, span_in(at)).begin + 1;
    estimate whole = {0.0, 0.0};
    for (const curve_piece *piece = partners->pieces; piece < partners->pieces + partners->count;
         piece++) {
        if (ranks_of(half.partner, span_of(piece->counts)).end > passed) continue;
        estimate total = {piece->moments[0] * job->scale, piece->moment_error * job->scale};
        whole =
            plus(whole, decayed(job, total, past_threshold(job, at->origin + piece->counts.begin)));
    }
    if (whole.value == 0.0) return;
    samples decays;
    job->shift = -at->origin;
    sample_decay(job, at, &decays);
    for (int j = 0; j < at->count; j++) {
        estimate part = times(whole, decays.values[j]);
        part.error += fabs(whole.value) * decays.errors[j];
        add_sample(kept, j, part);
    }
}

static void add_half_plane(filter_sum *job, half_plane half, const batch *at, samples *kept)
{
    const curve *partners = job->partners;
    span own = ranks_of(half.own, span_in(at));
    add_whole_pieces(job, half, at, kept);
    for (const curve_piece *piece = partners->pieces; piece < partners->pieces + partners->count;
         piece++) {
        span ranks = ranks_of(half.partner, span_of(piece->counts));
        if (ranks.end > own.begin + 1 && ranks.begin < own.end)
            add_cut_piece(job, piece, half, at, kept);
    }
}

static void sample_kept(void *context, const batch *at, samples *kept)
{
    filter_sum *job = context;
    *kept = (samples){{0}, {0}};
    for (int part = 0; part < job->region.count; part++)
        add_half_plane(job, job->region.parts[part], at, kept);
}

/* The counts that are first kept with these partners. */
static span first_kept_with(half_plane half, span partners)
{
    return counts_at(half.own, ranks_of(half.partner, partners));
}

void fit_kept(const line_context *context, mqs_product product, kept_region region, curve *partners,
              double scale, partition plan, double floor, curve *kept)
{
    const problem *problem = context->problem;
    clear_curve(kept);
    if (partners->count == 0) return;
    breakpoint_list breakpoints;
    breakpoints.count = 0;
    span reached = {0, 0};
    plan.range.end = smaller(plan.range.end, problem->seen_end - partners->support.begin);
    for (int part = 0; part < region.count; part++) {
        half_plane half = region.parts[part];
        for (int at = 0; at < partners->feature_count; at++) {
            span own = partners->features[at].counts, image = first_kept_with(half, own);
            double held =
                fmin((double)length_of(own) / sqrt(scale * fmin((double)own.end, scale)), 1.0);
            if (image.end > 0) add_feature(kept, (span){larger(image.begin, 0), image.end}, held);
        }
        span ranks = {ranks_of(half.partner, partners->support).begin, 4 * HIGHEST_COUNT};
        span own = intersection(counts_at(half.own, ranks), plan.range);
        if (is_empty(own)) continue;
        reached = hull(reached, own);
        /* A running sum is as smooth as its terms, so their pieces will do for it. */
        for (int64_t at = 0; at < partners->count; at++) {
            progression counts = partners->pieces[at].counts;
            span image = first_kept_with(
                half, (span){counts.begin, counts.begin + counts.count * counts.stride});
            add_distinct_breakpoint(&breakpoints, image.begin);
            add_distinct_breakpoint(&breakpoints, image.end);
            if (counts.stride == 2 && counts.count > LONGEST_DIRECT / 2)
                plan.alternating = hull(plan.alternating, image);
        }
    }
    if (is_empty(reached)) return;
    plan.range = reached;
    use_breakpoints(&plan, &breakpoints);
    filter_sum job = {
        context, region, partners, problem->cut_scales[product], problem->joint.decay.high, 0};
    for (curve_piece *piece = partners->pieces; piece < partners->pieces + partners->count;
         piece++) {
        estimate total = sum_of_piece(&job, piece, span_of(piece->counts), -piece->counts.begin);
        piece->moments[0] = total.value;
        piece->moment_error = total.error;
    }
    summand running = {sample_kept, &job, context->tolerance, .components = 1};
    fit_adaptively(context->work, &plan, &running, floor, kept);
}

span doubtful_counts(const model *model, span partners)
{
    kept_region region = kept_region_of(model);
    span doubtful = {0, 4 * HIGHEST_COUNT};
    for (int part = 0; part < region.count; part++) {
        half_plane half = region.parts[part];
        span ranks = {-4 * HIGHEST_COUNT, ranks_of(half.partner, partners).end - 1};
        doubtful = intersection(doubtful, counts_at(half.own, ranks));
    }
    return doubtful;
}
