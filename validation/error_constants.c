/* Measures the empirical constants of the adaptive method's error estimate: `make constants`.
 *
 * Each trial draws a case like those that the method meets, and compares with 113-bit arithmetic,
 * so it needs gcc's libquadmath. It exits 1 if over 5% of the samples pass an allowance. A few may:
 * the estimate adds up the allowances of thousands of values, and gives none of them credit for its
 * sign. `make stress` tests the estimate as a whole. */
#include <quadmath.h>
#include <stdio.h>

#include "adaptive/largest_cell.h"
#include "quadrature/logarithmic_rule.h"
#include "quadrature/running_sums.h"

typedef __float128 exact;

enum { TRIALS = 20000 };

typedef struct {
    const char *name;
    double allowed, sum, worst;
    int64_t count, over;
} measure;

static void note(measure *of, double value)
{
    of->sum += value;
    of->worst = fmax(of->worst, value);
    of->count++;
    of->over += !(value <= of->allowed);
}

static double uniform(double low, double high)
{
    static uint64_t state = 1; /* Knuth's linear congruential generator */
    state = state * 6364136223846793005u + 1442695040888963407u;
    return low + (high - low) * (double)(state >> 11) * 0x1p-53;
}

static double log_uniform(double low, double high) { return exp(uniform(log(low), log(high))); }

static double gap(double value, exact truth) { return (double)fabsq(value - truth); }

/* The rate stands for a decay, which is itself rounded. */
static void try_exponentials(const batch_loops *loops, measure *of_estimate)
{
    exact rate = -(exact)log_uniform(1e-3, 20.0) * (1 + (exact)uniform(-1, 1) * ROUNDOFF);
    double height = uniform(1, 2);
    batch at = batch_of((progression){0, NODES, 1}, 0);
    samples found;
    loops->exponentials(NODES, height, 0.0, (double)rate, at.offsets, &found);
    for (int j = 0; j < NODES; j++)
        note(of_estimate, gap(found.values[j], height * expq(rate * j)) / found.errors[j]);
}

/* Up to 1e13 trials, and up to 30 standard deviations from the mean. */
static void try_binomials(const batch_loops *loops, measure *of_estimate)
{
    double q = 1.0 - log_uniform(1e-6, 0.5), p = 1.0 - q, n = floor(log_uniform(40, 1e13));
    double x = floor(n * p + uniform(-1, 1) * log_uniform(0.1, 30) * sqrt(n * p * q)), y = n - x;
    if (x < STIRLING_FROM || y < STIRLING_FROM) return;
    binomial_line line = {x, 0.0, y, 1.0, (double)(x - (exact)n * p), -p, p, q};
    batch at = batch_of((progression){0, NODES, 1}, 0);
    samples ones, found;
    sample_ones(NULL, &at, &ones);
    loops->binomials(NODES, &line, at.offsets, ones.values, 0.0, &found);
    for (int j = 0; j < NODES; j++) {
        exact log = lgammaq(n + j + 1) - lgammaq(x + 1) - lgammaq(y + j + 1) + x * logq(p) +
                    (y + j) * logq(q);
        if (log > -700)
            note(of_estimate, gap(found.values[j], TERM_SCALE * expq(log)) / found.errors[j]);
    }
}

/* Against the recurrence (N + 1) c[N + 1] = (N + 1/2)(1 - rho) c[N] + N rho c[N - 1]. */
static void try_prefactors(const batch_loops *loops, measure *roundings)
{
    static count_laws laws;
    double m = log_uniform(1e-3, 1e13), miss = log_uniform(1e-9, 1.0);
    source source = source_of(&(mqs_setup){.m = xd_of(m)});
    init_count_laws(&laws, &source, (chance){xd_sub(XD_ONE, xd_of(miss)), xd_of(miss)});
    int64_t first = (int64_t)log_uniform(PREFACTOR_TABLE, 20 * PREFACTOR_TABLE);
    batch at = batch_of((progression){first, NODES, 1}, 0);
    double found[NODES];
    prefactors(&laws, LAW_B, NODES, first, at.offsets, found, loops);
    exact t = sqrtq(m / (1 + (exact)m)) * miss, rho = (1 - t) / (1 + t), before = 0, current = 1;
    for (int64_t n = 0; n < first + NODES; n++) {
        if (n >= first)
            note(roundings, gap(found[n - first], current) / (double)current / ROUNDOFF);
        exact after = ((n + 0.5) * (1 - rho) * current + n * rho * before) / (n + 1);
        before = current;
        current = after;
    }
}

