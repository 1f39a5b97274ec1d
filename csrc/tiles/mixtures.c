#include "tiles/mixtures.h"

mixture_buffer *new_mixture_buffer(const columns *columns, const mqs_task *task)
{
    mixture_buffer *result = allocate_unset(1, sizeof(mixture_buffer));
    if (result) {
        result->columns = columns;
        result->task = task;
    }
    return result;
}

span seen_counts_of_strip(const columns *columns, strip strip)
{
    span counts = intersection(strip_counts(strip), (span){0, columns->detected_end});
    return is_empty(counts) ? (span){0, 0} : seen_counts(&columns->bands, counts);
}

static void clear_padding(strip strip, matrix cells)
{
    for (int64_t row = 0; row < cells.rows; row++)
        set_to_zero(row_of(cells, row) + strip_width(strip),
                    strip_blocks(strip) * BLOCK - strip_width(strip));
}

static span reachable(const mixture_buffer *buffer, span seen)
{
    const columns *columns = buffer->columns;
    return intersection(detected_counts(&columns->bands, seen), (span){0, columns->detected_end});
}

/* Adds the first few of `seen`, and returns the count to go on from. */
static int64_t add_batch(const columns *columns, source_law law, const xdouble *weights,
                         int64_t exponent, span seen, span segment, double *sum, double *excess)
{
    weighted_count counts[COLUMNS_PER_BATCH];
    int count = 0;
    int64_t n = seen.begin, end = smaller(seen.end, n + BATCH_SPREAD);
    for (; n < end && count < COLUMNS_PER_BATCH; n++)
        if (!xd_is_zero(weights[n]))
            counts[count++] =
                (weighted_count){n, {weights[n].high, 0.0, weights[n].exponent - exponent}};
    if (count == 0) return n;
    column_batch batch;
    span part = batch_columns(columns, law, counts, count, segment, &batch);
    int64_t at = part.begin - segment.begin;
    if (!is_empty(part)) columns->loops->add_columns(&batch, sum + at, excess + at);
    return n;
}

int64_t read_mixture(mixture_buffer *buffer, strip strip, source_law law, const xdouble *weights,
                     span seen, double *cells)
{
    const columns *columns = buffer->columns;
    int64_t exponent = ZERO_EXPONENT;
    for (int64_t n = seen.begin; n < seen.end; n++)
        exponent = larger(exponent, weights[n].exponent);
    set_to_zero(cells, strip_blocks(strip) * BLOCK);
    double *sum = buffer->counts[0], *excess = buffer->counts[1];
    span counts = reachable(buffer, seen);
    for (span segment = next_segment(strip, counts); !is_empty(segment);
         segment = next_segment(strip, (span){segment.end, counts.end})) {
        set_to_zero(sum, length_of(segment));
        set_to_zero(excess, length_of(segment));
        span left = intersection(seen, seen_counts(&columns->bands, segment));
        while (!is_empty(left) && !stopped(buffer->task))
            left.begin = add_batch(columns, law, weights, exponent, left, segment, sum, excess);
        read_segment(strip, segment, (matrix){sum, 1, 0}, (matrix){cells, 1, 0}, columns->loops);
    }
    clear_padding(strip, (matrix){cells, 1, 0});
    return exponent;
}

void read_columns(mixture_buffer *buffer, strip strip, source_law law, const weighted_count *rows,
                  matrix cells)
{
    const columns *columns = buffer->columns;
    span seen = {0, 0};
    for (int64_t row = 0; row < cells.rows; row++) {
        set_to_zero(row_of(cells, row), strip_blocks(strip) * BLOCK);
        if (!xd_is_zero(rows[row].weight)) seen = hull(seen, only(rows[row].n));
    }
    matrix counts = {buffer->counts[0], cells.rows, BUFFER_STRIDE};
    span reached = reachable(buffer, seen);
    for (span segment = next_segment(strip, reached); !is_empty(segment);
         segment = next_segment(strip, (span){segment.end, reached.end})) {
        if (stopped(buffer->task)) return;
        for (int64_t row = 0; row < cells.rows; row++) {
            set_to_zero(row_of(counts, row), length_of(segment));
            fill_column(columns, law, rows[row], segment, row_of(counts, row));
        }
        read_segment(strip, segment, counts, cells, columns->loops);
    }
    clear_padding(strip, cells);
}

double strip_roundings(const columns *columns, strip strip)
{
    enum { KAHAN_ROUNDINGS = 2 };
    /* An entry, the plain sum over a batch, the compensated sum of those, and then the cell. */
    int64_t batch = smaller(COLUMNS_PER_BATCH, columns->bands.laws.length);
    return (double)(COLUMN_ROUNDINGS + batch + KAHAN_ROUNDINGS) + columns->error / ROUNDOFF +
           reading_roundings(strip.detector, columns->detected_end);
}
