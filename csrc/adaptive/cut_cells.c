#include "adaptive/cut_cells.h"

#include "adaptive/band_sums.h"
#include "adaptive/filter_sums.h"
#include "adaptive/open_cells.h"

openness openness_of_cells(const problem *problem, span k, span l)
{
    const joint_law *joint = &problem->joint;
    if (joint->model.view == SEES_NOTHING) return OPEN;
    kept_region region = kept_region_of(&joint->model);
    span own = seen_band(joint, joint->unfiltered, k, OPEN_DEPTH);
    span partners = seen_band(joint, joint->unfiltered, l, OPEN_DEPTH);
    if (openness_of(&region, own, partners) == OPEN) return OPEN;
    own = seen_band(joint, joint->among_kept, k, joint->depth);
    partners = seen_band(joint, joint->among_kept, l, joint->depth);
    bool is_known = !is_empty(own) && !is_empty(partners);
    return is_known && openness_of(&region, own, partners) == CLOSED ? CLOSED : CUT;
}

typedef enum { BAND_BEGINS_AT, BAND_ENDS_PAST } band_test;

/* The first k among these whose band of seen counts begins at `seen` or later, or ends past it. The
 * bands rise with k, so it is a bisection. */
static int64_t first_count_whose(const joint_law *joint, band_test test, int64_t seen, span among)
{
    while (!is_empty(among)) {
        int64_t middle = among.begin + length_of(among) / 2;
        span band = seen_band(joint, joint->unfiltered, only(middle), OPEN_DEPTH);
        if (test == BAND_ENDS_PAST ? band.end > seen : band.begin >= seen)
            among.end = middle;
        else
            among.begin = middle + 1;
    }
    return among.begin;
}

/* The k whose band meets a seen count that the filter rejects with some partner of this line.
 * An open cell is taken from the unfiltered laws, so these are the bands of all events. */
static span counts_not_open(const cut_cells *cut, span wanted)
{
    const joint_law *joint = &cut->response->context.problem->joint;
    span partners =
        seen_band(joint, joint->unfiltered, cut->response->weights->support, OPEN_DEPTH);
    span doubtful = doubtful_counts(&joint->model, partners);
    if (is_empty(doubtful)) return (span){0, 0};
    return (span){first_count_whose(joint, BAND_ENDS_PAST, doubtful.begin, wanted),
                  first_count_whose(joint, BAND_BEGINS_AT, doubtful.end, wanted)};
}

/* The seen counts of an arm that go with these detected ones, among the kept events. A
 * high threshold puts those further out than the bands of all events reach. */
static partition seen_counts_in(const cut_cells *cut, mqs_arm arm, span detected)
{
    const problem *problem = cut->response->context.problem;
    const joint_law *joint = &problem->joint;
    span band = seen_band(joint, joint->among_kept, detected, joint->depth);
    partition plan = partition_of(intersection(band, (span){0, problem->seen_end}));
    plan.parity = seen_parity(&joint->model, law_in(cut->product, arm));
    return plan;
}

/* The length over which the partners are spread, as far as the decay lets them count. */
static double scale_of_partners(const cut_cells *cut)
{
    const joint_law *joint = &cut->response->context.problem->joint;
    double length = (double)length_of(cut->response->weights->support) / detected_per_seen(joint);
    return fmin(length, 1.0 / joint->decay.high);
}

static void sample_partners(void *opaque, const batch *at, samples *out)
{
    const cut_cells *cut = opaque;
    const line_context *context = &cut->response->context;
    const curve *weights = cut->response->weights;
    source_law law = law_in(cut->product, MQS_ARM_L);
    if (is_single_count(cut->response)) {
        terms_at(&context->problem->joint, law, weights->support.begin, at, out,
                 context->work->loops);
        return;
    }
    double tolerance = tolerance_within(context, span_in(at), scale_of_partners(cut));
    band_sums sums = {context, law, OVER_DETECTED, weights, .tolerance = tolerance};
    sum_bands(&sums, at, 0, at->count, out);
}

