#include "strips.h"

reader *new_reader(const columns *columns, const mqs_task *task)
{
    reader *result = allocate(1, sizeof(reader));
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
        span sources = common_part(seen, seen_counts(&columns->bands, segment)), part;
        for (int64_t n = sources.begin; n < sources.end; n++) {
            if (wide_is_zero(law[n])) continue;
            if (stopped(reader->task)) return exponent;
            wide weight = {law[n].high, law[n].low, law[n].exponent - exponent};
            factored_column column = column_of(columns, mode, n, weight, segment, &part);
            if (column.count == 0) continue;
            int64_t at = part.begin - segment.begin;
            columns->loops->add_column(&column, sum + at, excess + at);
        }
        read_segment(strip, segment, (panel){sum, 1, 0}, (panel){cells, 1, 0}, columns->loops);
    }
    clear_padding(strip, (panel){cells, 1, 0});
    return exponent;
}

void read_columns(reader *reader, strip strip, mqs_mode mode, const weighted_count *rows,
                  panel cells)
{
    const columns *columns = reader->columns;
    span seen = {ALL_COUNTS, 0}, segment, part;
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
            factored_column column =
                column_of(columns, mode, rows[row].n, rows[row].weight, segment, &part);
            if (column.count > 0)
                columns->loops->fill_column(&column,
                                            row_of(counts, row) + (part.begin - segment.begin));
        }
        read_segment(strip, segment, counts, cells, columns->loops);
    }
    clear_padding(strip, cells);
}

double strip_roundings(const columns *columns, strip strip)
{
    enum { KAHAN_ROUNDINGS = 2 };
    return COLUMN_ROUNDINGS + KAHAN_ROUNDINGS + columns->error / ROUNDOFF +
           reading_roundings(strip.detector, columns->reach);
}
