#include "tiles/blur_and_bins.h"

/* Zeros on both sides of the weights, so that a product may run over their ends. */
enum { PADDING = PRODUCT_WIDTH };

mqs_status init_axis_weights(smearing by, mqs_axis axis, axis_weights *detector,
                             const mqs_task *task)
{
    int64_t half_width = by.half_width, length = axis.bin + 2 * half_width;
    memset(detector, 0, sizeof *detector);
    if (length > LONGEST_TABLE) return MQS_BEYOND_REACH;
    detector->axis = axis;
    detector->half_width = half_width;
    detector->lowest = lowest_count(by);
    detector->mirrored = by.kind == MIRRORED_BLUR;
    detector->storage = allocate(length + 2 * PADDING, sizeof(double));
    ddouble *gaussian = allocate(half_width + 1, sizeof(ddouble));
    if (!detector->storage || !gaussian) {
        free(gaussian);
        return MQS_NO_MEMORY;
    }
    detector->total_weight = smearing_weights(by, gaussian, task);
    double *weights = detector->storage + PADDING + half_width;
    /* The weight of x is a running sum of the blur's weights, over the last `bin` distances. It
     * keeps its digits only while it rises, so the other half is the mirror image. */
    ddouble within_bin = dd_of(0.0);
    for (int64_t x = -half_width; 2 * x < axis.bin; x++) {
        if (x <= half_width) within_bin = dd_add(within_bin, gaussian[llabs(x)]);
        if (x - axis.bin >= -half_width)
            within_bin = dd_sub(within_bin, gaussian[llabs(x - axis.bin)]);
        weights[x] = weights[axis.bin - 1 - x] = within_bin.high;
    }
    detector->weights = weights;
    free(gaussian);
    return stop_status(task);
}

void free_axis_weights(axis_weights *detector) { free(detector->storage); }

int64_t start_of(const axis_weights *detector, int64_t cell)
{
    return detector->axis.starts ? detector->axis.starts[cell] : detector->lowest + cell;
}

/* The mirror image of a count is never read by a cell that does not read the count itself. */
static span counts_of(const axis_weights *detector, int64_t cell)
{
    int64_t start = start_of(detector, cell);
    return (span){larger(start - detector->half_width, 0),
                  start + detector->axis.bin + detector->half_width};
}

int64_t axis_end(const axis_weights *detector)
{
    return larger(counts_of(detector, detector->axis.count - 1).end, 1);
}

span strip_counts(strip strip)
{
    return (span){counts_of(strip.detector, strip.cells.begin).begin,
                  counts_of(strip.detector, strip.cells.end - 1).end};
}

bool is_consecutive(strip strip)
{
    const axis_weights *detector = strip.detector;
    int64_t range = start_of(detector, strip.cells.end - 1) - start_of(detector, strip.cells.begin);
    return detector->axis.bin == 1 && range == strip_width(strip) - 1;
}

span next_segment(strip strip, span remaining)
{
    enum { WIDEST_GAP = 32 }; /* reading through a gap like this is cheaper than starting anew */
    span stretch = strip_counts(strip);
    if (!is_consecutive(strip)) {
        int64_t cell = strip.cells.begin;
        do stretch = counts_of(strip.detector, cell++);
        while (cell < strip.cells.end && stretch.end <= remaining.begin);
        for (; cell < strip.cells.end; cell++) {
            span next = counts_of(strip.detector, cell);
            if (next.begin > stretch.end + WIDEST_GAP) break;
            stretch.end = next.end;
        }
    }
    stretch = intersection(stretch, remaining);
    return is_empty(stretch) ? stretch
                             : (span){stretch.begin, smaller(stretch.end, stretch.begin + SEGMENT)};
}

/* Sums of this many terms, and then a sum of those, keep both chains of roundings short. */
static int64_t terms_per_sum(const axis_weights *detector)
{
    return larger(64, (int64_t)sqrt(2.0 * (double)detector->half_width));
}

