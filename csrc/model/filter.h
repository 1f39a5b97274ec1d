/* The pairs of counts (n, n') that the filter keeps, as disjoint half planes. Both methods walk
 * these; docs/architecture.md lists what else knows where the edge is.
 *
 * A half plane gives each count a rank, and keeps a pair if the rank of n' is at most that of n.
 * So a walk up the ranks only ever adds partners, and a double sum becomes a running one.
 * Both filters are symmetric: either arm may be the one that holds n. */
#pragma once

#include "model/model.h"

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

static inline kept_region kept_region_at(mqs_filter filter, int64_t threshold)
{
    const ranking rising = {1, 0}, falling = {-1, 0};
    half_plane large_sum = {rising, {-1, threshold}};      /* threshold - n' <= n */
    half_plane partner_below = {rising, {1, threshold}};   /* n' + threshold <= n */
    half_plane partner_above = {falling, {-1, threshold}}; /* threshold - n' <= -n */
    if (filter == MQS_KEEP_SUM) return (kept_region){1, {large_sum}};
    return (kept_region){2, {partner_below, partner_above}};
}

static inline kept_region kept_region_of(const model *model)
{
    return kept_region_at(model->filter, model->threshold);
}

/* dn' / dn along the filter's edge: -1 if it crosses the diagonal, and 1 if it runs beside it. */
static inline int64_t edge_slope(const model *model)
{
    half_plane half = kept_region_of(model).parts[0];
    return half.own.sign * half.partner.sign;
}

/* The same pairs, with n and n' in each other's place. */
static inline half_plane transposed(half_plane half)
{
    return (half_plane){{-half.partner.sign, -half.partner.offset},
                        {-half.own.sign, -half.own.offset}};
}

static inline int64_t rank_of(ranking order, int64_t count)
{
    return order.sign * count + order.offset;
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
                                         void (*own)(void *, int64_t), void *sums,
                                         const mqs_task *task)
{
    span owns = ranks_of(half.own, (span){0, length});
    span partners = ranks_of(half.partner, (span){0, length});
    for (int64_t rank = partners.begin; rank < owns.end; rank++) {
        if (rank < partners.end) partner(sums, count_at(half.partner, rank));
        if (rank >= owns.begin) own(sums, count_at(half.own, rank));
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
