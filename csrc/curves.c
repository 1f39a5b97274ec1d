#include "curves.h"

#include <string.h>

#include "pair.h"

/* Of an interpolated value, against the largest sample: on average, and a third of the worst. */
#define INTERPOLATION_ROUNDING (4.0 * ROUNDOFF)

batch batch_of(run run, int64_t first)
{
    batch at;
    at.count = (int)smaller(NODES, run.count - first);
    at.origin = run.begin + first * run.stride;
    int stride = (int)run.stride, last = at.count - 1;
    for (int j = 0; j < NODES; j++) at.offsets[j] = j * stride;
    for (int j = at.count; j < NODES; j++) at.offsets[j] = last * stride;
    return at;
}

void free_curve(curve *curve) { free(curve->panels); }

void clear_curve(curve *curve)
{
    curve->count = curve->zone_count = 0;
    curve->support = (span){0, 0};
    curve->peak = curve->total = 0.0;
}

void add_zone(curve *curve, span zone)
{
    for (int at = 0; at < curve->zone_count; at++) {
        span other = curve->zones[at];
        int64_t width = zone.end - zone.begin, other_width = other.end - other.begin;
        bool alike = larger(width, other_width) <= 4 * smaller(width, other_width) + 4;
        if (alike && zone.begin <= other.end && other.begin <= zone.end) {
            curve->zones[at] = curve->zones[--curve->zone_count];
            add_zone(curve, (span){smaller(zone.begin, other.begin), larger(zone.end, other.end)});
            return;
        }
    }
    if (curve->zone_count < MOST_ZONES) curve->zones[curve->zone_count++] = zone;
}

/* The last two coefficients may be small by chance. The two before them guard against that, and
 * are trusted to fall by no more than a factor of 16. */
double missing_coefficients(const weighing *weighed)
{
    const double *last = weighed->nulls;
    double near = fabs(last[0]) + fabs(last[1]), far = (fabs(last[2]) + fabs(last[3])) / 16.0;
    return near > far ? near : far;
}

static double largest_of(const double *values)
{
    double peak = 0.0;
    for (int j = 0; j < NODES; j++) peak = fabs(values[j]) > peak ? fabs(values[j]) : peak;
    return peak;
}

static void set_interpolation(curve_panel *panel, const rule *rule, const double *values,
                              double scale)
{
    panel->unit = rule->unit / (double)panel->run.stride;
    for (int j = 0; j < NODES; j++) {
        panel->nodes[j] = rule->nodes[j] * rule->unit;
        panel->factors[j] = rule->barycentric[j] * (values[j] * scale);
    }
}

void fit_polynomial(curve_panel *panel, const rule *rule, const samples *samples,
                    const weighing *weighed)
{
    panel->form = POLYNOMIAL;
    panel->peak = largest_of(samples->values);
    memcpy(panel->values, samples->values, sizeof panel->values);
    if (panel->peak < DBL_MIN) {
        panel->peak = panel->absolute = 0.0;
        return;
    }
    set_interpolation(panel, rule, samples->values, 1.0 / panel->peak);
    /* The samples' errors keep their total, since in the end only sums over the panel count. */
    bool has_digits = weighed->error < 1e-6 * weighed->magnitude;
    panel->relative = has_digits ? weighed->error / weighed->magnitude : 0.0;
    panel->inherited = has_digits ? 0.0 : weighed->error / (double)rule->length;
    panel->absolute = missing_coefficients(weighed) + INTERPOLATION_ROUNDING * panel->peak;
}

