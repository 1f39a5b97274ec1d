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

/* base^x / x!, with x counted from the table's end if `reversed`. */
static mqs_status tabulate_powers(factor_table *table, wide base, int64_t length, bool reversed,
                                  const mqs_task *task)
{
    TRY(allocate_table(table, length));
    wide entry = WIDE_ONE;
    for (int64_t x = 0; x < length && !stopped(task); x++) {
        set_entry(*table, reversed ? length - 1 - x : x, entry);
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
    for (int64_t at = 0; at * bands->counts_per_band < length; at++) {
        int64_t most_lost = seen_counts_of(bands, at).end - bands->list[at].detected.begin;
        columns->joint_length = larger(columns->joint_length, most_lost);
    }
    return tabulate_powers(&columns->joint[0], bands->model.detected.miss, columns->joint_length,
                           true, task);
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
    TRY(tabulate_powers(&columns->by_detected, model->detected.hit, columns->reach, false, task));
    if (model->view == SEES_BEAM) return tabulate_binomials(columns, length, task);
    columns->joint_length = length + columns->reach;
    TRY(tabulate_derivatives(columns->by_seen, &model->source, model->seen, length, true,
                             &columns->error, task));
    return tabulate_derivatives(columns->joint, &model->source, model->selected,
                                columns->joint_length, false, &columns->error, task);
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

factored_column column_of(const columns *columns, mqs_mode mode, int64_t n, wide weight,
                          span wanted, span *part)
{
    bool binomial = columns->bands.model.view == SEES_BEAM;
    *part = common_part(wanted, detected_counts(&columns->bands, (span){n, n + 1}));
    part->end = smaller(part->end, binomial ? smaller(n + 1, columns->reach) : columns->reach);
    if (is_empty(*part) || wide_is_zero(weight)) return (factored_column){.count = 0};
    int table = binomial ? 0 : mode;
    int64_t joint = binomial ? columns->joint_length - 1 - (n - part->begin) : n + part->begin;
    return (factored_column){
        .digits = weight.high * columns->by_seen[table].digits[n],
        .exponent = weight.exponent + columns->by_seen[table].exponents[n],
        .count = part->end - part->begin,
        .first = from(columns->by_detected, part->begin),
        .second = from(columns->joint[table], joint),
    };
}
