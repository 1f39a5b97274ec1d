#include "quadrature/workspace.h"

workspace *new_workspace(const mqs_task *task)
{
    workspace *work = allocate_unset(1, sizeof *work);
    if (!work) return NULL;
    work->loops = choose_batch_loops(task->widest_vector);
    work->task = task;
    work->status = MQS_OK;
    work->batches = work->panel_count = work->panel_capacity = 0;
    work->most_batches = INT64_MAX;
    work->panels = NULL;
    work->is_pointwise = false;
    init_rule_cache(&work->rules, work->loops, task->other_nodes);
    return work;
}

void free_workspace(workspace *work)
{
    if (work) free(work->panels);
    free(work);
}