double fit_exponential(curve_panel *panel, const rule *rule, const samples *given,
                       const batch_loops *loops, weighing *of_logs)
{
    samples logs = {{0}, {0}};
    double peak = largest_of(given->values), range = 0.0, inherited = 0.0, faint_error = 0.0;
    for (int j = 0; j < NODES; j++) {
        if (!(given->values[j] >= fmax(DBL_MIN, 1e-300 * peak))) return HUGE_VAL;
        logs.values[j] = log(given->values[j] / peak);
        range = fmax(range, -logs.values[j]);
        /* A sample near a cutoff has few digits, which must not count against the larger ones. */
        if (given->errors[j] < 2e-11 * given->values[j])
            inherited = fmax(inherited, given->errors[j] / given->values[j]);
        else
            faint_error = fmax(faint_error, given->errors[j]);
    }
    *of_logs = loops->weigh(rule, &logs);
    set_interpolation(panel, rule, logs.values, 1.0);
    double added = missing_coefficients(of_logs) + 3.0 * INTERPOLATION_ROUNDING * (range + 1.0);
    panel->form = EXPONENTIAL;
    panel->peak = peak;
    panel->relative = inherited + added + (WORST_POINT - 1.0) * missing_coefficients(of_logs);
    panel->inherited = faint_error;
    panel->absolute = 0.0;
    return added;
}

static factors read_table(const curve_panel *panel, const batch *at, samples *read)
{
    int shift = (int)(at->origin - panel->run.begin), halving = (int)panel->run.stride - 1;
    const double *values = panel->table.values, *errors = panel->table.errors;
    if (at->offsets[at->count - 1] == (at->count - 1) << halving)
        return (factors){values + (shift >> halving), errors + (shift >> halving), 1.0, 0.0, 0.0};
    for (int j = 0; j < NODES; j++) {
        read->values[j] = values[(shift + (int)at->offsets[j]) >> halving];
        read->errors[j] = errors[(shift + (int)at->offsets[j]) >> halving];
    }
    return (factors){read->values, read->errors, 1.0, 0.0, 0.0};
}

static factors read_polynomial(const curve_panel *panel, const batch *at, samples *read,
                               const batch_loops *loops)
{
    double points[NODES], shift = (double)(at->origin - panel->run.begin);
    for (int j = 0; j < NODES; j++) points[j] = (shift + at->offsets[j]) * panel->unit;
    loops->interpolate(at->count, panel->nodes, panel->factors, points, read->values);
    if (panel->form == EXPONENTIAL)
        loops->exponentials(at->count, 1.0, 0.0, 1.0, read->values, read);
    return (factors){read->values, NULL, panel->peak, panel->relative,
                     panel->inherited + panel->absolute};
}

void multiply_by_panel(const curve_panel *panel, const batch *at, bool at_nodes, samples *product,
                       const batch_loops *loops)
{
    samples read;
    factors by = panel->form == TABLE ? read_table(panel, at, &read)
                 : at_nodes ? (factors){panel->values, NULL, 1.0, panel->relative, panel->inherited}
                            : read_polynomial(panel, at, &read, loops);
    loops->multiply(at->count, &by, product);
}

void read_curve(const curve *curve, span counts, double *values, double *errors,
                const batch_loops *loops)
{
    memset(values, 0, (size_t)(counts.end - counts.begin) * sizeof(double));
    memset(errors, 0, (size_t)(counts.end - counts.begin) * sizeof(double));
    for (const curve_panel *panel = curve->panels; panel < curve->panels + curve->count; panel++) {
        int64_t stride = panel->run.stride;
        span part = common_part(counts, (span){panel->run.begin, run_end(panel->run)});
        part.begin += (part.begin - panel->run.begin) & (stride - 1);
        run wanted = {part.begin, (part.end - part.begin + stride - 1) / stride, stride};
        for (int64_t first = 0; first < wanted.count; first += NODES) {
            batch at = batch_of(wanted, first);
            samples read;
            factors found = panel->form == TABLE ? read_table(panel, &at, &read)
                                                 : read_polynomial(panel, &at, &read, loops);
            for (int64_t j = 0, place = at.origin - counts.begin; j < at.count;
                 j++, place += stride) {
                values[place] = found.scale * found.values[j];
                errors[place] = found.errors
                                    ? found.errors[j]
                                    : found.relative * fabs(values[place]) + found.absolute;
            }
        }
    }
}
