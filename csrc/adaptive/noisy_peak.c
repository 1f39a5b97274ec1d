#include "adaptive/noisy_peak.h"

/* A line has a hill near the axis, one at the filter's edge, and one in the bulk, at most. */
enum { MOST_HILLS = 8, POINTS_PER_PIECE = 16 };

typedef struct {
    span counts[MOST_HILLS];
    int count;
} hill_list;

/* A walk along a curve. A hill is where it stays over `foot`, or between two valleys. */
typedef struct {
    double least, foot;
    int64_t begin, lowest_at;
    double top, lowest; /* the latter since the top */
    hill_list hills;
} hill_walk;

static void end_hill(hill_walk *walk, int64_t end)
{
    hill_list *hills = &walk->hills;
    if (walk->top >= walk->least && hills->count == MOST_HILLS)
        hills->counts[MOST_HILLS - 1].end = end + 1;
    else if (walk->top >= walk->least)
        hills->counts[hills->count++] = (span){walk->begin, end + 1};
    walk->begin = end;
    walk->top = walk->lowest = 0.0;
}

static void step_to(hill_walk *walk, int64_t count, double value)
{
    const double noise = 1e-9; /* a smaller dip is no valley */
    bool has_fallen = walk->lowest < (1.0 - noise) * walk->top;
    if (value < walk->foot)
        end_hill(walk, count);
    else if (has_fallen && value > (1.0 + noise) * walk->lowest)
        end_hill(walk, walk->lowest_at);
    if (value > walk->top || value < walk->lowest) {
        walk->lowest = value;
        walk->lowest_at = count;
    }
    walk->top = fmax(walk->top, value);
}

static const curve_piece *piece_from(const curve *curve, int64_t count)
{
    const curve_piece *first = NULL;
    for (const curve_piece *piece = curve->pieces; piece < curve->pieces + curve->count; piece++)
        if (piece->counts.begin >= count && (!first || piece->counts.begin < first->counts.begin))
            first = piece;
    return first;
}

static hill_list hills_of(const curve *curve, double least, const batch_loops *loops)
{
    hill_walk walk = {least, least / 4.0, .begin = curve->support.begin};
    for (const curve_piece *piece = piece_from(curve, INT64_MIN); piece;
         piece = piece_from(curve, progression_end(piece->counts))) {
        span counts = span_of(piece->counts);
        int64_t step = piece->form == TABLE ? 1 : length_of(counts) / POINTS_PER_PIECE;
        for (int64_t count = counts.begin; count < counts.end; count += step) {
            double value, error;
            read_curve(curve, only(count), &value, &error, loops);
            step_to(&walk, count, value);
        }
    }
    end_hill(&walk, curve->support.end);
    return walk.hills;
}

typedef struct {
    line *line;
    source_state state;
    span counts;
} hill;

/* The largest cell of a hill on one line. */
typedef struct {
    int64_t l;
    estimate peak;
} crossing;

static crossing crossing_at(const hill *hill, int64_t l)
{
    set_response(&hill->line->response, only(l), true, PEAK_TOLERANCE);
    prepare_line(hill->line, hill->state, hill->counts);
    progression counts = {hill->counts.begin, length_of(hill->counts), 1};
    return (crossing){l, narrow_to_maximum(hill->line, counts)};
}

/* Three lines, of which the middle one has the largest cell. */
typedef struct {
    crossing below, best, above;
} bracket;

static bracket bracket_from(const hill *hill, int64_t l, int64_t step)
{
    bracket found = {crossing_at(hill, l - step), crossing_at(hill, l),
                     crossing_at(hill, l + step)};
    while (found.below.peak.value > found.best.peak.value)
        found = (bracket){crossing_at(hill, found.below.l - step), found.below, found.best};
    while (found.above.peak.value > found.best.peak.value)
        found = (bracket){found.best, found.above, crossing_at(hill, found.above.l + step)};
    return found;
}

/* Narrows it at the top of the parabola through its three points. Returns how much higher a concave
 * function can be within it. */
static double narrow(const hill *hill, bracket *found)
{
    enum { MOST_STEPS = 100 };
    for (int steps = 0;; steps++) {
        double top = found->best.peak.value;
        double left = (double)(found->best.l - found->below.l);
        double right = (double)(found->above.l - found->best.l);
        double rise = (top - found->below.peak.value) / left;
        double fall = (top - found->above.peak.value) / right;
        double room = fmax(rise * (right - 1.0), fall * (left - 1.0));
        if (room <= found->best.peak.error / 3.0 || steps == MOST_STEPS) return room;
        /* A nearer line would differ from the best by little more than its error. */
        double curvature = (rise + fall) / (left + right);
        double nearest = fmax(sqrt(found->best.peak.error / 3.0 / curvature) / 2.0, 1.0);
        double shift = 0.5 * (rise / curvature - left);
        double side = right > left ? 1.0 : -1.0, longer = fmax(left, right);
        if (fabs(shift) < nearest) shift = side * fmin(nearest, longer / 2.0);
        if (steps % 3 == 2) /* a far end that the parabolas leave in place slows them down */
            shift = side * fmin(fmax(2.0 * fmin(left, right), nearest), longer / 2.0);
        crossing trial = crossing_at(hill, found->best.l + (int64_t)shift);
        if (trial.peak.value > top)
            *found = shift > 0.0 ? (bracket){found->best, trial, found->above}
                                 : (bracket){found->below, trial, found->best};
        else
            *(shift > 0.0 ? &found->above : &found->below) = trial;
    }
}

static estimate higher(estimate one, estimate other)
{
    double value = fmax(one.value, other.value);
    return (estimate){value, fmax(one.value + one.error, other.value + other.error) - value};
}

static estimate top_of(const hill *hill, int64_t l)
{
    double sigma = hill->line->response.context.problem->blur.sigma;
    bracket found = bracket_from(hill, l, (int64_t)(sigma / 4.0));
    double room = narrow(hill, &found);
    estimate top = {found.best.peak.value, found.best.peak.error + room};
    /* The counts k are whole too, which takes up to 1 / (8 sigma^2) from a line's largest cell. So
     * on a slanting ridge, a line past a lower one may be higher again. */
    double uneven = top.value / (8.0 * sigma * sigma);
    for (int64_t side = -1; side <= 1 && uneven > top.error; side += 2)
        for (crossing next = side < 0 ? found.below : found.above;
             next.peak.value + uneven > top.value; top = higher(top, next.peak))
            next = crossing_at(hill, next.l + side);
    return top;
}

estimate noisy_peak(line *line, source_state state, int64_t l, double least)
{
    span cells = all_cells(line->response.context.problem);
    set_response(&line->response, only(l), true, 1e-11); /* under the dip that makes a valley */
    prepare_line(line, state, cells);
    hill_list hills = hills_of(fit_line(line, cells), least, workspace_of(line)->loops);
    estimate found = {0.0, 0.0};
    for (int at = 0; at < hills.count; at++)
        found = higher(found, top_of(&(hill){line, state, hills.counts[at]}, l));
    return found;
}