/* The kinds of function that are summed, on a panel from 0 to `length`. */
typedef struct {
    enum { GAUSSIAN, EXPONENTIAL_DECAY, POWER, SMOOTH_STEP, KINDS } kind;
    long double length, place, width, alternation;
} test_function;

static long double value_of(const test_function *f, long double count)
{
    long double x = count / f->length, u = (x - f->place) / f->width;
    long double parity = 1 + ((int64_t)count % 2 ? f->alternation : -f->alternation);
    if (f->kind == GAUSSIAN) return parity * expl(-u * u / 2);
    if (f->kind == EXPONENTIAL_DECAY) return parity * expl(-x / f->width);
    if (f->kind == POWER) return parity * powl(x + f->width, f->place < 0.5 ? -0.5 : 0.5);
    return parity * erfcl(u);
}

static void sample_function(void *f, const batch *at, samples *found)
{
    for (int j = 0; j < at->count; j++)
        set_sample(found, j, (estimate){(double)value_of(f, count_in(at, j)), 0.0});
}

typedef struct {
    measure sum, point, shortfall, sum_rounding, mean_rounding;
} panel_measures;

/* A panel counts for the truncation if that is between the noise and the loosest tolerance, and for
 * the rounding if the function is all but a polynomial. */
static void try_panel(workspace *work, bool is_smooth, panel_measures *of)
{
    int64_t length = (int64_t)log_uniform(LONGEST_DIRECT + 1, 5000);
    test_function f = {(int)uniform(0, KINDS), length, uniform(0, 1),
                       is_smooth ? uniform(2, 5) : log_uniform(0.02, 0.5), 0};
    if (!is_smooth && uniform(0, 1) < 0.2) f.alternation = log_uniform(1e-14, 1e-6);
    const rule *rule = rule_for(&work->rules, length);
    batch at = {.count = NODES};
    memcpy(at.offsets, rule->nodes, sizeof at.offsets);
    samples found;
    sample_function(&f, &at, &found);
    rule_sums applied = work->loops->apply_rule(rule, &found);
    curve_piece piece = {.counts = {0, length, 1}};
    fit_polynomial(&piece, rule, &found, &applied);
    double missing = missing_coefficients(&applied);
    if (!is_smooth && (missing < 1e-13 * piece.peak || missing > 1e-6 * piece.peak)) return;

    static double values[5000], errors[5000];
    read_curve(&(curve){.pieces = &piece, .count = 1}, (span){0, length}, values, errors,
               work->loops);
    exact sum = 0;
    double mean = 0.0, worst = 0.0, peak = 0.0;
    for (int64_t count = 0; count < length; count++) {
        long double truth = value_of(&f, count);
        sum += truth;
        peak = fmax(peak, (double)truth);
        worst = fmax(worst, gap(values[count], truth));
        mean += gap(values[count], truth) / (double)length;
    }
    if (is_smooth) {
        note(&of->sum_rounding, gap(applied.sum, sum) / applied.magnitude / ROUNDOFF);
        note(&of->mean_rounding, mean / piece.peak / ROUNDOFF);
    } else {
        note(&of->sum, gap(applied.sum, sum) / (missing * (double)length));
        note(&of->point, worst / missing);
        note(&of->shortfall, 1.0 - piece.peak / peak);
    }
}

static test_function drawn_function(int64_t length)
{
    return (test_function){(int)uniform(0, KINDS), length, uniform(0, 1), log_uniform(0.05, 5), 0};
}

static double whole_estimate(const rule_sums *applied, int64_t length)
{
    return estimate_of(applied).error + truncation_of_sum(applied, length);
}

/* A root of the distance from the pole, or its inverse, times a decay. */
static void try_logarithmic_rule(workspace *work, measure *of_estimate)
{
    int64_t distance = (int64_t)log_uniform(NEAREST_TO_POLE, 1000);
    int64_t length = (int64_t)log_uniform((double)(LEAST_RATIO * distance), 1e5);
    bool is_after = uniform(0, 1) < 0.5, is_inverse = uniform(0, 1) < 0.5;
    long double decay = log_uniform(0.01, 10) / (double)length;
    const rule *rule = logarithmic_rule_for(&work->rules, distance, length, is_after);
    samples found = {{0}, {0}};
    exact sum = 0;
    for (int64_t count = 0, node = 0; count < length; count++) {
        long double x = distance + (is_after ? length - 1 - count : count);
        long double term = (is_inverse ? 1 / sqrtl(x) : sqrtl(x)) * expl(-decay * x);
        sum += term;
        if (node < NODES && rule->nodes[node] == (double)count) found.values[node++] = (double)term;
    }
    rule_sums applied = work->loops->apply_rule(rule, &found);
    note(of_estimate, gap(applied.sum, sum) / whole_estimate(&applied, length));
}

