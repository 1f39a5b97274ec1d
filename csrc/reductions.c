#include "reductions.h"

void add_sums(plane_sums *sums, const plane_sums *part)
{
    sums->total = pair_add(sums->total, part->total);
    sums->ahead = pair_add(sums->ahead, part->ahead);
    sums->behind = pair_add(sums->behind, part->behind);
    sums->overlap = pair_add(sums->overlap, part->overlap);
    sums->separation = pair_add(sums->separation, part->separation);
    sums->peak = fmax(sums->peak, part->peak);
    sums->ceiling = fmax(sums->ceiling, part->ceiling);
    sums->rounding += part->rounding;
    sums->left_out += part->left_out;
    sums->overlap_left_out += part->overlap_left_out;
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

/* The sum of the outer product over the cells with k - l >= offset, before scaling. */
static double product_ahead(const strip_profiles *rows, const strip_profiles *across, mqs_mode mode,
                            int64_t offset)
{
    const profile *u = &rows->of[mode], *v = &across->of[other_mode(mode)];
    span k = rows->strip.cells, l = across->strip.cells;
    if (k.begin - (l.end - 1) >= offset) return u->sum * v->sum;
    pair sum = pair_of(0.0), passed = pair_of(0.0);
    for (int64_t row = larger(k.begin, l.begin + offset), column = l.begin; row < k.end; row++) {
        for (; column < l.end && row - column >= offset; column++)
            passed = pair_plus(passed, v->cells[column - l.begin]);
        sum = pair_plus(sum, u->cells[row - k.begin] * passed.high);
    }
    return sum.high;
}

plane_sums open_tile_sums(const columns *columns, const strip_profiles *rows,
                          const strip_profiles *across, int64_t offset)
{
    enum { PEAK_ROUNDINGS = 4, SUM_ROUNDINGS = 18 };
    double mass[2], ahead[2], peak = 0.0, share = share_of(rows->strip, across->strip);
    for (mqs_mode mode = MQS_MODE_K; mode <= MQS_MODE_L; mode++) {
        const profile *u = &rows->of[mode], *v = &across->of[other_mode(mode)];
        double scale = tile_scale(columns, rows, across, mode);
        mass[mode] = scale * (u->sum * v->sum);
        ahead[mode] = scale * product_ahead(rows, across, mode, offset);
        peak = fmax(peak, scale * (u->peak * v->peak));
    }
    /* The cosine between two outer products is the product of the cosines of their factors. */
    double x = sqrt(mass[MQS_MODE_K]), y = sqrt(mass[MQS_MODE_L]), total = mass[0] + mass[1];
    double unlikeness = rows->unlikeness + rows->likeness * across->unlikeness;
    double roundings = rows->roundings + across->roundings;
    return (plane_sums){
        .total = pair_of(share * total),
        .ahead = pair_of(ahead[MQS_MODE_K]),
        .behind = pair_of(ahead[MQS_MODE_L]),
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

/* The sum over the cells with row - column >= offset, of a block whose whole sum is known. */
static double block_ahead(const double *cells, double whole, int64_t offset)
{
    if (offset <= 1 - BLOCK) return whole;
    pair sum = pair_of(0.0);
    for (int64_t row = larger(offset, 0); row < BLOCK; row++)
        for (int64_t column = 0; column < BLOCK && row - column >= offset; column++)
            sum = pair_plus(sum, cells[row * BLOCK + column]);
    return sum.high;
}

/* If p and q each lack at most d, with x >= y their roots and x - y <= BALANCE y + e, then
 *
 *     sqrt((x^2 + d)(y^2 + d)) - x y <= (1 + BALANCE / 2) d + e sqrt(d).
 */
plane_sums cut_tile_sums(const vector_loops *loops, strip rows, strip across, tile *p, tile *q,
                         int64_t offset, double *lopsided)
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
                int64_t within = offset - (rows.cells.begin - across.cells.begin) - (i - j) * BLOCK;
                double beyond_balance = 2.0 * block.lopsided * sqrt(lack);
                part.total = pair_scaled(exact_sum(block.p, block.q), share);
                part.ahead = pair_of(block_ahead(both[0]->cells, block.p, within));
                part.behind = pair_of(block_ahead(both[1]->cells, block.q, within));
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

mqs_indicators indicators_of(const plane_sums *sums, double band_loss, double success_error,
                             bool conserving)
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
        .visibility = pair_sub(sums->ahead, sums->behind).high,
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
