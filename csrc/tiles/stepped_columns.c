#include "tiles/stepped_columns.h"

/* The steps from an anchor read cells before the strip, in its margin. */
enum { STEPS = MATRIX_ROWS / ANCHORS, SPOILT = 8, MARGIN = 2 * STEPS + SPOILT };

bool can_step_columns(const columns *columns, strip strip)
{
    const axis_weights *detector = strip.detector;
    int64_t first = start_of(detector, strip.cells.begin) - MARGIN;
    return columns->may_step && columns->bands.model.view == SEES_BEAM &&
           detector->half_width >= 24 && is_consecutive(strip) &&
           (!detector->mirrored || first >= detector->half_width);
}

static int64_t count_of(column_run run, int64_t index) { return run.lowest + index * run.step; }

static span counts_in_bands(const columns *columns, column_run run)
{
    return detected_counts(&columns->bands, (span){run.lowest, count_of(run, MATRIX_ROWS - 1) + 1});
}

bool weigh_run(column_run *run)
{
    int64_t least = run->exponent = run->law[run->lowest].exponent;
    for (int64_t at = 1; at < MATRIX_ROWS; at++) {
        least = smaller(least, run->law[count_of(*run, at)].exponent);
        run->exponent = larger(run->exponent, run->law[count_of(*run, at)].exponent);
    }
    return least > ZERO_EXPONENT / 2 && run->exponent - least < 64;
}

/* Into the rows of the buffer from ANCHORS on. Each has room for the widest strip and its margin.
 */
static matrix blur_anchors(mixture_buffer *buffer, strip own, column_run run)
{
    const columns *columns = buffer->columns;
    axis_weights moved = *own.detector;
    moved.lowest = start_of(own.detector, own.cells.begin) - MARGIN;
    moved.axis.starts = NULL;
    strip wider = {&moved, {0, strip_width(own) + MARGIN}};
    matrix counts = {buffer->counts[0], ANCHORS, BUFFER_STRIDE};
    matrix cells = {buffer->counts[ANCHORS], ANCHORS, BUFFER_STRIDE};
    for (int64_t row = 0; row < ANCHORS; row++)
        set_to_zero(row_of(cells, row), strip_blocks(wider) * BLOCK);
    /* No step leads from any other count into a band. */
    span in_bands = counts_in_bands(columns, run);
    span reached = intersection((span){in_bands.begin - MARGIN, in_bands.end},
                                (span){0, columns->detected_end});
    for (span segment = next_segment(wider, reached); !is_empty(segment) && !stopped(buffer->task);
         segment = next_segment(wider, (span){segment.end, reached.end})) {
        for (int64_t row = 0; row < ANCHORS; row++) {
            set_to_zero(row_of(counts, row), length_of(segment));
            fill_whole_column(columns, count_of(run, row * STEPS), segment, row_of(counts, row));
        }
        read_segment(wider, segment, counts, cells, columns->loops);
    }
    return cells;
}

static void step_through(mixture_buffer *buffer, strip strip, column_run run, matrix cells)
{
    const columns *columns = buffer->columns;
    xdouble hit = columns->bands.model.survival.hit, miss = columns->bands.model.survival.miss;
    const double by_step[3][3] = {
        {1.0, 0.0, 0.0},
        {xd_to_double(miss), xd_to_double(hit), 0.0},
        {xd_to_double(xd_mul(miss, miss)), 2.0 * xd_to_double(xd_mul(miss, hit)),
         xd_to_double(xd_mul(hit, hit))},
    };
    matrix blurred = blur_anchors(buffer, strip, run);
    double *column = NULL, unused[MARGIN];
    for (int64_t at = 0; at < MATRIX_ROWS; at++) {
        if (at % STEPS == 0) column = row_of(blurred, at / STEPS);
        const double *factors = by_step[at % STEPS ? run.step : 0];
        xdouble weight = run.law[count_of(run, at)];
        /* Rows that lay a multiple of 4 kB apart would stall each other's loads. */
        double *next = cache_aligned(buffer->counts[at % 2] + at % 2 * 256),
               *row = row_of(cells, run.falls ? MATRIX_ROWS - 1 - at : at);
        /* Each step spoils two more cells of the margin. */
        set_to_zero(next, SPOILT);
        columns->loops->step_column(MARGIN - SPOILT, factors, column + SPOILT, next + SPOILT, 0.0,
                                    unused);
        columns->loops->step_column(strip_width(strip), factors, column + MARGIN, next + MARGIN,
                                    weight.high * power_of_two(weight.exponent - run.exponent),
                                    row);
        set_to_zero(row + strip_width(strip), strip_blocks(strip) * BLOCK - strip_width(strip));
        column = next;
    }
}

void read_stepped_columns(mixture_buffer *buffer, strip whole, column_run run, matrix cells,
                          double *mixture)
{
    const columns *columns = buffer->columns;
    span counts = counts_in_bands(columns, run);
    int64_t start = start_of(whole.detector, whole.cells.begin), width = whole.detector->half_width;
    set_to_zero(mixture, strip_blocks(whole) * BLOCK);
    if (is_empty(counts)) return;
    span own = intersection(widened((span){counts.begin - start, counts.end - start}, width),
                            (span){0, strip_width(whole)});
    if (is_empty(own)) return;
    span blocks = {own.begin / BLOCK, (own.end + BLOCK - 1) / BLOCK};
    matrix part = {cells.entries + blocks.begin * BLOCK, MATRIX_ROWS, cells.stride};
    step_through(buffer, blocks_of(whole, blocks), run, part);
    const double one = 1.0;
    columns->loops->add_product(&(matrix_product){.rows = 1,
                                                  .width = length_of(blocks) * BLOCK,
                                                  .inner = MATRIX_ROWS,
                                                  .left = &one,
                                                  .right = part.entries,
                                                  .right_per_term = part.stride,
                                                  .out = mixture + blocks.begin * BLOCK});
}