static void try_unrounded_rule(workspace *work, measure *of_whole, measure *of_running)
{
    int64_t length = (int64_t)log_uniform(SHORTEST_UNROUNDED, 5000), terms[NODES];
    test_function f = drawn_function(length);
    rule rule;
    make_unrounded_rule(&work->rules, length, &rule);
    samples found = {{0}, {0}};
    for (int j = 0; j < NODES; j++) {
        found.values[j] = (double)value_of(&f, rule.nodes[j]);
        terms[j] = 1 + j * (length - 1) / (NODES - 1);
    }
    rule_sums applied = work->loops->apply_rule(&rule, &found);
    if (truncation_of_sum(&applied, length) > 1e-6 * applied.magnitude) return;
    double sums[NODES], worst = 0.0;
    double error = find_running_sums(&work->rules, found.values, length, NODES, terms, sums);
    exact sum = 0;
    for (int64_t count = 0, j = 0; count < length; count++) {
        sum += value_of(&f, count);
        if (count + 1 == terms[j]) worst = fmax(worst, gap(sums[j++], sum));
    }
    note(of_whole, gap(applied.sum, sum) / whole_estimate(&applied, length));
    note(of_running, worst / error);
}

/* The blur lies within one polynomial piece. */
static void try_window_rule(workspace *work, measure *of_estimate)
{
    static gaussian blur;
    static curve fitted;
    int64_t half_width = (int64_t)log_uniform(1, 2000), length = 2 * half_width + 1000;
    init_gaussian(
        (smearing){MIRRORED_BLUR, xd_div(xd_of((double)half_width), xd_of(3.0)), half_width, 0.0},
        &blur, work->task);
    test_function f = drawn_function(length);
    partition plan = partition_of((span){0, length});
    fit_adaptively(work, &plan, &(summand){sample_function, &f, 1.0, .components = 1}, 0.0,
                   &fitted);
    if (fitted.count != 1 || fitted.pieces->absolute > 1e-6 * fitted.peak) return;
    batch at = batch_of((progression){half_width + (int64_t)uniform(0, 999), 1, 1}, 0);
    samples found;
    blur_curve(work, &blur, &fitted, ROUNDOFF, &at, &found);
    exact sum = 0;
    for (int64_t distance = -half_width; distance <= half_width; distance++) {
        long double x = (long double)distance / half_width;
        sum += blur.height * expl(-4.5 * x * x) * value_of(&f, at.origin + distance);
    }
    note(of_estimate, gap(found.values[0], sum) / (found.errors[0] + blur.error * (double)sum));
}

/* A piece through logarithms, over up to 200 decades. Its estimate is for each single value. */
static void try_exponential_piece(workspace *work, measure *of_estimate)
{
    int64_t length = (int64_t)log_uniform(LONGEST_DIRECT + 1, 5000);
    test_function f = {EXPONENTIAL_DECAY, length, 0, log_uniform(0.002, 5), 0};
    static curve fitted;
    static double values[5000], errors[5000];
    partition plan = partition_of((span){0, length});
    fit_adaptively(work, &plan, &(summand){sample_function, &f, 1.0, .components = 1}, DBL_MIN,
                   &fitted);
    read_curve(&fitted, plan.range, values, errors, work->loops);
    double worst = 0.0;
    for (int64_t count = 0; count < length; count++)
        worst = fmax(worst, gap(values[count], value_of(&f, count)) / errors[count]);
    note(of_estimate, worst);
}

