/* What every long loop needs: the stop flag, progress, threads and memory. */
#ifndef MQS_TASK_H
#define MQS_TASK_H

#include <stdbool.h>
#include <stdlib.h>

#include "mqsref.h"

/* No table is longer, which keeps a call within about 2 GB. */
#define LONGEST_TABLE 20000000

/* Returns from the calling function unless the status is MQS_OK. */
#define TRY(call)                                                                                  \
    do {                                                                                           \
        mqs_status tried = (call);                                                                 \
        if (tried != MQS_OK) return tried;                                                         \
    } while (0)

static inline int64_t smaller(int64_t x, int64_t y) { return x < y ? x : y; }
static inline int64_t larger(int64_t x, int64_t y) { return x > y ? x : y; }

/* The integers from `begin` up to, but not including, `end`. */
typedef struct {
    int64_t begin, end;
} span;

static inline bool is_empty(span s) { return s.end <= s.begin; }

static inline span common_part(span x, span y)
{
    return (span){larger(x.begin, y.begin), smaller(x.end, y.end)};
}

/* The least span that holds both. */
static inline span hull(span x, span y)
{
    if (is_empty(x) || is_empty(y)) return is_empty(x) ? y : x;
    return (span){smaller(x.begin, y.begin), larger(x.end, y.end)};
}

static inline bool stopped(const mqs_task *task)
{
    return __atomic_load_n(&task->stop, __ATOMIC_RELAXED);
}

static inline mqs_status stop_status(const mqs_task *task)
{
    return stopped(task) ? MQS_STOPPED : MQS_OK;
}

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

/* Work in independent items. Each thread gets its own scratch from `open`, if there is one.
 * An item writes only its own result, so no result depends on the number of threads. */
typedef struct {
    void *(*open)(void *job);
    void (*work)(void *job, void *scratch, int64_t item);
    void (*close)(void *scratch);
} parallel_loop;

/* `share` is this loop's part of the whole task, for its progress. */
mqs_status run_in_parallel(parallel_loop loop, void *job, int64_t items, double share,
                           mqs_task *task);

#endif
