#include "strips.h"

reader *new_reader(const columns *columns, const mqs_task *task)
{
    reader *result = allocate_unset(1, sizeof(reader));
    if (result) {
        result->columns = columns;
        result->task = task;
    }
    return result;
}

span strip_sources(const columns *columns, strip strip)
{
    span counts = common_part(strip_counts(strip), (span){0, columns->reach});
    return is_empty(counts) ? (span){0, 0} : seen_counts(&columns->bands, counts);
}

static void clear(double *entries, int64_t count)
{
    memset(entries, 0, (size_t)count * sizeof(double));
}

static void clear_padding(strip strip, panel cells)
{
    for (int64_t row = 0; row < cells.rows; row++)
        clear(row_of(cells, row) + strip_width(strip),
              strip_blocks(strip) * BLOCK - strip_width(strip));
}

static span reachable(const reader *reader, span seen)
{
    const columns *columns = reader->columns;
    return common_part(detected_counts(&columns->bands, seen), (span){0, columns->reach});
}

/* Adds the first few of `sources`, and returns the count to go on from. */
static int64_t add_batch(const columns *columns, mqs_mode mode, const wide *law, int64_t exponent,
                         span sources, span segment, double *sum, double *excess)
{
    weighted_count counts[COLUMNS_PER_BATCH];
    int count = 0;
    int64_t n = sources.begin, end = smaller(sources.end, n + BATCH_SPREAD);
    for (; n < end && count < COLUMNS_PER_BATCH; n++)
        if (!wide_is_zero(law[n]))
            counts[count++] = (weighted_count){n, {law[n].high, 0.0, law[n].exponent - exponent}};
    if (count == 0) return n;
    column_batch batch;
    span part = batch_columns(columns, mode, counts, count, segment, &batch);
    int64_t at = part.begin - segment.begin;
    if (!is_empty(part)) columns->loops->add_columns(&batch, sum + at, excess + at);
    return n;
}

int64_t read_mixture(reader *reader, strip strip, mqs_mode mode, const wide *law, span seen,
                     double *cells)
{
    const columns *columns = reader->columns;
    int64_t exponent = ZERO_EXPONENT;
    for (int64_t n = seen.begin; n < seen.end; n++) exponent = larger(exponent, law[n].exponent);
    clear(cells, strip_blocks(strip) * BLOCK);
    double *sum = reader->counts[0], *excess = reader->counts[1];
    span remaining = reachable(reader, seen), segment;
    for (; !is_empty(segment = next_segment(strip, remaining)); remaining.begin = segment.end) {
        clear(sum, segment.end - segment.begin);
        clear(excess, segment.end - segment.begin);
        span sources = common_part(seen, seen_counts(&columns->bands, segment));
        while (!is_empty(sources) && !stopped(reader->task))
            sources.begin = add_batch(columns, mode, law, exponent, sources, segment, sum, excess);
        read_segment(strip, segment, (panel){sum, 1, 0}, (panel){cells, 1, 0}, columns->loops);
    }
    clear_padding(strip, (panel){cells, 1, 0});
    return exponent;
}

void read_columns(reader *reader, strip strip, mqs_mode mode, const weighted_count *rows,
                  panel cells)
{
    const columns *columns = reader->columns;
    span seen = {ALL_COUNTS, 0}, segment;
    for (int64_t row = 0; row < cells.rows; row++) {
        clear(row_of(cells, row), strip_blocks(strip) * BLOCK);
        if (!wide_is_zero(rows[row].weight))
            seen = (span){smaller(seen.begin, rows[row].n), larger(seen.end, rows[row].n + 1)};
    }
    panel counts = {reader->counts[0], cells.rows, sizeof reader->counts[0] / sizeof(double)};
    span remaining = reachable(reader, seen);
    for (; !is_empty(segment = next_segment(strip, remaining)); remaining.begin = segment.end) {
        if (stopped(reader->task)) return;
        for (int64_t row = 0; row < cells.rows; row++) {
            clear(row_of(counts, row), segment.end - segment.begin);
            fill_column(columns, mode, rows[row], segment, row_of(counts, row));
        }
        read_segment(strip, segment, counts, cells, columns->loops);
    }
    clear_padding(strip, cells);
}

double strip_roundings(const columns *columns, strip strip)
{
    enum { KAHAN_ROUNDINGS = 2 };
    int64_t batch = smaller(COLUMNS_PER_BATCH, columns->bands.laws.length);
    return (double)(COLUMN_ROUNDINGS + batch + KAHAN_ROUNDINGS) + columns->error / ROUNDOFF +
           reading_roundings(strip.detector, columns->reach);
}
