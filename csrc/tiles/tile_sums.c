#include "tiles/tile_sums.h"

#include "tiles/mixed_open_tile.h"

static void add_to_wedge(wedge_sums *sums, double ahead, double behind, double roundings)
{
    add_wedge_sums(
        sums, &(wedge_sums){dd_of(ahead), dd_of(behind), (ahead + behind) * roundings * ROUNDOFF});
}

static bool is_within_wedge(mqs_wedge wedge, span k, span l)
{
    return l.end <= wedge.l_end && wedge_start(wedge, l.end - 1) <= k.begin;
}

/* A tile on the diagonal holds each cell twice, as p and as q. */
static double share_of(strip k_strip, strip l_strip)
{
    return k_strip.cells.begin == l_strip.cells.begin ? 0.5 : 1.0;
}

/* The sum of the outer product over the cells in a wedge, before scaling. */
static double product_within(outer_product product, span k, span l, mqs_wedge wedge)
{
    const outer_factor *u = product.k, *v = product.l;
    if (is_within_wedge(wedge, k, l)) return u->sum * v->sum;
    ddouble sum = dd_of(0.0), passed = dd_of(0.0);
    int64_t column = l.begin, end = smaller(l.end, wedge.l_end);
    for (int64_t row = larger(k.begin, wedge_start(wedge, column)); row < k.end; row++) {
        for (; column < end && wedge_start(wedge, column) <= row; column++)
            passed = dd_add_d(passed, v->cells[column - l.begin]);
        sum = dd_add_d(sum, u->cells[row - k.begin] * passed.high);
    }
    return sum.high;
}

/* A peak has the rounding of its scale, two products, and that of the ceiling itself. The overlap
 * has the longest chain of the sums: 5 in the roots of the masses, 5 in each cosine, and 3
 * products. By rules it has fewer of its own. */
enum { PEAK_ROUNDINGS = 4, SUM_ROUNDINGS = 18 };

static void add_open_wedge(const open_tile *tile, mqs_wedge wedge, double roundings,
                           wedge_sums *sums)
{
    span k = strip_place(tile->k->strip), l = strip_place(tile->l->strip);
    if (!meets_wedge(wedge, k, l)) return;
    double within[STATES] = {0.0, 0.0};
    for (source_state state = 0; state < STATES; state++)
        for (mqs_product product = 0; product < MQS_PRODUCTS; product++) {
            outer_product term = tile->terms[state][product];
            if (term.scale > 0.0) within[state] += term.scale * product_within(term, k, l, wedge);
        }
    add_to_wedge(sums, within[PHI], within[PERP], roundings + SUM_ROUNDINGS);
}

/* The cosine between two outer products is the product of the cosines of their factors. */
static void compare_by_cosines(const open_tile *tile, const double masses[STATES], plane_sums *sums)
{
    const strip_factors *k = tile->k, *l = tile->l;
    double x = sqrt(masses[PHI]), y = sqrt(masses[PERP]);
    double one_minus_cosine = k->one_minus_cosine + k->cosine * l->one_minus_cosine;
    sums->overlap = dd_of(2.0 * x * y * k->cosine * l->cosine);
    sums->separation = dd_of((x - y) * (x - y) + 2.0 * x * y * one_minus_cosine);
}

void add_open_tile(const columns *columns, const strip_factors *k, const strip_factors *l,
                   wedge_list in_wedges, plane_sums *sums)
{
    const source *source = &columns->bands.model.source;
    double roundings = k->roundings + l->roundings + mixing_roundings(source);
    open_tile tile = {.k = k, .l = l};
    double masses[STATES] = {0.0, 0.0}, largest_term = 0.0;
    for (source_state state = 0; state < STATES; state++)
        for (mqs_product product = 0; product < MQS_PRODUCTS; product++) {
            outer_product term = outer_product_of(columns, state, product, k, l);
            tile.terms[state][product] = term;
            masses[state] += term.scale * (term.k->sum * term.l->sum);
            largest_term = fmax(largest_term, term.scale * (term.k->peak * term.l->peak));
        }
    for (int64_t at = 0; at < in_wedges.count; at++)
        add_open_wedge(&tile, in_wedges.wedges[at], roundings, &in_wedges.sums[at]);
    if (!sums) return;

    double share = share_of(k->strip, l->strip), total = masses[PHI] + masses[PERP];
    plane_sums own = {.total = dd_of(share * total), .peak = largest_term};
    double rounded = total * (roundings + SUM_ROUNDINGS);
    if (has_rank_one(source)) {
        compare_by_cosines(&tile, masses, &own);
    } else {
        rounded += compare_by_rules(&tile, &own) * 2.0 * RULE_ROUNDINGS;
        own.peak = fmax(sums->peak, peak_above(&tile, sums->peak));
    }
    own.overlap = dd_scaled(own.overlap, share);
    own.separation = dd_scaled(own.separation, share);
    own.ceiling = own.peak * (1.0 + (roundings + PEAK_ROUNDINGS) * ROUNDOFF);
    own.rounding = share * rounded * ROUNDOFF;
    add_sums(sums, &own);
}

