/* All the loops for one vector width. dispatch.c sets LANES, VECTORS_PER_ROW and TARGET. */

typedef double NAMED(vector) __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef int64_t NAMED(integers) __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef uint64_t NAMED(naturals) __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#define UNSIGNED NAMED(naturals)
#define VECTOR NAMED(vector)
#define INTEGERS NAMED(integers)
#define INLINE TARGET static inline __attribute__((always_inline))

#define AT(array, index) (*(VECTOR *)((array) + (index)))
#define READ(array, index) (*(const VECTOR *)((array) + (index)))
#define EACH_VECTOR(count) for (int at = 0; at < (count); at += LANES)

INLINE VECTOR NAMED(broadcast)(double x) { return (VECTOR){0} + x; }

INLINE VECTOR NAMED(select)(INTEGERS mask, VECTOR yes, VECTOR no)
{
    return (VECTOR)((mask & (INTEGERS)yes) | (~mask & (INTEGERS)no));
}

INLINE VECTOR NAMED(at_least)(VECTOR x, double least)
{
    return NAMED(select)((INTEGERS)(x > least), x, NAMED(broadcast)(least));
}

INLINE VECTOR NAMED(magnitude)(VECTOR x) { return (VECTOR)((INTEGERS)x & INT64_MAX); }

INLINE double NAMED(sum_of_lanes)(VECTOR x)
{
    double sum = x[0];
    for (int lane = 1; lane < LANES; lane++) sum += x[lane];
    return sum;
}

INLINE VECTOR NAMED(square_root)(VECTOR x)
{
    double lanes[LANES];
    AT(lanes, 0) = x;
#pragma GCC unroll 1
    for (int lane = 0; lane < LANES; lane++) lanes[lane] = __builtin_sqrt(lanes[lane]);
    return AT(lanes, 0);
}

#include "simd/exponential_loops.inc"
#include "simd/tile_loops.inc"

/* These use the two above. */
#include "simd/binomial_loops.inc"
#include "simd/rule_loops.inc"

static const all_loops NAMED(loops) = {
    {NAMED(fill_first_column), NAMED(add_columns), NAMED(add_product), NAMED(step_column),
     NAMED(add_multiple), NAMED(dot), NAMED(block_peaks), NAMED(sum_block)},
    {NAMED(exponentials), NAMED(binomials), NAMED(prefactors), NAMED(multiply), NAMED(dot),
     NAMED(add_up), NAMED(add_products), NAMED(interpolate), NAMED(add_weights), NAMED(apply_rule)},
};

#undef EACH_VECTOR
#undef READ
#undef AT
#undef INLINE
#undef INTEGERS
#undef UNSIGNED
#undef VECTOR
#undef TARGET
#undef VECTORS_PER_ROW
#undef LANES
