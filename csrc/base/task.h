/* What every long loop needs: a status, the stop flag, progress and threads. */
#pragma once

#include <stdbool.h>

#include "mqsref.h"

/* Returns from the calling function unless the status is MQS_OK. */
#define TRY(call)                                                                                  \
    do {                                                                                           \
        mqs_status tried = (call);                                                                 \
        if (tried != MQS_OK) return tried;                                                         \
    } while (0)

static inline bool stopped(const mqs_task *task)
{
    return __atomic_load_n(&task->stop, __ATOMIC_RELAXED);
}

static inline mqs_status stop_status(const mqs_task *task)
{
    return stopped(task) ? MQS_STOPPED : MQS_OK;
}

/* Work in independent items. Each thread gets its own scratch, if the loop has any.
 * An item writes only its own result, so no result depends on the number of threads. */
typedef struct {
    void *(*new_scratch)(void *job);
    void (*work)(void *job, void *scratch, int64_t item);
    void (*free_scratch)(void *scratch);
} parallel_loop;

/* `share` is this loop's part of the whole task, for its progress. */
mqs_status run_in_parallel(parallel_loop loop, void *job, int64_t items, double share,
                           mqs_task *task);

/* Marks a share of the task as done that no loop has accounted for. */
static inline void skip_progress(mqs_task *task, double share)
{
    task->to_fraction += share;
    task->from_fraction = task->to_fraction;
}
