#include "bands.h"

#include "normalisation.h"

enum { MOST_BANDS = 4096 };

static double log_beyond(const envelope *bounds, int64_t length, int64_t reach)
{
    double tail = log_sum(log_seen_tail(bounds, MQS_MODE_K, length, 0),
                          log_seen_tail(bounds, MQS_MODE_L, length, 0));
    if (reach == ALL_COUNTS) return tail;
    return tail + fmin(0.0, bounds->joint_excess + log_at_most(bounds, length, reach - 1));
}

int64_t needed_length(const model *model, wide success, int64_t reach, double negligible,
                      double *left_out)
{
    envelope bounds = envelope_of(model);
    double log_success = rough_log(success);
    int64_t too_short = 0, length = LONGEST_TABLE + 1;
    while (length - too_short > 1) {
        int64_t middle = too_short + (length - too_short) / 2;
        bool enough = log_beyond(&bounds, middle, reach) - log_success <= log(negligible);
        *(enough ? &length : &too_short) = middle;
    }
    *left_out = exp(log_beyond(&bounds, length, reach) - log_success);
    return length;
}

span seen_counts_of(const bands *bands, int64_t band)
{
    int64_t begin = band * bands->counts_per_band;
    return (span){begin, smaller(begin + bands->counts_per_band, bands->laws.length)};
}

static void weigh_bands(bands *bands, mqs_mode mode, const wide *kept)
{
    for (int64_t at = 0; at < bands->count; at++) {
        span seen = seen_counts_of(bands, at);
        double mass = 0.0, top = -HUGE_VAL;
        for (int64_t n = seen.begin; n < seen.end; n++) {
            if (wide_is_zero(kept[n])) continue;
            mass += wide_to_double(kept[n]);
            if (bands->model.view == SEES_BEAM) continue;
            double octaves = (double)(kept[n].exponent + 1 - bands->laws.of[mode][n].exponent);
            top = fmax(top, octaves * log(2.0) + log_seen_bound(&bands->bounds, mode, n));
        }
        top += log((double)(seen.end - seen.begin)) + bands->bounds.joint_excess;
        band *band = &bands->list[at];
        band->mass += mass;
        band->log_top = log_sum(band->log_top, bands->model.view == SEES_BEAM ? log(mass) : top);
    }
}

static void cut_bands(bands *bands, double negligible)
{
    double share = 0.5 * negligible / (double)bands->count;
    int64_t end = 0, begin = ALL_COUNTS;
    for (int64_t at = 0; at < bands->count; at++) {
        band *band = &bands->list[at];
        bool matters = band->mass > share;
        band->detected = matters ? detected_span(&bands->bounds, seen_counts_of(bands, at),
                                                 band->log_top - log(share))
                                 : (span){ALL_COUNTS, 0};
        bands->left_out += matters ? 2.0 * share : band->mass;
        band->detected.end = end = larger(end, band->detected.end);
    }
    for (int64_t at = bands->count - 1; at >= 0; at--)
        bands->list[at].detected.begin = begin = smaller(begin, bands->list[at].detected.begin);
}

mqs_status find_bands(const model *model, wide success, int64_t length, double negligible,
                      bands *bands, const mqs_task *task)
{
    memset(bands, 0, sizeof *bands);
    bands->model = *model;
    bands->bounds = envelope_of(model);
    bands->success = success;
    TRY(tabulate_seen_laws(model, length, &bands->laws, task));
    /* Each band costs a search, and wider ones cost little while they are few against n. */
    bands->counts_per_band = 1 + larger(length / MOST_BANDS, smaller(length / 512, 31));
    bands->count = (length + bands->counts_per_band - 1) / bands->counts_per_band;
    if (!(bands->list = allocate(bands->count, sizeof(band)))) return MQS_NO_MEMORY;
    for (int64_t at = 0; at < bands->count; at++) bands->list[at].log_top = -HUGE_VAL;
    for (mqs_mode mode = MQS_MODE_K; mode <= MQS_MODE_L; mode++) {
        wide *kept;
        mqs_status status = kept_law(model, bands->laws.of[mode], bands->laws.of[other_mode(mode)],
                                     length, success, &kept, task);
        if (status == MQS_OK) weigh_bands(bands, mode, kept);
        free(kept);
        TRY(status);
    }
    cut_bands(bands, negligible);
    return MQS_OK;
}

void free_bands(bands *bands)
{
    free_seen_laws(&bands->laws);
    free(bands->list);
}

span detected_counts(const bands *bands, span seen)
{
    if (is_empty(seen)) return (span){0, 0};
    return (span){bands->list[seen.begin / bands->counts_per_band].detected.begin,
                  bands->list[(seen.end - 1) / bands->counts_per_band].detected.end};
}

/* The first seen count whose band has this end above `count`. */
static int64_t first_above(const bands *bands, bool upper_end, int64_t count)
{
    int64_t below = -1, above = bands->count;
    while (above - below > 1) {
        int64_t middle = below + (above - below) / 2;
        span detected = bands->list[middle].detected;
        *((upper_end ? detected.end : detected.begin) > count ? &above : &below) = middle;
    }
    return smaller(above * bands->counts_per_band, bands->laws.length);
}

span seen_counts(const bands *bands, span detected)
{
    return (span){first_above(bands, true, detected.begin),
                  first_above(bands, false, detected.end - 1)};
}

static double mass_beyond(const bands *bands, int64_t at, int64_t side)
{
    double tail = log_at_least(&bands->bounds, seen_counts_of(bands, at).end - 1, side);
    return fmin(bands->list[at].mass, exp(bands->list[at].log_top + tail));
}

int64_t plane_side(const bands *bands, double negligible, double *beyond)
{
    double share = negligible / (double)bands->count;
    int64_t side = 1;
    for (int64_t at = bands->count - 1; at >= 0; at--)
        if (mass_beyond(bands, at, side) > share)
            side = detected_span(&bands->bounds, seen_counts_of(bands, at),
                                 bands->list[at].log_top - log(share))
                       .end;
    *beyond = 0.0;
    for (int64_t at = 0; at < bands->count; at++) *beyond += mass_beyond(bands, at, side);
    return side;
}