/* The curve is a table of exact values, so all of the estimate is the blur's own. */
static void try_blur(workspace *work, int64_t half_width, measure *of_estimate)
{
    static gaussian blur;
    static curve table;
    init_gaussian(
        (smearing){MIRRORED_BLUR, xd_div(xd_of((double)half_width), xd_of(3.0)), half_width, 0.0},
        &blur, work->task);
    int64_t centre = 2 * half_width, length = smaller(2 * half_width, 1024);
    test_function f = {EXPONENTIAL_DECAY, 2 * half_width, 0, uniform(0.5, 5), 0};
    int64_t begin = centre - half_width + (int64_t)uniform(0, (double)(2 * half_width - length));
    partition plan = partition_of((span){begin, begin + length});
    plan.longest = LONGEST_DIRECT;
    plan.needed = plan.range;
    fit_adaptively(work, &plan, &(summand){sample_function, &f, 1.0, .components = 1}, 0.0, &table);
    find_blur_moments(work, &blur, &table);
    batch at = batch_of((progression){centre, 1, 1}, 0);
    samples found;
    blur_curve(work, &blur, &table, ROUNDOFF, &at, &found);
    exact sum = 0;
    for (int64_t count = begin; count < begin + length; count++) {
        exact distance = (exact)(count - centre) / half_width;
        sum += blur.height * expq(-4.5 * distance * distance) * (double)value_of(&f, count);
    }
    note(of_estimate, gap(found.values[0], sum) / found.errors[0]);
}

int main(void)
{
    measure exponentials = {"an exponential, over its estimate", .allowed = 1.0};
    measure binomials = {"a binomial term, over its estimate", .allowed = 1.0};
    measure prefactor = {"a prefactor, in roundings", .allowed = PREFACTOR_ROUNDINGS};
    measure of_logs = {"an exponential piece's worst value, over its estimate", .allowed = 1.0};
    measure narrow = {"a narrow blur, over its estimate", .allowed = 1.0};
    measure wide = {"a blur by moments, over its estimate", .allowed = 1.0};
    measure logarithmic = {"a logarithmic rule, over its estimate", .allowed = 1.0};
    measure unrounded = {"an unrounded rule, over its estimate", .allowed = 1.0};
    measure running = {"a panel's worst running sum, over its estimate", .allowed = 1.0};
    measure window = {"a blur within one piece, over its estimate", .allowed = 1.0};
    panel_measures panels = {
        {"a panel's sum, over its missing coefficients for each term",
         .allowed = SUM_PER_COEFFICIENT},
        {"a piece's worst value, over its missing coefficients", .allowed = WORST_POINT},
        {"the share of a piece's peak that its nodes miss", .allowed = 1.0 - NODE_SHORTFALL},
        {"a panel's sum, in roundings", .allowed = PANEL_ROUNDING / ROUNDOFF},
        {"the mean interpolated value of a piece, in roundings",
         .allowed = INTERPOLATION_ROUNDING / ROUNDOFF},
    };
    for (int widest = 2; widest <= 8; widest *= 2) {
        mqs_task task = {.threads = 1, .widest_vector = widest};
        workspace *work = new_workspace(&task);
        if (!work) return 2;
        for (int trial = 0; trial < TRIALS; trial++) {
            try_exponentials(work->loops, &exponentials);
            try_binomials(work->loops, &binomials);
            try_panel(work, false, &panels);
            if (trial % 10 != 0) continue;
            try_panel(work, true, &panels);
            try_exponential_piece(work, &of_logs);
            try_unrounded_rule(work, &unrounded, &running);
            try_window_rule(work, &window);
            if (trial % 40 == 0) try_logarithmic_rule(work, &logarithmic);
            try_prefactors(work->loops, &prefactor);
            try_blur(work, (int64_t)log_uniform(1, 90), &narrow);
            try_blur(work, (int64_t)log_uniform(NARROW_BLUR + 1, 1e6), &wide);
        }
        free_workspace(work);
    }
    const measure all[] = {exponentials,
                           binomials,
                           prefactor,
                           panels.sum,
                           panels.point,
                           panels.shortfall,
                           panels.sum_rounding,
                           panels.mean_rounding,
                           of_logs,
                           narrow,
                           wide,
                           window,
                           logarithmic,
                           unrounded,
                           running};
    bool held = true;
    printf("%-60s %8s %8s %8s %8s %8s\n", "the true error of", "samples", "allowed", "mean",
           "worst", "% over");
    for (const measure *of = all; of < all + sizeof all / sizeof *all; of++) {
        double mean = of->sum / (double)of->count;
        printf("%-60s %8lld %8.3g %8.2g %8.3g %8.2g\n", of->name, (long long)of->count, of->allowed,
               mean, of->worst, 100.0 * (double)of->over / (double)of->count);
        held &= of->count > 0 && 20 * of->over <= of->count;
    }
    return held ? 0 : 1;
}
