/* The pairs of counts (n, n') that the filter keeps, as disjoint half planes.
 *
 * A half plane gives each count a rank, and keeps a pair if the rank of n' is at most that of n.
 * So a walk up the ranks only ever adds partners, and a double sum becomes a running one.
 * Both filters are symmetric: either mode may be the one that holds n. */
#ifndef MQS_FILTER_H
#define MQS_FILTER_H

#include "model.h"

/* rank = sign * count + offset */
typedef struct {
    int64_t sign, offset;
} ranking;

typedef struct {
    ranking own, partner;
} half_plane;

typedef struct {
    int count;
    half_plane parts[2];
} kept_region;

static inline kept_region kept_region_of(const model *model)
{
    int64_t threshold = model->threshold;
    if (model->filter == MQS_KEEP_SUM) return (kept_region){1, {{{1, 0}, {-1, threshold}}}};
    return (kept_region){2, {{{1, 0}, {1, threshold}}, {{-1, 0}, {-1, threshold}}}};
}

static inline int64_t count_at(ranking order, int64_t rank)
{
    return order.sign * (rank - order.offset);
}

static inline span ranks_of(ranking order, span counts)
{
    if (order.sign > 0) return (span){counts.begin + order.offset, counts.end + order.offset};
    return (span){order.offset - counts.end + 1, order.offset - counts.begin + 1};
}

static inline span counts_at(ranking order, span ranks)
{
    return ranks_of((ranking){order.sign, -order.sign * order.offset}, ranks);
}

/* Visits the pairs of counts under `length`: `partner` for each n' that joins, and then `own` for
 * each n that is kept together with all the partners so far. */
static inline mqs_status walk_half_plane(half_plane half, int64_t length,
                                         void (*partner)(void *, int64_t),
                                         void (*own)(void *, int64_t), void *state,
                                         const mqs_task *task)
{
    span owns = ranks_of(half.own, (span){0, length});
    span partners = ranks_of(half.partner, (span){0, length});
    for (int64_t rank = partners.begin; rank < owns.end; rank++) {
        if (rank < partners.end) partner(state, count_at(half.partner, rank));
        if (rank >= owns.begin) own(state, count_at(half.own, rank));
        TRY(stop_status(task));
    }
    return MQS_OK;
}

typedef enum { CLOSED, CUT, OPEN } openness;

/* Whether the filter keeps none, some or all of a rectangle of counts. */
static inline openness openness_of(const kept_region *region, span own, span partner)
{
    openness result = CLOSED;
    if (is_empty(own) || is_empty(partner)) return result;
    for (int part = 0; part < region->count; part++) {
        span owns = ranks_of(region->parts[part].own, own);
        span partners = ranks_of(region->parts[part].partner, partner);
        if (partners.end - 1 <= owns.begin) return OPEN;
        if (partners.begin < owns.end) result = CUT;
    }
    return result;
}

#endif
