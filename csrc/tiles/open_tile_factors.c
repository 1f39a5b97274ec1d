#include "tiles/open_tile_factors.h"

typedef struct {
    const columns *columns;
    const bool *wanted;
    axis_factors *factors;
    const mqs_task *task;
} factor_job;

static void *new_buffer(void *opaque)
{
    const factor_job *job = opaque;
    return new_mixture_buffer(job->columns, job->task);
}

static void compare_laws(strip_factors *factors)
{
    const outer_factor *u = &factors->of[LAW_A], *v = &factors->of[LAW_B];
    ddouble cosine = dd_of(0.0), distance = dd_of(0.0);
    for (int64_t at = 0; at < strip_width(factors->strip); at++) {
        double x = sqrt(u->cells[at] / u->sum), y = sqrt(v->cells[at] / v->sum);
        cosine = dd_add_d(cosine, x * y);
        distance = dd_add_d(distance, (x - y) * (x - y));
    }
    factors->cosine = cosine.high;
    factors->one_minus_cosine = 0.5 * distance.high;
}

static void find_strip_factors(void *opaque, void *buffer, int64_t index)
{
    const factor_job *job = opaque;
    strip_factors *factors = &job->factors->strips[index];
    for (source_law law = 0; law < LAWS; law++) {
        if (!job->wanted[law]) continue;
        outer_factor *factor = &factors->of[law];
        factor->exponent =
            read_mixture(buffer, factors->strip, law, job->columns->bands.laws.of[law],
                         factors->seen, factor->cells);
        ddouble sum = dd_of(0.0);
        for (int64_t at = 0; at < strip_width(factors->strip); at++) {
            sum = dd_add_d(sum, factor->cells[at]);
            if (factor->cells[at] > factor->peak) factor->peak = factor->cells[at];
        }
        factor->sum = sum.high;
    }
    if (factors->of[LAW_A].sum > 0.0 && factors->of[LAW_B].sum > 0.0) compare_laws(factors);
}

mqs_status find_axis_factors(const columns *columns, const axis_weights *detector, int64_t side,
                             const bool wanted[LAWS], axis_factors *factors, double share,
                             mqs_task *task)
{
    int64_t count = strip_count(detector, side);
    *factors = (axis_factors){count, allocate(count, sizeof(strip_factors)),
                              allocate(2 * count * side, sizeof(double))};
    if (!factors->strips || !factors->storage) return MQS_NO_MEMORY;
    for (int64_t index = 0; index < count; index++) {
        strip strip = strip_at(detector, side, index);
        factors->strips[index] = (strip_factors){
            .strip = strip,
            .seen = seen_counts_of_strip(columns, strip),
            .of = {{.cells = factors->storage + index * side},
                   {.cells = factors->storage + (count + index) * side}},
            .roundings = strip_roundings(columns, strip),
        };
    }
    factor_job job = {columns, wanted, factors, task};
    return run_in_parallel((parallel_loop){new_buffer, find_strip_factors, free}, &job, count,
                           share, task);
}

void free_axis_factors(axis_factors *factors)
{
    free(factors->strips);
    free(factors->storage);
}

openness tile_openness(const columns *columns, const strip_factors *k, const strip_factors *l)
{
    kept_region region = kept_region_of(&columns->bands.model);
    return openness_of(&region, k->seen, l->seen);
}
