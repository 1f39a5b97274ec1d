#include "gaussian.h"

#include "wide.h"

typedef struct {
    const gaussian *blur;
    const batch_loops *loops;
    int64_t centre;
} bell;

static void sample_bell(void *context, const batch *at, samples *weights)
{
    const bell *bell = context;
    double squares[NODES], start = (double)(at->origin - bell->centre);
    for (int j = 0; j < NODES; j++)
        squares[j] = (start + at->offsets[j]) * (start + at->offsets[j]);
    bell->loops->exponentials(at->count, bell->blur->height, 0.0, bell->blur->rate, squares,
                              weights);
}

static estimate sum_bell(desk *desk, const gaussian *blur, int64_t centre, const curve *factor,
                         double tolerance, double besides)
{
    int64_t width = blur->half_width;
    layout layout = layout_of((span){centre - width, centre + width + 1});
    estimate sum = {0.0, 0.0};
    if (factor && is_empty(common_part(layout.range, factor->support))) return sum;
    layout.omitted_up_to = blur->condensed_length;
    layout.marks = &centre; /* one piece is too few for the whole bell */
    layout.mark_count = 2 * width >= LONGEST_DIRECT;
    sum_panels(desk, &layout, factor,
               &(summand){sample_bell, &(bell){blur, desk->loops, centre}, tolerance, 1,
                          .besides = besides},
               &sum);
    return sum;
}

static mqs_status normalise(gaussian *blur, const mqs_task *task)
{
    desk *desk = open_desk(task);
    if (!desk) return MQS_NO_MEMORY;
    estimate sum = sum_bell(desk, blur, blur->half_width, NULL, ROUNDOFF, 0.0);
    mqs_status status = desk->status;
    close_desk(desk);
    blur->height = 1.0 / sum.value;
    blur->error = sum.error / sum.value;
    return status;
}

mqs_status open_gaussian(mqs_blur blur, gaussian *opened, const mqs_task *task)
{
    int64_t width = blur.half_width;
    *opened = (gaussian){.half_width = width, .mirrored = !blur.printed, .height = 1.0};
    if (width == 0) return MQS_OK;
    if (width > NARROW_BLUR) opened->condensed_length = width / 9 * 2;
    opened->rate =
        wide_to_double(wide_div(wide_of(-4.5), wide_mul(blur.resolution, blur.resolution)));
    if (blur.printed) {
        opened->height = sqrt(-opened->rate * 0x1.45f306dc9c883p-2); /* over pi */
        opened->error = 3.0 * ROUNDOFF;
    } else {
        TRY(normalise(opened, task));
    }
    for (int64_t d = -width; width <= NARROW_BLUR && d <= width; d++)
        opened->weights[width + d] = opened->height * exp(opened->rate * (double)(d * d));
    return MQS_OK;
}

void add_blurred_zones(const gaussian *blur, const curve *sharp, curve *blurred)
{
    int64_t width = blur->half_width;
    for (int at = 0; at < sharp->zone_count; at++) {
        span zone = sharp->zones[at];
        add_zone(blurred, (span){zone.begin + width, zone.end + width});
        if (zone.end >= width)
            add_zone(blurred, (span){larger(zone.begin - width, 0), zone.end - width});
        if (zone.begin <= width && blur->mirrored)
            add_zone(blurred, (span){larger(width - zone.end, 0), width - zone.begin});
    }
}

/* Cells that lie close together read nearly the same counts, which are then written out once. */
static bool blur_close_cells(const gaussian *blur, const curve *sharp, const batch *at,
                             samples *blurred, const batch_loops *loops)
{
    enum { MOST_COUNTS = 4 * NARROW_BLUR };
    int64_t width = blur->half_width, reach = (int64_t)at->offsets[at->count - 1];
    int64_t first = at->origin - width, length = reach + 2 * width + 1;
    if (width > NARROW_BLUR || length > smaller(MOST_COUNTS, 2 * NODES * (at->count + 2)))
        return false;
    double values[MOST_COUNTS], errors[MOST_COUNTS];
    read_curve(sharp, (span){first, first + length}, values, errors, loops);
    for (int64_t count = first; blur->mirrored && count < 0; count++) {
        values[count - first] = values[-1 - count - first];
        errors[count - first] = errors[-1 - count - first];
    }
    for (int j = 0; j < at->count; j++) {
        int64_t start = (int64_t)at->offsets[j];
        double sum = loops->dot(2 * width + 1, blur->weights, values + start);
        double error = loops->dot(2 * width + 1, blur->weights, errors + start);
        set_sample(blurred, j, (estimate){sum, error + 24.0 * ROUNDOFF * fabs(sum)});
    }
    return true;
}

