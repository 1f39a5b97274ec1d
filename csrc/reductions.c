#include "reductions.h"

void add_sums(plane_sums *sums, const plane_sums *part)
{
    sums->total = pair_add(sums->total, part->total);
    sums->overlap = pair_add(sums->overlap, part->overlap);
    sums->separation = pair_add(sums->separation, part->separation);
    sums->peak = fmax(sums->peak, part->peak);
    sums->ceiling = fmax(sums->ceiling, part->ceiling);
    sums->rounding += part->rounding;
    sums->left_out += part->left_out;
    sums->overlap_left_out += part->overlap_left_out;
}

void add_sides(side_sums *sums, const side_sums *part)
{
    sums->ahead = pair_add(sums->ahead, part->ahead);
    sums->behind = pair_add(sums->behind, part->behind);
    sums->rounding += part->rounding;
}

static void add_to_sides(side_sums *sums, double ahead, double behind, double roundings)
{
    add_sides(sums, &(side_sums){pair_of(ahead), pair_of(behind),
                                 (ahead + behind) * roundings * ROUNDOFF});
}

static bool is_within_wedge(mqs_wedge wedge, span k, span l)
{
    return l.end <= wedge.l_end && wedge_start(wedge, l.end - 1) <= k.begin;
}

plane_sums unknown_cells(double sum, double each)
{
    return (plane_sums){.ceiling = each, .left_out = sum, .overlap_left_out = sum};
}

/* A tile on the diagonal holds each pair of cells twice. */
static double share_of(strip rows, strip across)
{
    return rows.cells.begin == across.cells.begin ? 0.5 : 1.0;
}

/* The sum of the outer product over the cells in a wedge, before scaling. */
static double product_within(const strip_profiles *rows, const strip_profiles *across,
                             mqs_mode mode, mqs_wedge wedge)
{
    const profile *u = &rows->of[mode], *v = &across->of[other_mode(mode)];
    span k = rows->strip.cells, l = across->strip.cells;
    if (is_within_wedge(wedge, k, l)) return u->sum * v->sum;
    pair sum = pair_of(0.0), passed = pair_of(0.0);
    int64_t column = l.begin, end = smaller(l.end, wedge.l_end);
    for (int64_t row = larger(k.begin, wedge_start(wedge, column)); row < k.end; row++) {
        for (; column < end && wedge_start(wedge, column) <= row; column++)
            passed = pair_plus(passed, v->cells[column - l.begin]);
        sum = pair_plus(sum, u->cells[row - k.begin] * passed.high);
    }
    return sum.high;
}

plane_sums open_tile_sums(const columns *columns, const strip_profiles *rows,
                          const strip_profiles *across, wedge_sums in_wedges)
{
    enum { PEAK_ROUNDINGS = 4, SUM_ROUNDINGS = 18 };
    double mass[2], scales[2], peak = 0.0, share = share_of(rows->strip, across->strip);
    double roundings = rows->roundings + across->roundings;
    for (mqs_mode mode = MQS_MODE_K; mode <= MQS_MODE_L; mode++) {
        const profile *u = &rows->of[mode], *v = &across->of[other_mode(mode)];
        scales[mode] = tile_scale(columns, rows, across, mode);
        mass[mode] = scales[mode] * (u->sum * v->sum);
        peak = fmax(peak, scales[mode] * (u->peak * v->peak));
    }
    for (int64_t at = 0; at < in_wedges.count; at++) {
        mqs_wedge wedge = in_wedges.wedges[at];
        if (!meets_wedge(wedge, rows->strip.cells, across->strip.cells)) continue;
        add_to_sides(&in_wedges.sides[at],
                     scales[MQS_MODE_K] * product_within(rows, across, MQS_MODE_K, wedge),
                     scales[MQS_MODE_L] * product_within(rows, across, MQS_MODE_L, wedge),
                     roundings + SUM_ROUNDINGS);
    }
    /* The cosine between two outer products is the product of the cosines of their factors. */
    double x = sqrt(mass[MQS_MODE_K]), y = sqrt(mass[MQS_MODE_L]), total = mass[0] + mass[1];
    double unlikeness = rows->unlikeness + rows->likeness * across->unlikeness;
    return (plane_sums){
        .total = pair_of(share * total),
        .overlap = pair_of(share * 2.0 * x * y * rows->likeness * across->likeness),
        .separation = pair_of(share * ((x - y) * (x - y) + 2.0 * x * y * unlikeness)),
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
            for (int at = 0; from->products > 0 && at < BLOCK_CELLS; at++)
                to->cells[at] = from->cells[at % BLOCK * BLOCK + at / BLOCK];
        }
}

