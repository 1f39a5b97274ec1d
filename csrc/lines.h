/* One line of the plane: the cells p(k, l) for one l, or for one bin of l.
 *
 * It is a chain of curves, each a sum over the one before it:
 *
 *     window(l')     the weights with which the line reads the counts l', from its bin and blur
 *     partners(n')   the sum of window(l') G[l', n']
 *     kept(n)        the sum of partners(n') over the n' that are kept with n
 *     sharp(k)       the sum of F[k, n] kept(n), or a plain product where the filter is open
 *     blurred(k)     the blur of that
 *
 * So a blur of any width costs a few more curves, and never a sum over an area. */
#ifndef MQS_LINES_H
#define MQS_LINES_H

#include "scene.h"

typedef struct {
    desk *desk;
    const scene *scene;
    double tolerance;
    curve bin, blurred;
    const curve *weights; /* one of those two */
} window;

typedef struct {
    const window *window;
    mqs_mode mode; /* of k; MQS_MODE_L gives the transpose */
    span cut;      /* the k at which the filter is not open */
    int64_t open_from;
    estimate open_factor; /* the sum of the window times the law of l, from open_from on */
    curve partners, kept, sharp, blurred;
} line;

/* One thread's line and its transpose, which read the same window. */
typedef struct {
    window window;
    line lines[2];
} line_pair;

/* For a parallel_loop. */
line_pair *open_line_pair(const scene *scene, const mqs_task *task);
void close_line_pair(void *pair);

void aim_window(window *window, span bin, bool blurred, double tolerance);

/* Prepares the line at its window, for the cells in `wanted`. */
void draw_line(line *line, span wanted);

/* The cells, times CELL_BOOST. The context is the line. */
sampler sample_line;

/* Adds what is known of both lines' features to a layout for their cells. */
void mark_pair(const line_pair *pair, layout *layout, mark_list *marks);

/* The cells in `wanted` as a curve, which lasts until the line is drawn again. */
const curve *fit_line(line *line, span wanted);

/* Where the cells alternate with the parity of a count, on either axis. `at_edge` counts
 * the parity of k + l along the filter's edge, which a sum over a line cancels. */
span alternating_cells(const scene *scene, bool at_edge, double tolerance);

/* The sum or the difference of the detected counts along the filter's edge. */
int64_t edge_of(const scene *scene);

/* Marks a sum over lines whose path meets that edge at this cell, and so changes abruptly. */
void mark_corner(const scene *scene, int64_t k, int64_t l, mark_list *marks);

#endif
