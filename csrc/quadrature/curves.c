#include "quadrature/curves.h"

void free_curve(curve *curve) { free(curve->pieces); }

void clear_curve(curve *curve)
{
    curve->count = curve->feature_count = 0;
    curve->support = (span){0, 0};
    curve->peak = curve->total = 0.0;
}

void add_feature(curve *curve, span counts, double height)
{
    for (int at = 0; at < curve->feature_count; at++) {
        feature other = curve->features[at];
        int64_t width = length_of(counts), other_width = length_of(other.counts);
        bool alike = larger(width, other_width) <= 4 * smaller(width, other_width) + 4;
        if (alike && counts.begin <= other.counts.end && other.counts.begin <= counts.end) {
            curve->features[at] = curve->features[--curve->feature_count];
            span both = {smaller(counts.begin, other.counts.begin),
                         larger(counts.end, other.counts.end)};
            add_feature(curve, both, fmax(height, other.height));
            return;
        }
    }
    if (curve->feature_count < MOST_FEATURES)
        curve->features[curve->feature_count++] = (feature){counts, height};
}

double peak_within(const curve *curve, span counts)
{
    double peak = 0.0;
    for (const curve_piece *piece = curve->pieces; piece < curve->pieces + curve->count; piece++)
        if (piece->peak > peak && !is_empty(intersection(counts, span_of(piece->counts))))
            peak = piece->peak;
    return peak;
}

static double largest_of(const double *values)
{
    double peak = 0.0;
    for (int j = 0; j < NODES; j++) peak = fabs(values[j]) > peak ? fabs(values[j]) : peak;
    return peak;
}

static void set_interpolation(curve_piece *piece, const rule *rule, const double *values,
                              double scale)
{
    piece->unit = rule->unit / (double)piece->counts.stride;
    for (int j = 0; j < NODES; j++) {
        piece->nodes[j] = rule->nodes[j] * rule->unit;
        piece->factors[j] = rule->barycentric[j] * (values[j] * scale);
    }
}

void fit_polynomial(curve_piece *piece, const rule *rule, const samples *samples,
                    const rule_sums *applied)
{
    piece->form = POLYNOMIAL;
    piece->peak = largest_of(samples->values);
    memcpy(piece->values, samples->values, sizeof piece->values);
    if (piece->peak < DBL_MIN) {
        piece->peak = piece->absolute = 0.0;
        return;
    }
    set_interpolation(piece, rule, samples->values, 1.0 / piece->peak);
    /* The samples' errors keep their total, since in the end only sums over the piece count. The
     * 1e-6 only decides whether that total is spread in proportion to the values, or evenly. */
    bool has_digits = applied->error < 1e-6 * applied->magnitude;
    piece->relative = has_digits ? applied->error / applied->magnitude : 0.0;
    piece->inherited = has_digits ? 0.0 : applied->error / (double)rule->length;
    piece->absolute = missing_coefficients(applied) + INTERPOLATION_ROUNDING * piece->peak;
}

void cover_each_value(curve_piece *piece, const samples *samples, const rule_sums *applied)
{
    if (piece->peak == 0.0) return;
    piece->relative = 1e-6;
    for (int j = 0; j < NODES; j++)
        if (samples->errors[j] < piece->relative * fabs(samples->values[j]))
            piece->relative = samples->errors[j] / fabs(samples->values[j]);
    piece->inherited = 0.0;
    for (int j = 0; j < NODES; j++)
        piece->inherited =
            fmax(piece->inherited, samples->errors[j] - piece->relative * fabs(samples->values[j]));
    piece->absolute += (WORST_POINT - 1.0) * missing_coefficients(applied);
}

double fit_exponential(curve_piece *piece, const rule *rule, const samples *given,
                       const batch_loops *loops, rule_sums *of_logs)
{
    samples logs = {{0}, {0}};
    double peak = largest_of(given->values), range = 0.0, inherited = 0.0, faint_error = 0.0;
    for (int j = 0; j < NODES; j++) {
        if (!(given->values[j] >= fmax(DBL_MIN, 1e-300 * peak))) return HUGE_VAL;
        logs.values[j] = log(given->values[j] / peak);
        range = fmax(range, -logs.values[j]);
        /* A sample near a cutoff has few digits, which must not count against the larger ones. The
         * 2e-11 only decides whether its error is counted as relative or as absolute. */
        if (given->errors[j] < 2e-11 * given->values[j])
            inherited = fmax(inherited, given->errors[j] / given->values[j]);
        else
            faint_error = fmax(faint_error, given->errors[j]);
    }
    *of_logs = loops->apply_rule(rule, &logs);
    set_interpolation(piece, rule, logs.values, 1.0);
    /* The logarithms are as large as `range`, and the 1 is for taking and undoing them. The 3 goes
     * from the mean value to the worst. `make constants`: that errs by 0.37 of the estimate on
     * average, and by 1.06 at worst. */
    double added = missing_coefficients(of_logs) + 3.0 * INTERPOLATION_ROUNDING * (range + 1.0);
    piece->form = EXPONENTIAL;
    piece->peak = peak;
    piece->relative = inherited + added + (WORST_POINT - 1.0) * missing_coefficients(of_logs);
    piece->inherited = faint_error;
    piece->absolute = 0.0;
    return added;
}