static void fit_partners(cut_cells *cut)
{
    const line_context *context = &cut->response->context;
    const joint_law *joint = &context->problem->joint;
    const curve *weights = cut->response->weights;
    source_law law = law_in(cut->product, MQS_ARM_L);
    int64_t first_l = weights->support.begin;
    partition plan = seen_counts_in(cut, MQS_ARM_L, weights->support);
    plan.graded = true;
    if (is_single_count(cut->response)) plan.parity = parity_with(joint, law, first_l);
    /* Behind a tap the terms alternate while l' + n' < parity_end. A response of over a thousand
     * counts leaves so little of that, that it is quicker to let the panels find it. */
    if (!is_tapped(joint) || length_of(weights->support) <= 2 * NARROW_BLUR)
        plan.alternating = alternating_seen(joint, first_l);
    /* A feature of the response shows in the band of seen counts that goes with it. The jump
     * at 0 is none if the response starts later. */
    for (int at = 0; at < weights->feature_count; at++)
        if (weights->features[at].counts.end >= first_l)
            add_feature(
                &cut->partners,
                seen_band(joint, joint->among_kept, weights->features[at].counts, joint->depth),
                1.0);
    /* A response of 1 everywhere would give terms_total. That is within a factor of 2 at one n, and
     * the 1e-4 allows for its change along the band. Amplified terms need a floor lower by as much.
     */
    double floor_scale =
        1e-4 * terms_total(joint, law, plan.range.end) / context->problem->amplification;
    fit_curve(context, plan, sample_partners, cut, scale_of_partners(cut), floor_scale,
              &cut->partners);
}

/* For the cells at these counts. */
static void fit_both_curves(cut_cells *cut, span counts)
{
    const line_context *context = &cut->response->context;
    const problem *problem = context->problem;
    fit_partners(cut);
    /* The terms of all k and n add up to about terms_total times seen_end. So a constant kept(n) of
     * CELL_SCALE over that would hold a probability of 1; the 0.1 is LEFT_OUT_TIMES's tenth. */
    source_law law = law_in(cut->product, MQS_ARM_K);
    double all_terms =
        terms_total(&problem->joint, law, problem->seen_end) * (double)problem->seen_end;
    double floor = floor_of(problem, 0.1 * CELL_SCALE / all_terms);
    fit_kept(context, cut->product, kept_region_of(&problem->joint.model), &cut->partners,
             scale_of_partners(cut), seen_counts_in(cut, MQS_ARM_K, counts), floor, &cut->fitted);
}

static void take_from_store(cut_cells *cut, curve_store *store)
{
    const line_context *context = &cut->response->context;
    int64_t l = cut->response->weights->support.begin, key = l * MQS_PRODUCTS + cut->product;
    const curve *stored = find_curve(store, key);
    if (stored) {
        cut->kept = stored;
        return;
    }
    fit_both_curves(cut, counts_not_open(cut, (span){l, context->problem->detected_end}));
    if (context->work->status == MQS_OK) store_curve(store, key, &cut->fitted);
}

void prepare_cut_cells(cut_cells *cut, span wanted)
{
    const line_context *context = &cut->response->context;
    const model *model = &context->problem->joint.model;
    clear_curve(&cut->partners);
    clear_curve(&cut->fitted);
    cut->kept = &cut->fitted;
    bool may_reject = model->view != SEES_NOTHING && !is_empty(wanted);
    cut->counts = may_reject ? counts_not_open(cut, wanted) : (span){0, 0};
    if (is_empty(cut->counts)) return;

    /* If the filter rejects all that is wanted, kept(n) stays 0. */
    kept_region region = kept_region_of(model);
    span own = seen_counts_in(cut, MQS_ARM_K, wanted).range;
    span partners = seen_counts_in(cut, MQS_ARM_L, cut->response->weights->support).range;
    if (openness_of(&region, own, partners) == CLOSED) return;
    if (context->kept_curves)
        take_from_store(cut, context->kept_curves);
    else
        fit_both_curves(cut, cut->counts);
}

/* kept(n) is a running sum of the partners at the filter's edge, and those are mixtures of bands.
 * The narrowest of these is that of the lowest l'. The decay tilts them, by under 3% of their width
 * wherever a band is shallow. */
static double bandwidth_of_kept(const void *opaque, span own, double depth)
{
    const cut_cells *cut = opaque;
    const joint_law *joint = &cut->response->context.problem->joint;
    kept_region region = kept_region_of(&joint->model);
    int64_t lowest = HIGHEST_COUNT;
    for (int part = 0; part < region.count; part++) {
        half_plane half = region.parts[part];
        span at_edge = counts_at(half.partner, ranks_of(half.own, own));
        at_edge = intersection(at_edge, cut->partners.support);
        if (!is_empty(at_edge))
            lowest = smaller(lowest, detected_band(joint, at_edge, depth).begin);
    }
    lowest = larger(lowest, cut->response->weights->support.begin);
    return 1.03 * bandwidth_of_terms(joint, OVER_SEEN, lowest, depth);
}

void sample_cut_cells(const cut_cells *cut, const batch *at, int first, int end, samples *cells)
{
    const line_context *context = &cut->response->context;
    if (first >= end) return;
    double tolerance = tolerance_within(context, span_in(at), scale_of_cells(context->problem));
    source_law law = law_in(cut->product, MQS_ARM_K);
    band_sums sums = {context, law, OVER_SEEN, cut->kept, bandwidth_of_kept, cut, tolerance};
    sum_bands(&sums, at, first, end, cells);
}
