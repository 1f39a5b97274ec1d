/* Allocation. Every caller turns a NULL into MQS_NO_MEMORY. */
#pragma once

#include <stdlib.h>
#include <string.h>

#include "base/span.h"

/* No table covers more seen counts, or more detected ones. That keeps a call within about 2 GB. */
#define LONGEST_TABLE 20000000

/* Zeroed, and not NULL for a count of 0. */
static inline void *allocate(int64_t count, size_t size)
{
    return calloc((size_t)larger(count, 1), size);
}

/* For scratch, whose pages then cost nothing until they are used. */
static inline void *allocate_unset(int64_t count, size_t size)
{
    return malloc((size_t)larger(count, 1) * size);
}

/* The first of the next 8 doubles that starts a cache line. */
static inline double *cache_aligned(double *start)
{
    return start + (-(uintptr_t)start % 64) / sizeof(double);
}

static inline void set_to_zero(double *entries, int64_t count)
{
    memset(entries, 0, (size_t)count * sizeof(double));
}

/* For a slot in a table, by Fibonacci hashing: many keys share their lowest bits. */
static inline uint64_t scattered(int64_t key) { return (uint64_t)key * 0x9e3779b97f4a7c15u >> 40; }