static multiplier read_table(const curve_piece *piece, const batch *at, samples *read)
{
    /* A shift to the right by `halving` divides by the stride. */
    int shift = (int)(at->origin - piece->counts.begin), halving = (int)piece->counts.stride / 2;
    const double *values = piece->table.values, *errors = piece->table.errors;
    if (at->offsets[at->count - 1] == (at->count - 1) << halving)
        return (multiplier){values + (shift >> halving), errors + (shift >> halving), 1.0, 0.0,
                            0.0};
    for (int j = 0; j < NODES; j++) {
        read->values[j] = values[(shift + (int)at->offsets[j]) >> halving];
        read->errors[j] = errors[(shift + (int)at->offsets[j]) >> halving];
    }
    return (multiplier){read->values, read->errors, 1.0, 0.0, 0.0};
}

static multiplier read_polynomial(const curve_piece *piece, const batch *at, samples *read,
                                  const batch_loops *loops)
{
    double points[NODES], shift = (double)(at->origin - piece->counts.begin);
    for (int j = 0; j < NODES; j++) points[j] = (shift + at->offsets[j]) * piece->unit;
    loops->interpolate(at->count, piece->nodes, piece->factors, points, read->values);
    if (piece->form == EXPONENTIAL)
        loops->exponentials(at->count, 1.0, 0.0, 1.0, read->values, read);
    return (multiplier){read->values, NULL, piece->peak, piece->relative,
                        piece->inherited + piece->absolute};
}

void multiply_by_piece(const curve_piece *piece, const batch *at, bool at_nodes, samples *product,
                       const batch_loops *loops)
{
    samples read;
    multiplier by;
    if (piece->form == TABLE)
        by = read_table(piece, at, &read);
    else if (at_nodes)
        by = (multiplier){piece->values, NULL, 1.0, piece->relative, piece->inherited};
    else
        by = read_polynomial(piece, at, &read, loops);
    loops->multiply(at->count, &by, product);
}

/* Entry i of the counts goes to place i * spacing. */
static void read_piece(const curve_piece *piece, progression counts, int64_t spacing,
                       double *values, double *errors, const batch_loops *loops)
{
    if (piece->form == TABLE) {
        int64_t from = index_in(piece->counts, counts.begin);
        int64_t step = counts.stride >> (piece->counts.stride - 1);
        for (int64_t j = 0; j < counts.count; j++) {
            values[j * spacing] = piece->table.values[from + j * step];
            errors[j * spacing] = piece->table.errors[from + j * step];
        }
        return;
    }
    for (int64_t first = 0; first < counts.count; first += NODES) {
        batch at = batch_of(counts, first);
        samples read;
        multiplier found = read_polynomial(piece, &at, &read, loops);
        for (int j = 0; j < at.count; j++) {
            double value = found.scale * read.values[j];
            values[(first + j) * spacing] = value;
            errors[(first + j) * spacing] = found.relative * fabs(value) + found.absolute;
        }
    }
}

void read_curve_at(const curve *curve, progression counts, double *values, double *errors,
                   const batch_loops *loops)
{
    set_to_zero(values, counts.count);
    set_to_zero(errors, counts.count);
    span wanted = span_of(counts);
    for (const curve_piece *piece = curve->pieces; piece < curve->pieces + curve->count; piece++) {
        if (is_empty(intersection(wanted, span_of(piece->counts)))) continue;
        progression own = part_within(counts, span_of(piece->counts));
        int64_t spacing = 1, parity = piece->counts.begin & 1;
        if (piece->counts.stride > counts.stride) {
            own = with_parity(span_of(own), (int)parity);
            spacing = 2;
        }
        if (own.count == 0 || (piece->counts.stride == 2 && (own.begin & 1) != parity)) continue;
        int64_t place = index_in(counts, own.begin);
        read_piece(piece, own, spacing, values + place, errors + place, loops);
    }
}