static bool is_condensed(const gaussian *blur, const curve_panel *panel)
{
    return panel->run.count * panel->run.stride <= blur->condensed_length;
}

static int64_t middle_of(run run) { return run.begin + run.count * run.stride / 2; }

/* A count at c + t has the weight  height * e^(rate c^2) * e^(rate t^2) * e^(2 rate c t). Over a
 * short panel about c the last exponent is at most 1, so a few moments in t serve every cell. */
void condense(desk *desk, const gaussian *blur, curve *sharp)
{
    double width = (double)blur->half_width;
    for (curve_panel *panel = sharp->panels; panel < sharp->panels + sharp->count; panel++) {
        if (!is_condensed(blur, panel)) continue;
        run run = panel->run;
        const rule *rule = panel->form == TABLE ? NULL : rule_for(&desk->rules, run.count);
        double error = rule ? (panel->inherited + panel->absolute) * (double)run.count : 0.0;
        memset(panel->moments, 0, sizeof panel->moments);
        for (int j = 0; j < (rule ? NODES : run.count); j++) {
            double t = (double)(run.begin - middle_of(run)) +
                       (rule ? rule->nodes[j] : j) * (double)run.stride;
            double part = rule ? rule->weights[j] * panel->values[j] : panel->table.values[j];
            double step = 2.0 * blur->rate * width * t;
            error += rule ? panel->relative * fabs(part) : panel->table.errors[j];
            part *= exp(blur->rate * t * t);
            for (int power = 0; power < BLUR_MOMENTS; power++, part *= step)
                panel->moments[power] += part;
        }
        double factorial = 1.0;
        for (int power = 1; power < BLUR_MOMENTS; power++)
            panel->moments[power] /= factorial *= power;
        panel->moment_error = error + 16.0 * ROUNDOFF * fabs(panel->moments[0]);
    }
}

/* The bells are about centre + sign * offset. */
static void add_condensed(const gaussian *blur, const curve_panel *panel, const batch *at,
                          int64_t centre, int sign, samples *blurred, const batch_loops *loops)
{
    /* The bells about these, less the centre, hold the whole panel. */
    double lowest = (double)(run_end(panel->run) - 1 - blur->half_width - centre);
    double highest = (double)(panel->run.begin + blur->half_width - centre);
    double far = sign * at->offsets[at->count - 1];
    if (lowest > fmax(far, 0.0) || highest < fmin(far, 0.0)) return;
    double width = (double)blur->half_width, start = (double)(middle_of(panel->run) - centre);
    double distances[NODES], squares[NODES], sums[NODES] = {0};
    for (int j = 0; j < NODES; j++) {
        distances[j] = (start - sign * at->offsets[j]) / width;
        squares[j] = distances[j] * distances[j];
    }
    samples weights;
    loops->exponentials(at->count, blur->height, 0.0, blur->rate * width * width, squares,
                        &weights);
    for (int power = BLUR_MOMENTS - 1; power >= 0; power--)
        for (int j = 0; j < NODES; j++) sums[j] = sums[j] * distances[j] + panel->moments[power];
    for (int j = 0; j < at->count; j++) {
        if (sign * at->offsets[j] < lowest || sign * at->offsets[j] > highest) continue;
        blurred->values[j] += weights.values[j] * sums[j];
        blurred->errors[j] +=
            2.0 * weights.errors[j] * fabs(sums[j]) + weights.values[j] * panel->moment_error;
    }
}

void blur_curve(desk *desk, const gaussian *blur, const curve *sharp, double tolerance,
                const batch *at, samples *blurred)
{
    if (blur_close_cells(blur, sharp, at, blurred, desk->loops)) return;
    *blurred = (samples){{0}, {0}};
    for (const curve_panel *panel = sharp->panels; panel < sharp->panels + sharp->count; panel++) {
        if (!is_condensed(blur, panel)) continue;
        add_condensed(blur, panel, at, at->origin, 1, blurred, desk->loops);
        if (blur->mirrored)
            add_condensed(blur, panel, at, -1 - at->origin, -1, blurred, desk->loops);
    }
    for (int j = 0; j < at->count; j++) {
        int64_t cell = count_in(at, j);
        estimate sum = {blurred->values[j], blurred->errors[j]};
        double besides = fabs(sum.value);
        sum = plus(sum, sum_bell(desk, blur, cell, sharp, tolerance, besides));
        if (blur->mirrored && cell < blur->half_width)
            sum = plus(sum, sum_bell(desk, blur, -1 - cell, sharp, tolerance, fabs(sum.value)));
        set_sample(blurred, j, sum);
    }
}
