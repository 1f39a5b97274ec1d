#include "adaptive/blur.h"

typedef struct {
    const gaussian *blur;
    const batch_loops *loops;
    int64_t centre;
} centred_blur;

static void sample_weights(void *context, const batch *at, samples *weights)
{
    const centred_blur *job = context;
    double squares[NODES], start = (double)(at->origin - job->centre);
    for (int j = 0; j < NODES; j++)
        squares[j] = (start + at->offsets[j]) * (start + at->offsets[j]);
    job->loops->exponentials(at->count, job->blur->height, 0.0, job->blur->rate, squares, weights);
}

static estimate weighted_sum(workspace *work, const gaussian *blur, int64_t centre,
                             const curve *factor, double tolerance, double added_to)
{
    int64_t width = blur->half_width;
    partition plan = partition_of((span){centre - width, centre + width + 1});
    estimate sum = {0.0, 0.0};
    if (factor && is_empty(intersection(plan.range, factor->support))) return sum;
    plan.skipped_length = blur->short_length;
    plan.breakpoints = &centre; /* one panel is too few for the whole Gaussian */
    plan.breakpoint_count = 2 * width >= LONGEST_DIRECT ? 1 : 0;
    sum_adaptively(work, &plan, factor,
                   &(summand){sample_weights, &(centred_blur){blur, work->loops, centre}, tolerance,
                              .components = 1, .added_to = added_to},
                   &sum);
    return sum;
}

static mqs_status normalise(gaussian *blur, const mqs_task *task)
{
    workspace *work = new_workspace(task);
    if (!work) return MQS_NO_MEMORY;
    estimate sum = weighted_sum(work, blur, blur->half_width, NULL, ROUNDOFF, 0.0);
    mqs_status status = work->status;
    free_workspace(work);
    blur->height = 1.0 / sum.value;
    blur->error = sum.error / sum.value;
    return status;
}

mqs_status init_gaussian(mqs_blur blur, gaussian *made, const mqs_task *task)
{
    int64_t width = blur.half_width;
    *made = (gaussian){.half_width = width, .mirrored = is_mirrored(blur), .height = 1.0};
    if (width == 0) return MQS_OK;
    if (width > NARROW_BLUR) made->short_length = width / 9 * 2;
    made->rate = xd_to_double(xd_div(xd_of(-4.5), xd_mul(blur.resolution, blur.resolution)));
    if (blur.printed) {
        made->height = sqrt(-made->rate * 0x1.45f306dc9c883p-2); /* over pi */
        made->error = 3.0 * ROUNDOFF; /* three under the root count half, and its own one */
    } else {
        TRY(normalise(made, task));
    }
    if (width > NARROW_BLUR) return MQS_OK;
    for (int64_t d = -width; d <= width; d++)
        made->weights[width + d] = made->height * exp(made->rate * (double)(d * d));
    return MQS_OK;
}

void add_blurred_features(const gaussian *blur, const curve *unblurred, curve *blurred)
{
    int64_t width = blur->half_width;
    for (int at = 0; at < unblurred->feature_count; at++) {
        span feature = unblurred->features[at];
        add_feature(blurred, (span){feature.begin + width, feature.end + width});
        if (feature.end >= width)
            add_feature(blurred, (span){larger(feature.begin - width, 0), feature.end - width});
        if (feature.begin <= width && blur->mirrored)
            add_feature(blurred, (span){larger(width - feature.end, 0), width - feature.begin});
    }
}

/* Cells that lie close together read nearly the same counts, which are then written out once. */
static bool blur_close_cells(const gaussian *blur, const curve *unblurred, const batch *at,
                             samples *blurred, const batch_loops *loops)
{
    /* The roundings are those of the weights and of the dot product. `make constants`: a cell errs
     * by a fifth of this at worst. */
    enum { MOST_COUNTS = 4 * NARROW_BLUR, DOT_ROUNDINGS = 24 };
    int64_t width = blur->half_width, reach = (int64_t)at->offsets[at->count - 1];
    int64_t first = at->origin - width, length = reach + 2 * width + 1;
    if (width > NARROW_BLUR || length > smaller(MOST_COUNTS, 2 * NODES * (at->count + 2)))
        return false;
    double values[MOST_COUNTS], errors[MOST_COUNTS];
    read_curve(unblurred, (span){first, first + length}, values, errors, loops);
    if (blur->mirrored)
        for (int64_t count = first; count < 0; count++) {
            values[count - first] = values[-1 - count - first];
            errors[count - first] = errors[-1 - count - first];
        }
    for (int j = 0; j < at->count; j++) {
        int64_t start = (int64_t)at->offsets[j];
        double sum = loops->dot(2 * width + 1, blur->weights, values + start);
        double error = loops->dot(2 * width + 1, blur->weights, errors + start);
        set_sample(blurred, j, (estimate){sum, error + DOT_ROUNDINGS * ROUNDOFF * fabs(sum)});
    }
    return true;
}

