/* Intervals of whole numbers. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

static inline int64_t smaller(int64_t x, int64_t y) { return x < y ? x : y; }
static inline int64_t larger(int64_t x, int64_t y) { return x > y ? x : y; }

/* The integers from `begin` up to, but not including, `end`. */
typedef struct {
    int64_t begin, end;
} span;

static inline bool is_empty(span s) { return s.end <= s.begin; }

static inline int64_t length_of(span s) { return s.end - s.begin; }

static inline span only(int64_t count) { return (span){count, count + 1}; }

static inline span intersection(span x, span y)
{
    return (span){larger(x.begin, y.begin), smaller(x.end, y.end)};
}

static inline span widened(span s, int64_t by) { return (span){s.begin - by, s.end + by}; }

static inline span negated(span s) { return (span){1 - s.end, 1 - s.begin}; }

/* The least span that holds both. */
static inline span hull(span x, span y)
{
    if (is_empty(x) || is_empty(y)) return is_empty(x) ? y : x;
    return (span){smaller(x.begin, y.begin), larger(x.end, y.end)};
}

/* The first of the numbers with this parity, from `from` on. */
static inline int64_t first_with_parity(int64_t from, int64_t parity)
{
    return from + ((from ^ parity) & 1);
}

/* Stands for no restriction, where a parity is 0 or 1. */
enum { EITHER_PARITY = -1 };
