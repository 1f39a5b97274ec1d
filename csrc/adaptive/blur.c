#include "adaptive/blur.h"

/* The roundings of the weights and of a dot product with them. `make constants`: a cell errs by a
 * fifth of this at worst. */
#define DOT_ROUNDING (24.0 * ROUNDOFF)

void add_blurred_features(const gaussian *blur, const curve *unblurred, curve *blurred)
{
    int64_t width = blur->half_width;
    for (int at = 0; at < unblurred->feature_count; at++) {
        span own = unblurred->features[at].counts;
        double height = unblurred->features[at].height;
        if (blur->kind == NOISE) { /* the widths of Gaussians add as their squares */
            int64_t half = length_of(own) / 2;
            int64_t added = (int64_t)hypot((double)half, (double)width) - half;
            add_feature(blurred, (span){own.begin - added, own.end + added}, height);
            continue;
        }
        /* It shows only by the part of the blur that it fills, or near 0 by the root of that. */
        double filled = fmin(((double)length_of(own) + 1.0) / (double)width, 1.0);
        height *= own.begin > 0 ? filled : sqrt(filled);
        add_feature(blurred, (span){own.begin + width, own.end + width}, height);
        if (own.end >= width)
            add_feature(blurred, (span){larger(own.begin - width, 0), own.end - width}, height);
        if (own.begin <= width && blur->kind == MIRRORED_BLUR)
            add_feature(blurred, (span){larger(width - own.end, 0), width - own.begin}, height);
    }
}

/* Cells that lie close together read nearly the same counts, which are then written out once. */
static bool blur_close_cells(const gaussian *blur, const curve *unblurred, const batch *at,
                             samples *blurred, const batch_loops *loops)
{
    enum { MOST_COUNTS = 4 * NARROW_BLUR };
    int64_t width = blur->half_width, reach = (int64_t)at->offsets[at->count - 1];
    int64_t first = at->origin - width, length = reach + 2 * width + 1;
    if (width > NARROW_BLUR || length > smaller(MOST_COUNTS, 2 * NODES * (at->count + 2)))
        return false;
    double values[MOST_COUNTS], errors[MOST_COUNTS];
    read_curve(unblurred, (span){first, first + length}, values, errors, loops);
    if (blur->kind == MIRRORED_BLUR)
        for (int64_t count = first; count < 0; count++) {
            values[count - first] = values[-1 - count - first];
            errors[count - first] = errors[-1 - count - first];
        }
    for (int j = 0; j < at->count; j++) {
        int64_t start = (int64_t)at->offsets[j];
        double sum = loops->dot(2 * width + 1, blur->weights, values + start);
        double error = loops->dot(2 * width + 1, blur->weights, errors + start);
        set_sample(blurred, j, (estimate){sum, error + DOT_ROUNDING * fabs(sum)});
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

static void add_by_moments(const gaussian *blur, const curve_piece *piece, gaussian_batch about,
                           samples *blurred, const batch_loops *loops)
{
    const batch *at = about.at;
    int64_t centre = about.centre;
    int sign = about.sign;
    /* Those about the counts from `lowest` to `highest`, less the centre, hold the whole piece. */
    double lowest = (double)(progression_end(piece->counts) - about.taken.end - centre);
    double highest = (double)(piece->counts.begin - about.taken.begin - centre);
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

void add_gaussians(workspace *work, const gaussian *blur, const curve *unblurred, double tolerance,
                   gaussian_batch about, samples *sums)
{
    for (const curve_piece *piece = unblurred->pieces; piece < unblurred->pieces + unblurred->count;
         piece++)
        if (is_short(blur, piece)) add_by_moments(blur, piece, about, sums, work->loops);
    for (int j = 0; j < about.at->count; j++) {
        int64_t centre = about.centre + about.sign * (int64_t)about.at->offsets[j];
        estimate sum = {sums->values[j], sums->errors[j]};
        estimate rest = sum_under_gaussian(work, blur, centre, about.taken, unblurred, tolerance,
                                           fabs(sum.value));
        set_sample(sums, j, plus(sum, rest));
    }
}

static void blur_across_pieces(workspace *work, const gaussian *blur, const curve *unblurred,
                               double tolerance, const batch *at, samples *blurred)
{
    if (blur_close_cells(blur, unblurred, at, blurred, work->loops)) return;
    *blurred = (samples){{0}, {0}};
    gaussian_batch cells = {at, at->origin, 1, whole_width(blur)};
    gaussian_batch images = {at, -1 - at->origin, -1, whole_width(blur)};
    add_gaussians(work, blur, unblurred, tolerance, cells, blurred);
    if (blur->kind == MIRRORED_BLUR && at->origin < blur->half_width)
        add_gaussians(work, blur, unblurred, tolerance, images, blurred);
}

/* For each cell, the polynomial piece that has all the counts that it reads, or NULL. */
static void find_holders(const curve *curve, int64_t half_width, const batch *at,
                         const curve_piece **holders)
{
    for (int j = 0; j < at->count; j++) holders[j] = NULL;
    for (const curve_piece *piece = curve->pieces; piece < curve->pieces + curve->count; piece++) {
        span cells = {piece->counts.begin + half_width,
                      progression_end(piece->counts) - half_width};
        if (piece->form != POLYNOMIAL || piece->counts.stride > 1 ||
            is_empty(intersection(cells, span_in(at))))
            continue;
        for (int j = 0; j < at->count; j++)
            if (count_in(at, j) >= cells.begin && count_in(at, j) < cells.end) holders[j] = piece;
    }
}

static estimate blur_polynomial(const gaussian *blur, const curve_piece *piece, int64_t cell,
                                const batch_loops *loops)
{
    batch at = blur->window.nodes;
    at.origin = cell - blur->half_width;
    samples terms = {.errors = {0}};
    memcpy(terms.values, blur->window.weights, sizeof terms.values);
    multiply_by_piece(piece, &at, false, &terms, loops);
    rule_sums added = loops->add_up(at.count, &terms);
    return (estimate){added.sum, added.error + DOT_ROUNDING * added.magnitude};
}

void blur_curve(workspace *work, const gaussian *blur, const curve *unblurred, double tolerance,
                const batch *at, samples *blurred)
{
    const curve_piece *holders[NODES];
    find_holders(unblurred, blur->half_width, at, holders);
    for (int first = 0, end; first < at->count; first = end) {
        end = first + 1;
        if (holders[first]) {
            set_sample(blurred, first,
                       blur_polynomial(blur, holders[first], count_in(at, first), work->loops));
            continue;
        }
        while (end < at->count && !holders[end]) end++;
        batch part = part_of(at, first, end);
        samples found;
        blur_across_pieces(work, blur, unblurred, tolerance, &part, &found);
        for (int j = first; j < end; j++)
            set_sample(blurred, j, (estimate){found.values[j - first], found.errors[j - first]});
    }
}