static bool is_short(const gaussian *blur, const curve_piece *piece)
{
    return piece->counts.count * piece->counts.stride <= blur->short_length;
}

static int64_t middle_of(progression counts)
{
    return counts.begin + counts.count * counts.stride / 2;
}

/* A count at c + t has the weight  height * e^(rate c^2) * e^(rate t^2) * e^(2 rate c t). Over a
 * short piece about c the last exponent is at most 1, so its Taylor series needs only a few moments
 * in t, which serve every cell. The first that is left out is under 1 / 19!, or 1e-17. */
void find_blur_moments(workspace *work, const gaussian *blur, curve *unblurred)
{
    double width = (double)blur->half_width;
    for (curve_piece *piece = unblurred->pieces; piece < unblurred->pieces + unblurred->count;
         piece++) {
        if (!is_short(blur, piece)) continue;
        progression counts = piece->counts;
        const rule *rule = piece->form == TABLE ? NULL : rule_for(&work->rules, counts.count);
        double error = rule ? (piece->inherited + piece->absolute) * (double)counts.count : 0.0;
        memset(piece->moments, 0, sizeof piece->moments);
        for (int j = 0; j < (rule ? NODES : counts.count); j++) {
            double t = (double)(counts.begin - middle_of(counts)) +
                       (rule ? rule->nodes[j] : j) * (double)counts.stride;
            double part = rule ? rule->weights[j] * piece->values[j] : piece->table.values[j];
            double step = 2.0 * blur->rate * width * t;
            error += rule ? piece->relative * fabs(part) : piece->table.errors[j];
            part *= exp(blur->rate * t * t);
            for (int power = 0; power < PIECE_MOMENTS; power++) {
                piece->moments[power] += part;
                part *= step;
            }
        }
        double factorial = 1.0;
        for (int power = 1; power < PIECE_MOMENTS; power++) {
            factorial *= power;
            piece->moments[power] /= factorial;
        }
        /* PANEL_ROUNDING in the moments, and as much again in the series that sums them.
         * `make constants`: a cell errs by a third of its estimate at worst. */
        piece->moment_error = error + 2.0 * PANEL_ROUNDING * fabs(piece->moments[0]);
    }
}

/* The Gaussians are about centre + sign * offset. */
static void add_by_moments(const gaussian *blur, const curve_piece *piece, const batch *at,
                           int64_t centre, int sign, samples *blurred, const batch_loops *loops)
{
    /* Those about the counts from `lowest` to `highest`, less the centre, hold the whole piece. */
    double lowest = (double)(progression_end(piece->counts) - 1 - blur->half_width - centre);
    double highest = (double)(piece->counts.begin + blur->half_width - centre);
    double far = sign * at->offsets[at->count - 1];
    if (lowest > fmax(far, 0.0) || highest < fmin(far, 0.0)) return;
    double width = (double)blur->half_width, start = (double)(middle_of(piece->counts) - centre);
    double distances[NODES], squares[NODES], sums[NODES] = {0};
    for (int j = 0; j < NODES; j++) {
        distances[j] = (start - sign * at->offsets[j]) / width;
        squares[j] = distances[j] * distances[j];
    }
    samples weights;
    loops->exponentials(at->count, blur->height, 0.0, blur->rate * width * width, squares,
                        &weights);
    for (int power = PIECE_MOMENTS - 1; power >= 0; power--)
        for (int j = 0; j < NODES; j++) sums[j] = sums[j] * distances[j] + piece->moments[power];
    for (int j = 0; j < at->count; j++) {
        if (sign * at->offsets[j] < lowest || sign * at->offsets[j] > highest) continue;
        blurred->values[j] += weights.values[j] * sums[j];
        /* The exponent is a square here, which doubles its roundings. */
        blurred->errors[j] +=
            2.0 * weights.errors[j] * fabs(sums[j]) + weights.values[j] * piece->moment_error;
    }
}

void blur_curve(workspace *work, const gaussian *blur, const curve *unblurred, double tolerance,
                const batch *at, samples *blurred)
{
    if (blur_close_cells(blur, unblurred, at, blurred, work->loops)) return;
    *blurred = (samples){{0}, {0}};
    for (const curve_piece *piece = unblurred->pieces; piece < unblurred->pieces + unblurred->count;
         piece++) {
        if (!is_short(blur, piece)) continue;
        add_by_moments(blur, piece, at, at->origin, 1, blurred, work->loops);
        if (blur->mirrored)
            add_by_moments(blur, piece, at, -1 - at->origin, -1, blurred, work->loops);
    }
    for (int j = 0; j < at->count; j++) {
        int64_t cell = count_in(at, j);
        estimate sum = {blurred->values[j], blurred->errors[j]};
        sum = plus(sum, weighted_sum(work, blur, cell, unblurred, tolerance, fabs(sum.value)));
        if (blur->mirrored && cell < blur->half_width)
            sum = plus(sum,
                       weighted_sum(work, blur, -1 - cell, unblurred, tolerance, fabs(sum.value)));
        set_sample(blurred, j, sum);
    }
}