/* The sum over the cells in a wedge, of a block whose whole sum is known. */
static double block_within(const double *cells, double whole, span k, span l, mqs_wedge wedge)
{
    if (is_within_wedge(wedge, k, l)) return whole;
    ddouble sum = dd_of(0.0);
    for (int64_t column = l.begin; column < smaller(l.end, wedge.l_end); column++)
        for (int64_t row = larger(k.begin, wedge_start(wedge, column)); row < k.end; row++)
            sum = dd_add_d(sum, cells[(row - k.begin) * BLOCK + column - l.begin]);
    return sum.high;
}

static span block_counts(strip strip, int64_t index)
{
    int64_t begin = strip_place(strip).begin + index * BLOCK;
    return (span){begin, begin + BLOCK};
}

/* If p and q each lack at most d, with x >= y their roots and x - y <= BALANCE y + e, then
 *
 *     sqrt((x^2 + d)(y^2 + d)) - x y <= (1 + BALANCE / 2) d + e sqrt(d).
 */
plane_sums cut_tile_sums(tile_scratch *scratch, strip k_strip, strip l_strip, double negligible,
                         wedge_list in_wedges, double *imbalance)
{
    double share = share_of(k_strip, l_strip);
    double roundings = compute_state_tile(scratch, k_strip, l_strip, STATES, negligible);
    const tile_loops *loops = scratch->buffer->columns->loops;
    plane_sums sums = {0};
    *imbalance = 0.0;
    for (int64_t i = 0; i < strip_blocks(k_strip); i++)
        for (int64_t j = 0; j < strip_blocks(l_strip); j++) {
            block *of_p = state_block(scratch, PHI, i, j), *of_q = state_block(scratch, PERP, i, j);
            double lack = fmax(of_p->left_out, of_q->left_out);
            plane_sums part = unknown_cells(2.0 * BLOCK_CELLS * lack, lack);
            if (of_p->products > 0 || of_q->products > 0) {
                if (of_p->products == 0) set_to_zero(of_p->cells, BLOCK_CELLS);
                if (of_q->products == 0) set_to_zero(of_q->cells, BLOCK_CELLS);
                block_sums block = loops->sum_block(of_p->cells, of_q->cells);
                span k = block_counts(k_strip, i), l = block_counts(l_strip, j);
                for (int64_t at = 0; at < in_wedges.count; at++) {
                    mqs_wedge wedge = in_wedges.wedges[at];
                    if (!meets_wedge(wedge, k, l)) continue;
                    add_to_wedge(&in_wedges.sums[at],
                                 block_within(of_p->cells, block.p, k, l, wedge),
                                 block_within(of_q->cells, block.q, k, l, wedge),
                                 roundings + BLOCK_ROUNDINGS);
                }
                double beyond_balance = 2.0 * block.imbalance * sqrt(lack);
                part.total = dd_scaled(two_sum(block.p, block.q), share);
                part.overlap = dd_of(share * 2.0 * block.overlap);
                part.separation = dd_of(share * block.separation);
                part.peak = block.peak;
                part.ceiling += block.peak * (1.0 + roundings * ROUNDOFF);
                part.rounding = part.total.high * (roundings + BLOCK_ROUNDINGS) * ROUNDOFF;
                part.overlap_left_out = OVERLAP_PER_CELL * BLOCK_CELLS * lack + beyond_balance;
                *imbalance += beyond_balance;
            }
            add_sums(&sums, &part);
        }
    return sums;
}
