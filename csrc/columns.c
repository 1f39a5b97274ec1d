#include "columns.h"

static mqs_status allocate_table(factor_table *table, int64_t length)
{
    if (length > 2 * LONGEST_TABLE) return MQS_BEYOND_REACH;
    table->digits = allocate(length, sizeof(double));
    table->exponents = allocate(length, sizeof(int64_t));
    return table->digits && table->exponents ? MQS_OK : MQS_NO_MEMORY;
}

static void free_table(factor_table table)
{
    free(table.digits);
    free(table.exponents);
}

static void set_entry(factor_table table, int64_t at, wide value)
{
    table.digits[at] = value.high;
    table.exponents[at] = value.exponent;
}

static factor_table from(factor_table table, int64_t at)
{
    return (factor_table){table.digits + at, table.exponents + at};
}

/* base^x / x! for x from 0 to `highest`, from entry `first` on in steps of `step`. */
static mqs_status tabulate_powers(factor_table table, wide base, int64_t highest, int64_t first,
                                  int64_t step, const mqs_task *task)
{
    wide entry = WIDE_ONE;
    for (int64_t x = 0; x <= highest && !stopped(task); x++) {
        set_entry(table, first + step * x, entry);
        entry = wide_mul(entry, wide_div(base, wide_of((double)(x + 1))));
    }
    return stop_status(task);
}

static mqs_status tabulate_derivatives(factor_table tables[2], const source *source,
                                       chance selection, int64_t length, bool inverted,
                                       double *error, const mqs_task *task)
{
    for (int mode = 0; mode < 2; mode++) TRY(allocate_table(&tables[mode], length));
    derivatives d = first_derivatives(source, selection, task);
    for (; d.n < length && !stopped(task); next_derivatives(&d))
        for (int mode = 0; mode < 2; mode++) {
            bool invert = inverted && !wide_is_zero(d.of[mode]);
            set_entry(tables[mode], d.n, invert ? wide_div(WIDE_ONE, d.of[mode]) : d.of[mode]);
        }
    *error += derivatives_error(&d);
    return stop_status(task);
}

/* The modes differ only in their weights here, so one set of tables serves both. */
static mqs_status tabulate_binomials(columns *columns, int64_t length, const mqs_task *task)
{
    const bands *bands = &columns->bands;
    TRY(allocate_table(&columns->by_seen[0], length));
    wide factorial = WIDE_ONE;
    for (int64_t n = 0; n < length; n++) {
        set_entry(columns->by_seen[0], n, factorial);
        factorial = wide_times(factorial, (double)(n + 1));
    }
    int64_t most_lost = 0;
    for (int64_t at = 0; at * bands->counts_per_band < length; at++)
        most_lost =
            larger(most_lost, seen_counts_of(bands, at).end - bands->list[at].detected.begin);
    /* A column runs over the bands of its whole batch, and so past both its own ends. */
    columns->most_lost = most_lost += BATCH_SPREAD;
    TRY(allocate_table(&columns->joint[0], most_lost + 1 + BATCH_SPREAD));
    for (int64_t at = 1; at <= BATCH_SPREAD; at++)
        set_entry(columns->joint[0], most_lost + at, WIDE_ZERO);
    return tabulate_powers(columns->joint[0], bands->model.detected.miss, most_lost, most_lost, -1,
                           task);
}

mqs_status tabulate_columns(columns *columns, int64_t reach, const mqs_task *task)
{
    const bands *bands = &columns->bands;
    const model *model = &bands->model;
    columns->loops = choose_vector_loops(task->widest_vector);
    columns->reach = smaller(reach, bands->list[bands->count - 1].detected.end);
    if (columns->reach > LONGEST_TABLE) return MQS_BEYOND_REACH;
    int64_t length = seen_counts(bands, (span){0, columns->reach}).end;
    columns->error = bands->laws.error + 8.0 * PAIR_ROUNDOFF * (double)(length + columns->reach);
    TRY(allocate_table(&columns->by_detected, columns->reach));
    TRY(tabulate_powers(columns->by_detected, model->detected.hit, columns->reach - 1, 0, 1, task));
    if (model->view == SEES_BEAM) return tabulate_binomials(columns, length, task);
    TRY(tabulate_derivatives(columns->by_seen, &model->source, model->seen, length, true,
                             &columns->error, task));
    return tabulate_derivatives(columns->joint, &model->source, model->selected,
                                length + columns->reach, false, &columns->error, task);
}

void free_columns(columns *columns)
{
    free_bands(&columns->bands);
    free_table(columns->by_detected);
    for (int mode = 0; mode < 2; mode++) {
        free_table(columns->by_seen[mode]);
        free_table(columns->joint[mode]);
    }
}

span batch_columns(const columns *columns, mqs_mode mode, const weighted_count *counts, int count,
                   span wanted, column_batch *batch)
{
    bool binomial = columns->bands.model.view == SEES_BEAM;
    span seen = {counts[0].n, counts[count - 1].n + 1};
    span part = common_part(wanted, detected_counts(&columns->bands, seen));
    part.end = smaller(part.end, binomial ? smaller(seen.end, columns->reach) : columns->reach);
    if (is_empty(part)) return part;
    int table = binomial ? 0 : mode;
    batch->columns = count;
    batch->length = part.end - part.begin;
    batch->shared = from(columns->by_detected, part.begin);
    batch->joint = columns->joint[table];
    for (int at = 0; at < count; at++) {
        int64_t n = counts[at].n;
        batch->digits[at] = counts[at].weight.high * columns->by_seen[table].digits[n];
        batch->exponents[at] = counts[at].weight.exponent + columns->by_seen[table].exponents[n];
        batch->offsets[at] = part.begin + (binomial ? columns->most_lost - n : n);
    }
    return part;
}

span fill_column(const columns *columns, mqs_mode mode, weighted_count count, span wanted,
                 double *out)
{
    column_batch batch;
    if (wide_is_zero(count.weight)) return (span){0, 0};
    span part = batch_columns(columns, mode, &count, 1, wanted, &batch);
    if (!is_empty(part))
        columns->loops->fill_first_column(&batch, out + (part.begin - wanted.begin));
    return part;
}
