#include "blur.h"

/* Zeros on both sides of the weights, so that a product may run over their ends. */
enum { PADDING = PRODUCT_WIDTH };

/* exp(-d^2 / (2 sigma^2)) for d from 0 to the half width, then scaled; returns their sum. */
static double gaussian_weights(mqs_blur blur, pair *weights, const mqs_task *task)
{
    static const pair ROOT_TWO_PI = {0x1.40d931ff62706p+1, -0x1.a6a0d6f814637p-53};
    weights[0] = pair_of(1.0);
    if (blur.half_width == 0) return 1.0;
    pair resolution = wide_to_pair(blur.resolution);
    pair sigma = pair_div(resolution, pair_of(3.0));
    wide first = wide_exp(pair_div(pair_of(-0.5), pair_mul(sigma, sigma)));
    pair ratio = wide_to_pair(first);
    pair ratio_step = pair_mul(ratio, ratio), sum = weights[0];
    for (int64_t d = 1; d <= blur.half_width && !stopped(task); d++) {
        weights[d] = pair_mul(weights[d - 1], ratio);
        ratio = pair_mul(ratio, ratio_step);
        sum = pair_add(sum, pair_scaled(weights[d], 2.0));
    }
    pair scale = pair_div(pair_of(1.0), blur.printed ? pair_mul(ROOT_TWO_PI, sigma) : sum);
    for (int64_t d = 0; d <= blur.half_width; d++) weights[d] = pair_mul(weights[d], scale);
    return pair_mul(sum, scale).high;
}

mqs_status open_detector(mqs_blur blur, mqs_axis axis, detector *detector, const mqs_task *task)
{
    int64_t margin = blur.half_width, length = axis.bin + 2 * margin;
    memset(detector, 0, sizeof *detector);
    if (length > LONGEST_TABLE) return MQS_BEYOND_REACH;
    detector->axis = axis;
    detector->margin = margin;
    detector->mirrored = !blur.printed;
    detector->storage = allocate(length + 2 * PADDING, sizeof(double));
    pair *gaussian = allocate(margin + 1, sizeof(pair));
    if (!detector->storage || !gaussian) {
        free(gaussian);
        return MQS_NO_MEMORY;
    }
    detector->gain = gaussian_weights(blur, gaussian, task);
    double *weights = detector->storage + PADDING + margin;
    pair within_bin = pair_of(0.0);
    for (int64_t x = -margin; x < axis.bin + margin; x++) {
        if (x <= margin) within_bin = pair_add(within_bin, gaussian[llabs(x)]);
        if (x - axis.bin >= -margin)
            within_bin = pair_sub(within_bin, gaussian[llabs(x - axis.bin)]);
        weights[x] = within_bin.high;
    }
    detector->weights = weights;
    free(gaussian);
    return stop_status(task);
}

void free_detector(detector *detector) { free(detector->storage); }

static int64_t start_of(const detector *detector, int64_t cell)
{
    return detector->axis.starts ? detector->axis.starts[cell] : cell;
}

/* The mirror image of a count is never read by a cell that does not read the count itself. */
static span counts_of(const detector *detector, int64_t cell)
{
    int64_t start = start_of(detector, cell);
    return (span){larger(start - detector->margin, 0),
                  start + detector->axis.bin + detector->margin};
}

bool is_valid_axis(mqs_axis axis)
{
    if (axis.count < 1 || axis.bin < 1 || !axis.starts || axis.starts[0] < 0) return false;
    for (int64_t cell = 1; cell < axis.count; cell++)
        if (axis.starts[cell] <= axis.starts[cell - 1]) return false;
    return true;
}

int64_t axis_reach(const detector *detector)
{
    return counts_of(detector, detector->axis.count - 1).end;
}

span strip_counts(strip strip)
{
    return (span){counts_of(strip.detector, strip.cells.begin).begin,
                  counts_of(strip.detector, strip.cells.end - 1).end};
}

static bool is_consecutive(strip strip)
{
    const detector *detector = strip.detector;
    int64_t range = start_of(detector, strip.cells.end - 1) - start_of(detector, strip.cells.begin);
    return detector->axis.bin == 1 && range == strip_width(strip) - 1;
}