/* The sum over the cells in a wedge, of a block whose whole sum is known. */
static double block_within(const double *cells, double whole, span k, span l, mqs_wedge wedge)
{
    if (is_within_wedge(wedge, k, l)) return whole;
    pair sum = pair_of(0.0);
    for (int64_t column = l.begin; column < smaller(l.end, wedge.l_end); column++)
        for (int64_t row = larger(k.begin, wedge_start(wedge, column)); row < k.end; row++)
            sum = pair_plus(sum, cells[(row - k.begin) * BLOCK + column - l.begin]);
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
plane_sums cut_tile_sums(const vector_loops *loops, strip rows, strip across, tile *p, tile *q,
                         wedge_sums in_wedges, double *lopsided)
{
    double share = share_of(rows, across);
    if (share < 1.0) transpose(p, q, strip_blocks(rows));
    double roundings = fmax(p->roundings, q->roundings);
    plane_sums sums = {0};
    *lopsided = 0.0;
    for (int64_t i = 0; i < strip_blocks(rows); i++)
        for (int64_t j = 0; j < strip_blocks(across); j++) {
            block *both[] = {&p->blocks[i][j], &q->blocks[i][j]};
            double lack = fmax(both[0]->left_out, both[1]->left_out);
            plane_sums part = unknown_cells(2.0 * BLOCK_CELLS * lack, lack);
            if (both[0]->products > 0 || both[1]->products > 0) {
                for (int which = 0; which < 2; which++)
                    if (both[which]->products == 0)
                        memset(both[which]->cells, 0, BLOCK_CELLS * sizeof(double));
                block_sums block = loops->sum_block(both[0]->cells, both[1]->cells);
                span k = block_counts(rows, i), l = block_counts(across, j);
                for (int64_t at = 0; at < in_wedges.count; at++) {
                    mqs_wedge wedge = in_wedges.wedges[at];
                    if (!meets_wedge(wedge, k, l)) continue;
                    add_to_sides(&in_wedges.sides[at],
                                 block_within(both[0]->cells, block.p, k, l, wedge),
                                 block_within(both[1]->cells, block.q, k, l, wedge),
                                 roundings + BLOCK_ROUNDINGS);
                }
                double beyond_balance = 2.0 * block.lopsided * sqrt(lack);
                part.total = pair_scaled(exact_sum(block.p, block.q), share);
                part.overlap = pair_of(share * 2.0 * block.overlap);
                part.separation = pair_of(share * block.separation);
                part.peak = block.peak;
                part.ceiling += block.peak * (1.0 + roundings * ROUNDOFF);
                part.rounding = part.total.high * (roundings + BLOCK_ROUNDINGS) * ROUNDOFF;
                part.overlap_left_out = OVERLAP_PER_CELL * BLOCK_CELLS * lack + beyond_balance;
                *lopsided += beyond_balance;
            }
            add_sums(&sums, &part);
        }
    return sums;
}

mqs_sides sides_of(const side_sums *sums, double left_out, double scale_error)
{
    double ahead = sums->ahead.high, behind = sums->behind.high;
    return (mqs_sides){ahead, behind,
                       sums->rounding + left_out + (scale_error + ROUNDOFF) * (ahead + behind)};
}

mqs_indicators indicators_of(const plane_sums *sums, const side_sums *above_diagonal,
                             double band_loss, double success_error, bool conserving)
{
    double total = sums->total.high, missing = sums->left_out + band_loss;
    double common = sums->rounding + (success_error + ROUNDOFF) * fmax(total, 1.0);
    /* A total that is further from 1 than the bounds allow would show them to be wrong. */
    double unexplained =
        conserving ? fabs(pair_plus(sums->total, -1.0).high) - common - missing : 0;
    common += fmax(unexplained, 0.0);

    /* By Cauchy and Schwarz, a loss e from anywhere takes at most 2 sqrt(e total) + e. */
    double overlap_missing =
        sums->overlap_left_out + 2.0 * sqrt(band_loss * (total + missing)) + band_loss;
    /* 1 - overlap and the separation are equal if the total is 1; each keeps its digits at one
     * end. The separation is total - overlap, and both of those can only be too small. */
    bool by_separation = conserving && sums->separation.high < 0.5;
    double peak_error = (sums->ceiling - sums->peak + band_loss) / sums->peak;
    return (mqs_indicators){
        .visibility = pair_sub(above_diagonal->ahead, above_diagonal->behind).high,
        .visibility_error = common + missing,
        .distinguishability = by_separation ? sums->separation.high
                                            : pair_plus(pair_negated(sums->overlap), 1.0).high,
        .distinguishability_error =
            common + fmax(overlap_missing, missing) +
            (by_separation ? sums->rounding * sqrt(sums->separation.high) : 0),
        .rounding = common,
        .max_probability = sums->peak,
        .max_probability_error = peak_error + success_error + 2.0 * ROUNDOFF,
    };
}
