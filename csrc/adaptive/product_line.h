/* The cells of one product of laws along k, for one l or one bin of l. They are built in steps:
 *
 *     the weights w(l') with which they take the counts l'        detector_response.c
 *     the cells at which the filter keeps every event             open_cells.c
 *     the other cells, at and behind the filter's edge            cut_cells.c
 *     with a blur or noise, those two as one curve, smeared       product_line.c, blur.c
 *
 * So a Gaussian of any width costs a few more curves, and never a sum over an area. */
#pragma once

#include "adaptive/cut_cells.h"
#include "adaptive/open_cells.h"

typedef struct {
    const line_context *context;
    open_cells open;
    cut_cells cut;
    curve unblurred; /* only under a Gaussian */
} product_line;

product_line product_line_of(const response *response, mqs_product product);
void free_product_line(product_line *line);

/* For the cells in `wanted`. It adds their features to those of `cells`. */
void prepare_product_line(product_line *line, span wanted, curve *cells);

/* Times CELL_SCALE, and with the weight of the product's twin. */
sampler sample_product_line;

/* For a fit to unblurred cells. */
partition unblurred_partition(const problem *problem, span wanted);

/* If every cell of a line had this value, they would hold a probability of 1. It is the
 * floor_scale of a blurred curve, and a tenth of it that of an unblurred one: see LEFT_OUT_TIMES.
 */
static inline double even_share(const problem *problem)
{
    return CELL_SCALE / (double)length_of(all_cells(problem));
}
