#include "tiles/columns.h"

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

static void set_entry(factor_table table, int64_t at, xdouble value)
{
    table.digits[at] = value.high;
    table.exponents[at] = value.exponent;
}

static factor_table from(factor_table table, int64_t at)
{
    return (factor_table){table.digits + at, table.exponents + at};
}

/* base^x / x! for x from 0 to `highest`, from entry `first` on in steps of `step`. */
static mqs_status tabulate_powers(factor_table table, xdouble base, int64_t highest, int64_t first,
                                  int64_t step, const mqs_task *task)
{
    xdouble entry = XD_ONE;
    for (int64_t x = 0; x <= highest && !stopped(task); x++) {
        set_entry(table, first + step * x, entry);
        entry = xd_mul(entry, xd_div(base, xd_of((double)(x + 1))));
    }
    return stop_status(task);
}

static mqs_status tabulate_derivatives(factor_table tables[LAWS], const source *source,
                                       chance selection, int64_t length, bool inverted,
                                       double *error, const mqs_task *task)
{
    for (source_law law = 0; law < LAWS; law++) TRY(allocate_table(&tables[law], length));
    derivatives d = first_derivatives(source, selection, task);
    for (; d.n < length && !stopped(task); next_derivatives(&d))
        for (source_law law = 0; law < LAWS; law++) {
            bool invert = inverted && !xd_is_zero(d.of[law]);
            set_entry(tables[law], d.n, invert ? xd_div(XD_ONE, d.of[law]) : d.of[law]);
        }
    *error += derivatives_error(&d);
    return stop_status(task);
}

/* The two laws differ only in their weights here, so one set of tables serves both. */
static mqs_status tabulate_binomials(columns *columns, int64_t length, const mqs_task *task)
{
    const band_table *bands = &columns->bands;
    TRY(allocate_table(&columns->by_seen[LAW_A], length));
    xdouble factorial = XD_ONE;
    for (int64_t n = 0; n < length; n++) {
        set_entry(columns->by_seen[LAW_A], n, factorial);
        factorial = xd_mul_d(factorial, (double)(n + 1));
    }
    int64_t most_lost = 0;
    for (int64_t at = 0; at * bands->counts_per_group < length; at++)
        most_lost =
            larger(most_lost, seen_counts_of_group(bands, at).end - bands->groups[at].band.begin);
    /* A column runs over the bands of its whole batch, and so past both its own ends. */
    most_lost += BATCH_SPREAD;
    columns->most_lost = most_lost;
    TRY(allocate_table(&columns->joint[LAW_A], most_lost + 1 + BATCH_SPREAD));
    for (int64_t at = 1; at <= BATCH_SPREAD; at++)
        set_entry(columns->joint[LAW_A], most_lost + at, XD_ZERO);
    return tabulate_powers(columns->joint[LAW_A], bands->model.survival.miss, most_lost, most_lost,
                           -1, task);
}

mqs_status tabulate_columns(columns *columns, int64_t detected_end, const mqs_task *task)
{
    const band_table *bands = &columns->bands;
    const model *model = &bands->model;
    columns->loops = choose_tile_loops(task->widest_vector);
    columns->detected_end = smaller(detected_end, bands->groups[bands->count - 1].band.end);
    if (columns->detected_end > LONGEST_TABLE) return MQS_BEYOND_REACH;
    int64_t length = seen_counts(bands, (span){0, columns->detected_end}).end;
    /* A table of powers or factorials takes at most 2 operations a step, and its base has up to 6
     * roundings. */
    columns->error =
        bands->laws.error + 8.0 * DD_ROUNDOFF * (double)(length + columns->detected_end);
    TRY(allocate_table(&columns->by_detected, columns->detected_end));
    TRY(tabulate_powers(columns->by_detected, model->survival.hit, columns->detected_end - 1, 0, 1,
                        task));
    if (model->view == SEES_BEAM) return tabulate_binomials(columns, length, task);
    TRY(tabulate_derivatives(columns->by_seen, &model->source, model->seen, length, true,
                             &columns->error, task));
    return tabulate_derivatives(columns->joint, &model->source, model->selected,
                                length + columns->detected_end, false, &columns->error, task);
}

void free_columns(columns *columns)
{
    free_bands(&columns->bands);
    free_table(columns->by_detected);
    for (source_law law = 0; law < LAWS; law++) {
        free_table(columns->by_seen[law]);
        free_table(columns->joint[law]);
    }
}

static span describe_columns(const columns *columns, source_law law, const weighted_count *counts,
                             int count, span part, column_batch *batch)
{
    bool binomial = columns->bands.model.view == SEES_BEAM;
    part.end = smaller(part.end, columns->detected_end);
    if (binomial) part.end = smaller(part.end, counts[count - 1].n + 1);
    if (is_empty(part)) return part;
    source_law table = binomial ? LAW_A : law;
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

span batch_columns(const columns *columns, source_law law, const weighted_count *counts, int count,
                   span wanted, column_batch *batch)
{
    span band = detected_counts(&columns->bands, (span){counts[0].n, counts[count - 1].n + 1});
    return describe_columns(columns, law, counts, count, intersection(wanted, band), batch);
}

void fill_whole_column(const columns *columns, int64_t n, span wanted, double *out)
{
    column_batch batch;
    span part = {larger(wanted.begin, n - columns->most_lost), wanted.end};
    part = describe_columns(columns, LAW_A, &(weighted_count){n, XD_ONE}, 1, part, &batch);
    if (!is_empty(part))
        columns->loops->fill_first_column(&batch, out + (part.begin - wanted.begin));
}

span fill_column(const columns *columns, source_law law, weighted_count count, span wanted,
                 double *out)
{
    column_batch batch;
    if (xd_is_zero(count.weight)) return (span){0, 0};
    span part = batch_columns(columns, law, &count, 1, wanted, &batch);
    if (!is_empty(part))
        columns->loops->fill_first_column(&batch, out + (part.begin - wanted.begin));
    return part;
}
