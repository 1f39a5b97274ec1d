/* A setup and a detector, made ready for the adaptive method. */
#ifndef MQS_SCENE_H
#define MQS_SCENE_H

#include "gaussian.h"
#include "joint.h"

/* Cells are held times this, which keeps those of the farthest tails in the normal range. */
#define CELL_BOOST (TERM_BOOST * TERM_BOOST)

typedef struct {
    joint_law joint;
    gaussian blur;
    int64_t seen_end, detected_end; /* the kept events past these are left out */
    double log_success;
    pair log_open_scale; /* both scales of the detected laws, over the success */
    double cut_scale;    /* the same for the joint laws, at the threshold */
    double error;        /* relative, of every cell, from the scales and the blur */
    double left_out;     /* bounds the probability that the cutoffs lose */
    double leverage;     /* how far a term's share of the kept events can exceed its size */
    double underflown;   /* bounds the probability in terms that are too small for a double */
    /* If set, each cell keeps its own digits down to `left_out`. Else only their sums do. */
    bool each_cell;
} scene;

/* The caller frees it. */
mqs_status open_scene(const mqs_setup *setup, mqs_bounded success, mqs_blur blur, double negligible,
                      bool each_cell, const mqs_task *task, scene **opened);

/* Takes the boost off a cell, and widens `error` to cover it. */
double finished_cell(const scene *scene, estimate cell, mqs_cell_error *error);

#endif
