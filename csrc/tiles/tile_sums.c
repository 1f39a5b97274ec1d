#include "tiles/tile_sums.h"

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

plane_sums open_tile_sums(const columns *columns, const strip_factors *k, const strip_factors *l,
                          wedge_list in_wedges)
{
    /* A peak has the rounding of its scale, two products, and that of the ceiling itself. The
     * overlap has the longest chain of the sums: 5 in the roots of the masses, 5 in each cosine,
     * and 3 products. */
    enum { PEAK_ROUNDINGS = 4, SUM_ROUNDINGS = 18 };
    double roundings = k->roundings + l->roundings, share = share_of(k->strip, l->strip);
    outer_product p = outer_product_of(columns, PHI, k, l),
                  q = outer_product_of(columns, PERP, k, l);
    double p_mass = p.scale * (p.k->sum * p.l->sum), q_mass = q.scale * (q.k->sum * q.l->sum);
    double peak = fmax(p.scale * (p.k->peak * p.l->peak), q.scale * (q.k->peak * q.l->peak));
    for (int64_t at = 0; at < in_wedges.count; at++) {
        mqs_wedge wedge = in_wedges.wedges[at];
        if (!meets_wedge(wedge, k->strip.cells, l->strip.cells)) continue;
        add_to_wedge(&in_wedges.sums[at],
                     p.scale * product_within(p, k->strip.cells, l->strip.cells, wedge),
                     q.scale * product_within(q, k->strip.cells, l->strip.cells, wedge),
                     roundings + SUM_ROUNDINGS);
    }
    /* The cosine between two outer products is the product of the cosines of their factors. */
    double x = sqrt(p_mass), y = sqrt(q_mass), total = p_mass + q_mass;
    double one_minus_cosine = k->one_minus_cosine + k->cosine * l->one_minus_cosine;
    return (plane_sums){
        .total = dd_of(share * total),
        .overlap = dd_of(share * 2.0 * x * y * k->cosine * l->cosine),
        .separation = dd_of(share * ((x - y) * (x - y) + 2.0 * x * y * one_minus_cosine)),
        .peak = peak,
        .ceiling = peak * (1.0 + (roundings + PEAK_ROUNDINGS) * ROUNDOFF),
        .rounding = share * total * (roundings + SUM_ROUNDINGS) * ROUNDOFF,
    };
}

static void transpose(const tile *p, tile *q, int64_t blocks)
{
    q->roundings = p->roundings;
    for (int64_t i = 0; i < blocks; i++)
        for (int64_t j = 0; j < blocks; j++) {
            const block *from = &p->blocks[j][i];
            block *to = &q->blocks[i][j];
            to->products = from->products;
            to->left_out = from->left_out;
            if (from->products == 0) continue;
            for (int at = 0; at < BLOCK_CELLS; at++)
                to->cells[at] = from->cells[at % BLOCK * BLOCK + at / BLOCK];
        }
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
    return (span){strip.cells.begin + index * BLOCK, strip.cells.begin + (index + 1) * BLOCK};
}

/* If p and q each lack at most d, with x >= y their roots and x - y <= BALANCE y + e, then
 *
 *     sqrt((x^2 + d)(y^2 + d)) - x y <= (1 + BALANCE / 2) d + e sqrt(d).
 */
plane_sums cut_tile_sums(const tile_loops *loops, strip k_strip, strip l_strip, tile *p, tile *q,
                         wedge_list in_wedges, double *imbalance)
{
    double share = share_of(k_strip, l_strip);
    if (share < 1.0) transpose(p, q, strip_blocks(k_strip));
    double roundings = fmax(p->roundings, q->roundings);
    plane_sums sums = {0};
    *imbalance = 0.0;
    for (int64_t i = 0; i < strip_blocks(k_strip); i++)
        for (int64_t j = 0; j < strip_blocks(l_strip); j++) {
            block *of_p = &p->blocks[i][j], *of_q = &q->blocks[i][j];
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