span next_segment(strip strip, span remaining)
{
    enum { WIDEST_GAP = 32 }; /* reading through a gap like this is cheaper than starting anew */
    span run = strip_counts(strip);
    if (!is_consecutive(strip)) {
        int64_t cell = strip.cells.begin;
        do run = counts_of(strip.detector, cell++);
        while (cell < strip.cells.end && run.end <= remaining.begin);
        for (; cell < strip.cells.end; cell++) {
            span next = counts_of(strip.detector, cell);
            if (next.begin > run.end + WIDEST_GAP) break;
            run.end = next.end;
        }
    }
    run = common_part(run, remaining);
    return is_empty(run) ? run : (span){run.begin, smaller(run.end, run.begin + SEGMENT)};
}

/* Sums of this many terms, and then a sum of those, keep both chains of roundings short. */
static int64_t terms_per_sum(const detector *detector)
{
    return larger(64, (int64_t)sqrt(2.0 * (double)detector->margin));
}

/* A product with the Toeplitz matrix of the weights: count j gives weights[cell + sign * j]. */
static void convolve(strip strip, span segment, panel counts, panel cells, int64_t sign,
                     const vector_loops *loops)
{
    const detector *detector = strip.detector;
    int64_t margin = detector->margin, depth = terms_per_sum(detector);
    for (int64_t at = 0; at < strip_width(strip); at += PRODUCT_WIDTH) {
        int64_t start = start_of(detector, strip.cells.begin) + at;
        span near = sign < 0 ? (span){start - margin, start + PRODUCT_WIDTH + margin}
                             : (span){0, margin - start};
        near = common_part(near, segment);
        for (int64_t j = near.begin; j < near.end; j += depth)
            loops->add_product(
                &(product){.rows = counts.rows,
                           .width = PRODUCT_WIDTH,
                           .depth = smaller(depth, near.end - j),
                           .left = counts.entries + (j - segment.begin),
                           .left_row = counts.stride,
                           .left_step = 1,
                           .right = detector->weights + (sign < 0 ? start - j : start + j + 1),
                           .right_step = sign,
                           .out = cells.entries + at,
                           .out_row = cells.stride});
    }
}

/* Count j gives weights[j + shift]. */
static void read_cell(const detector *detector, int64_t shift, span segment, panel counts,
                      double *cell, int64_t cell_stride, const vector_loops *loops)
{
    span weighted = {-detector->margin - shift, detector->axis.bin + detector->margin - shift};
    span near = common_part(weighted, segment);
    if (is_empty(near)) return;
    for (int64_t row = 0; row < counts.rows; row++)
        cell[row * cell_stride] +=
            loops->dot(near.end - near.begin, row_of(counts, row) + (near.begin - segment.begin),
                       detector->weights + near.begin + shift);
}

void read_segment(strip strip, span segment, panel counts, panel cells, const vector_loops *loops)
{
    const detector *detector = strip.detector;
    if (!is_consecutive(strip)) {
        for (int64_t at = 0; at < strip_width(strip); at++) {
            int64_t start = start_of(detector, strip.cells.begin + at);
            read_cell(detector, -start, segment, counts, cells.entries + at, cells.stride, loops);
            /* The image of j is at -1 - j, and the weights are symmetric within the bin. */
            if (detector->mirrored)
                read_cell(detector, start + detector->axis.bin, segment, counts, cells.entries + at,
                          cells.stride, loops);
        }
    } else if (detector->margin == 0) {
        int64_t at = segment.begin - start_of(detector, strip.cells.begin);
        for (int64_t row = 0; row < counts.rows; row++)
            loops->add_multiple(segment.end - segment.begin, 1.0, row_of(counts, row),
                                row_of(cells, row) + at);
    } else {
        convolve(strip, segment, counts, cells, -1, loops);
        if (detector->mirrored) convolve(strip, segment, counts, cells, 1, loops);
    }
}

double reading_roundings(const detector *detector, int64_t counts)
{
    int64_t terms = smaller(counts, detector->axis.bin + 2 * detector->margin);
    if (detector->axis.bin + 2 * detector->margin == 1) return 0.0;
    /* Each count may come twice, the second time mirrored. */
    int64_t depth = terms_per_sum(detector);
    int64_t by_products = smaller(terms, depth) + 2 * (terms / depth + terms / SEGMENT + 3);
    int64_t by_dots = smaller(terms, SEGMENT) + 2 * (terms / SEGMENT + 2);
    return 2.0 + (double)(detector->axis.starts ? larger(by_products, by_dots) : by_products);
}
