#include "tiles/bands.h"

#include "series/normalisation.h"

enum { MOST_GROUPS = 4096 };

static double log_beyond(const tail_bounds *bounds, int64_t length, int64_t detected_end)
{
    double tail = log_either_tail(bounds, length);
    if (detected_end == ALL_COUNTS) return tail;
    return tail + fmin(0.0, bounds->joint_excess + log_at_most(bounds, length, detected_end - 1));
}

int64_t needed_length(const model *model, xdouble success, int64_t detected_end, double negligible,
                      double *left_out)
{
    tail_bounds bounds = tail_bounds_of(model);
    double log_success = rough_log(success);
    int64_t too_short = 0, length = LONGEST_TABLE + 1;
    while (length - too_short > 1) {
        int64_t middle = too_short + (length - too_short) / 2;
        if (log_beyond(&bounds, middle, detected_end) - log_success <= log(negligible))
            length = middle;
        else
            too_short = middle;
    }
    *left_out = exp(log_beyond(&bounds, length, detected_end) - log_success);
    return length;
}

span seen_counts_of_group(const band_table *bands, int64_t group)
{
    int64_t begin = group * bands->counts_per_group;
    return (span){begin, smaller(begin + bands->counts_per_group, bands->laws.length)};
}

/* Adds one arm's share to the mass of each group, from its law among the kept events. */
static void weigh_groups(band_table *bands, source_law law, const xdouble *kept)
{
    for (int64_t at = 0; at < bands->count; at++) {
        span seen = seen_counts_of_group(bands, at);
        double mass = 0.0, top = -HUGE_VAL;
        for (int64_t n = seen.begin; n < seen.end; n++) {
            if (xd_is_zero(kept[n])) continue;
            mass += xd_to_double(kept[n]);
            if (bands->model.view == SEES_BEAM) continue;
            /* The exponents alone bound the share of these events that the filter keeps. */
            double octaves = (double)(kept[n].exponent + 1 - bands->laws.of[law][n].exponent);
            top = fmax(top, octaves * log(2.0) + log_seen_bound(&bands->bounds, law, n));
        }
        top += log((double)(seen.end - seen.begin)) + bands->bounds.joint_excess;
        seen_group *group = &bands->groups[at];
        group->mass += mass;
        group->log_top = log_sum(group->log_top, bands->model.view == SEES_BEAM ? log(mass) : top);
    }
}

/* Each end of each band may leave out an equal share. A group that holds less gets no band. */
static void choose_bands(band_table *bands, double negligible)
{
    double share = 0.5 * negligible / (double)bands->count;
    int64_t end = 0, begin = ALL_COUNTS;
    for (int64_t at = 0; at < bands->count; at++) {
        seen_group *group = &bands->groups[at];
        if (group->mass > share) {
            span seen = seen_counts_of_group(bands, at);
            group->band = detected_span(&bands->bounds, seen, group->log_top - log(share));
            bands->left_out += 2.0 * share;
        } else {
            group->band = (span){ALL_COUNTS, 0};
            bands->left_out += group->mass;
        }
        end = larger(end, group->band.end);
        group->band.end = end;
    }
    for (int64_t at = bands->count - 1; at >= 0; at--) {
        begin = smaller(begin, bands->groups[at].band.begin);
        bands->groups[at].band.begin = begin;
    }
}

/* For both arms of a product, which stands for its whole twin. */
static mqs_status weigh_product(band_table *bands, mqs_product product, const mqs_task *task)
{
    for (mqs_arm arm = MQS_ARM_K; arm <= MQS_ARM_L; arm++) {
        source_law own = law_in(product, arm), partner = law_in(product, other_arm(arm));
        xdouble *kept;
        mqs_status status = kept_law(&bands->model, bands->laws.of[own], bands->laws.of[partner],
                                     bands->laws.length, bands->divisors[product], &kept, task);
        if (status == MQS_OK) weigh_groups(bands, own, kept);
        free(kept);
        TRY(status);
    }
    return MQS_OK;
}

mqs_status find_bands(const model *model, xdouble success, int64_t length, double negligible,
                      band_table *bands, const mqs_task *task)
{
    memset(bands, 0, sizeof *bands);
    bands->model = *model;
    bands->bounds = tail_bounds_of(model);
    TRY(tabulate_seen_laws(model, length, &bands->laws, task));
    /* Each group costs a search, and larger ones cost little while they are few against n. */
    bands->counts_per_group = 1 + larger(length / MOST_GROUPS, smaller(length / 512, 31));
    bands->count = (length + bands->counts_per_group - 1) / bands->counts_per_group;
    bands->groups = allocate(bands->count, sizeof(seen_group));
    if (!bands->groups) return MQS_NO_MEMORY;
    for (int64_t at = 0; at < bands->count; at++) bands->groups[at].log_top = -HUGE_VAL;
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++) {
        if (!has_product(&model->source, STATES, product)) continue;
        bands->divisors[product] = xd_div(success, model->source.twin_weights[product]);
        if (leads_twin(&model->source, product)) TRY(weigh_product(bands, product, task));
    }
    choose_bands(bands, negligible);
    return MQS_OK;
}

void free_bands(band_table *bands)
{
    free_seen_laws(&bands->laws);
    free(bands->groups);
}

span detected_counts(const band_table *bands, span seen)
{
    if (is_empty(seen)) return (span){0, 0};
    return (span){bands->groups[seen.begin / bands->counts_per_group].band.begin,
                  bands->groups[(seen.end - 1) / bands->counts_per_group].band.end};
}

/* The first seen count whose band has this end above `count`. */
static int64_t first_above(const band_table *bands, bool upper_end, int64_t count)
{
    int64_t below = -1, above = bands->count;
    while (above - below > 1) {
        int64_t middle = below + (above - below) / 2;
        span band = bands->groups[middle].band;
        if ((upper_end ? band.end : band.begin) > count)
            above = middle;
        else
            below = middle;
    }
    return smaller(above * bands->counts_per_group, bands->laws.length);
}

span seen_counts(const band_table *bands, span detected)
{
    return (span){first_above(bands, true, detected.begin),
                  first_above(bands, false, detected.end - 1)};
}

static double mass_beyond(const band_table *bands, int64_t at, int64_t side)
{
    double tail = log_at_least(&bands->bounds, seen_counts_of_group(bands, at).end - 1, side);
    return fmin(bands->groups[at].mass, exp(bands->groups[at].log_top + tail));
}

int64_t plane_side(const band_table *bands, double negligible, double *beyond)
{
    double share = negligible / (double)bands->count;
    int64_t side = 1;
    for (int64_t at = bands->count - 1; at >= 0; at--)
        if (mass_beyond(bands, at, side) > share) {
            double depth = bands->groups[at].log_top - log(share);
            side = detected_span(&bands->bounds, seen_counts_of_group(bands, at), depth).end;
        }
    *beyond = 0.0;
    for (int64_t at = 0; at < bands->count; at++) *beyond += mass_beyond(bands, at, side);
    return side;
}
