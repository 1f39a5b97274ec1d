/* One thread's memory for adaptive sums. */
#pragma once

#include "base/task.h"
#include "quadrature/curves.h"

typedef enum { IN_THE_MIDDLE, NEAR_THE_START, NEAR_THE_END, BY_PARITY, AT_THE_FLOOR } split_place;

typedef struct {
    double sum, magnitude; /* of the values, and of their absolute values */
    double inherited;      /* the error from those of the samples, and from rounding */
    double truncation;     /* the error that splitting the panel could remove */
} panel_sum;

/* For a logarithmic rule: the steps from a panel to its pole, or 0 if it has an even rule. */
typedef struct {
    int64_t distance;
    bool is_after;
} panel_pole;

/* The counts that one rule sums. */
typedef struct {
    progression counts;
    const curve_piece *factor; /* multiplies the terms, unless it is NULL */
    panel_pole pole;
    bool sampled;
    split_place split;   /* where, if it must be */
    int64_t split_count; /* of the first part, if it is split AT_THE_FLOOR */
    panel_sum components[MOST_COMPONENTS];
} panel;

/* Once `status` is not MQS_OK, every sum in the workspace returns at once. */
typedef struct {
    const batch_loops *loops;
    const mqs_task *task;
    mqs_status status;
    int64_t batches; /* sampled so far: a measure of work that no clock enters */
    int64_t most_batches;
    panel *panels; /* a stack, since sums nest */
    int64_t panel_count, panel_capacity;
    rule_cache rules;
    bool is_pointwise; /* its curves are read at single counts: see cover_each_value */
} workspace;

/* NULL if memory runs out. */
workspace *new_workspace(const mqs_task *task);
void free_workspace(workspace *work);