/* A product with the Toeplitz matrix of the weights. With a `sign` of -1, count j gives a cell
 * weights[cell - j]. With 1 its mirror image does, which is weights[cell + j + 1]. */
static void convolve(strip strip, span segment, matrix counts, matrix cells, int64_t sign,
                     const tile_loops *loops)
{
    const axis_weights *detector = strip.detector;
    int64_t half_width = detector->half_width, terms_at_once = terms_per_sum(detector);
    for (int64_t at = 0; at < strip_width(strip); at += PRODUCT_WIDTH) {
        int64_t start = start_of(detector, strip.cells.begin) + at;
        span near = sign < 0 ? (span){start - half_width, start + PRODUCT_WIDTH + half_width}
                             : (span){0, half_width - start};
        near = intersection(near, segment);
        for (int64_t j = near.begin; j < near.end; j += terms_at_once)
            loops->add_product(&(matrix_product){.rows = counts.rows,
                                                 .width = PRODUCT_WIDTH,
                                                 .inner = smaller(terms_at_once, near.end - j),
                                                 .left = counts.entries + (j - segment.begin),
                                                 .left_per_row = counts.stride,
                                                 .left_per_term = 1,
                                                 .right = detector->weights +
                                                          (sign < 0 ? start - j : start + j + 1),
                                                 .right_per_term = sign,
                                                 .out = cells.entries + at,
                                                 .out_per_row = cells.stride});
    }
}

/* Count j gives weights[j + shift]. */
static void read_cell(const axis_weights *detector, int64_t shift, span segment, matrix counts,
                      double *cell, int64_t cell_stride, const tile_loops *loops)
{
    span weighted = {-detector->half_width - shift,
                     detector->axis.bin + detector->half_width - shift};
    span near = intersection(weighted, segment);
    if (is_empty(near)) return;
    for (int64_t row = 0; row < counts.rows; row++)
        cell[row * cell_stride] +=
            loops->dot(near.end - near.begin, row_of(counts, row) + (near.begin - segment.begin),
                       detector->weights + near.begin + shift);
}

void read_segment(strip strip, span segment, matrix counts, matrix cells, const tile_loops *loops)
{
    const axis_weights *detector = strip.detector;
    if (!is_consecutive(strip)) {
        for (int64_t at = 0; at < strip_width(strip); at++) {
            int64_t start = start_of(detector, strip.cells.begin + at);
            read_cell(detector, -start, segment, counts, cells.entries + at, cells.stride, loops);
            /* The image of j is at -1 - j, and the weights are symmetric within the bin. */
            if (detector->mirrored)
                read_cell(detector, start + detector->axis.bin, segment, counts, cells.entries + at,
                          cells.stride, loops);
        }
    } else if (detector->half_width == 0) {
        int64_t at = segment.begin - start_of(detector, strip.cells.begin);
        for (int64_t row = 0; row < counts.rows; row++)
            loops->add_multiple(segment.end - segment.begin, 1.0, row_of(counts, row),
                                row_of(cells, row) + at);
    } else {
        convolve(strip, segment, counts, cells, -1, loops);
        if (detector->mirrored) convolve(strip, segment, counts, cells, 1, loops);
    }
}

double reading_roundings(const axis_weights *detector, int64_t counts)
{
    int64_t terms = smaller(counts, detector->axis.bin + 2 * detector->half_width);
    if (detector->axis.bin + 2 * detector->half_width == 1) return 0.0;
    /* Each count may come twice, the second time mirrored. */
    int64_t terms_at_once = terms_per_sum(detector);
    int64_t by_products =
        smaller(terms, terms_at_once) + 2 * (terms / terms_at_once + terms / SEGMENT + 3);
    int64_t by_dots = smaller(terms, SEGMENT) + 2 * (terms / SEGMENT + 2);
    /* The 2 are the rounding of a weight, and its product. */
    return 2.0 + (double)(detector->axis.starts ? larger(by_products, by_dots) : by_products);
}
