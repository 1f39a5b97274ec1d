/* Compiles the inner loops once for each vector width, and chooses among them at run time.
 * Fused multiply-adds are allowed here and nowhere else: they would break the double-doubles. */
#if defined(__clang__)
#pragma STDC FP_CONTRACT ON
#elif defined(__GNUC__)
#pragma GCC optimize("fp-contract=fast", "no-math-errno", "no-trapping-math")
#endif

#include <math.h>
#include <string.h>

#include "simd/batch_loops.h"
#include "simd/tile_loops.h"

typedef struct {
    tile_loops of_tiles;
    batch_loops of_batches;
} all_loops;

/* NAMED(dot) is dot_4 while LANES is 4. */
#define JOIN(name, lanes) name##_##lanes
#define WITH_LANES(name, lanes) JOIN(name, lanes)
#define NAMED(name) WITH_LANES(name, LANES)

#define LANES 2
#define VECTORS_PER_ROW 2
#define TARGET
#include "simd/one_width.inc"

#if defined(__x86_64__)
#define LANES 4
#define VECTORS_PER_ROW 2
#define TARGET __attribute__((target("avx2,fma")))
#include "simd/one_width.inc"

#define LANES 8
#define VECTORS_PER_ROW 4
#define TARGET __attribute__((target("avx512f,avx2,fma")))
#include "simd/one_width.inc"
#endif

static const all_loops *widest_loops(int widest)
{
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        if ((widest == 0 || widest >= 8) && __builtin_cpu_supports("avx512f")) return &loops_8;
        if (widest == 0 || widest >= 4) return &loops_4;
    }
#else
    (void)widest;
#endif
    return &loops_2;
}

const tile_loops *choose_tile_loops(int widest) { return &widest_loops(widest)->of_tiles; }

const batch_loops *choose_batch_loops(int widest) { return &widest_loops(widest)->of_batches; }
