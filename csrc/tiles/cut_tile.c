/* The own count n is that of arm k, and its partner n' that of arm l. In ranks (model/filter.h) the
 * kept pairs lie under a diagonal, which we cover with steps and the triangles between them:
 *
 *     partner   |        ./|###        A step is a rectangle, so it gives the tile one outer
 *     rank      |     ./|##|###        product. A triangle needs a product for each of its counts,
 *               |  ./|##|##|###        but matters only to the blocks that both its sides reach.
 *               +--------------
 *                   own rank           Every term is positive, and every weight a probability.
 */
#include "tiles/cut_tile.h"

#include "model/filter.h"

/* After this many products a block moves its sum aside, so that roundings cannot pile up. */
enum { PRODUCTS_PER_SUM = 32 };

/* One walk up the ranks of a half plane. */
typedef struct {
    tile_scratch *scratch;
    const columns *columns;
    strip k_strip, l_strip;
    mqs_product product;
    source_law own_law, partner_law;
    half_plane half;
    double negligible;
    tile *tile;
    int64_t partners_exponent;
    int64_t longest_chain; /* within one product */
} walk;

static const xdouble *seen_law(const walk *walk, source_law law)
{
    return walk->columns->bands.laws.of[law];
}

static void add_to_block(walk *walk, int64_t i, int64_t j, matrix left, matrix right)
{
    block *block = &walk->tile->blocks[i][j];
    walk->columns->loops->add_product(&(matrix_product){.fresh = block->products == 0,
                                                        .rows = BLOCK,
                                                        .width = BLOCK,
                                                        .inner = left.rows,
                                                        .left = left.entries + i * BLOCK,
                                                        .left_per_row = 1,
                                                        .left_per_term = left.stride,
                                                        .right = right.entries + j * BLOCK,
                                                        .right_per_term = right.stride,
                                                        .out = block->cells,
                                                        .out_per_row = BLOCK});
    block->products++;
    if (block->products % PRODUCTS_PER_SUM != 0) return;
    if (block->products == PRODUCTS_PER_SUM) set_to_zero(block->set_aside, BLOCK_CELLS);
    for (int at = 0; at < BLOCK_CELLS; at++) {
        ddouble sum = two_sum(block->set_aside[at], block->cells[at]);
        block->set_aside[at] = sum.high;
        block->cells[at] = sum.low;
    }
}

static void add_queued_steps(walk *walk)
{
    matrix left = walk->scratch->steps_k, right = walk->scratch->steps_l;
    double left_peaks[MATRIX_ROWS][TILE_BLOCKS], right_peaks[MATRIX_ROWS][TILE_BLOCKS];
    for (int64_t row = 0; row < left.rows; row++) {
        walk->columns->loops->block_peaks(strip_blocks(walk->k_strip), row_of(left, row),
                                          left_peaks[row]);
        walk->columns->loops->block_peaks(strip_blocks(walk->l_strip), row_of(right, row),
                                          right_peaks[row]);
    }
    for (int64_t i = 0; i < strip_blocks(walk->k_strip); i++)
        for (int64_t j = 0; j < strip_blocks(walk->l_strip); j++) {
            double bound = 0.0;
            for (int64_t row = 0; row < left.rows; row++)
                bound += left_peaks[row][i] * right_peaks[row][j];
            if (bound > walk->negligible)
                add_to_block(walk, i, j, left, right);
            else
                walk->tile->blocks[i][j].left_out += bound;
        }
    walk->longest_chain = larger(walk->longest_chain, left.rows);
    walk->scratch->steps_k.rows = walk->scratch->steps_l.rows = 0;
}

/* What bounds a triangle along one side: the peak in each block of the mixture of its counts. */
typedef struct {
    double peaks[TILE_BLOCKS];
    int64_t exponent;
} mixture_peaks;

/* Queues the step that joins these own ranks with all the partners so far. */
static mixture_peaks queue_step(walk *walk, span ranks)
{
    tile_scratch *scratch = walk->scratch;
    double *own = row_of(scratch->steps_k, scratch->steps_k.rows);
    double *partners = row_of(scratch->steps_l, scratch->steps_k.rows);
    mixture_peaks result;
    result.exponent =
        read_mixture(scratch->buffer, walk->k_strip, walk->own_law, seen_law(walk, walk->own_law),
                     counts_at(walk->half.own, ranks), own);
    walk->columns->loops->block_peaks(strip_blocks(walk->k_strip), own, result.peaks);
    double scale =
        product_scale(walk->columns, walk->product, result.exponent + walk->partners_exponent);
    if (scale == 0.0) return result;
    for (int64_t at = 0; at < strip_blocks(walk->l_strip) * BLOCK; at++)
        partners[at] = scale * (scratch->partners[at] + scratch->partners_low[at]);
    scratch->steps_k.rows++;
    scratch->steps_l.rows++;
    if (scratch->steps_k.rows == MATRIX_ROWS) add_queued_steps(walk);
    return result;
}

/* Adds the mixture of these partner ranks to the running sum, which keeps the larger exponent. */
static mixture_peaks add_partners(walk *walk, span ranks)
{
    tile_scratch *scratch = walk->scratch;
    source_law law = walk->partner_law;
    mixture_peaks result;
    result.exponent = read_mixture(scratch->buffer, walk->l_strip, law, seen_law(walk, law),
                                   counts_at(walk->half.partner, ranks), scratch->new_partners);
    walk->columns->loops->block_peaks(strip_blocks(walk->l_strip), scratch->new_partners,
                                      result.peaks);
    int64_t exponent = larger(walk->partners_exponent, result.exponent);
    double old_scale = power_of_two(walk->partners_exponent - exponent);
    double new_scale = power_of_two(result.exponent - exponent);
    for (int64_t at = 0; at < strip_blocks(walk->l_strip) * BLOCK; at++) {
        ddouble sum =
            two_sum(old_scale * scratch->partners[at], new_scale * scratch->new_partners[at]);
        scratch->partners[at] = sum.high;
        scratch->partners_low[at] = old_scale * scratch->partners_low[at] + sum.low;
    }
    walk->partners_exponent = exponent;
    return result;
}

/* A triangle's rows. Row r joins one own count with the partners of rows 0 to r, whose running
 * sum is scaled to the largest weight among them. */
typedef struct {
    int64_t rows;
    weighted_count own[MATRIX_ROWS], partner[MATRIX_ROWS];
    double carried[MATRIX_ROWS]; /* takes the running sum from one row's scale to the next's */
} triangle;

/* If the filter sees every photon, each arm has one parity, and a row spans two ranks. */
static int64_t ranks_per_row(const walk *walk)
{
    return sees_all(&walk->columns->bands.model) ? 2 : 1;
}

/* The count that has any weight, of those at `rank` and the next in `direction` within `ranks`. */
static weighted_count live_count(const walk *walk, ranking order, source_law law, span ranks,
                                 int64_t *rank, int64_t direction)
{
    if (ranks_per_row(walk) == 2 && (count_at(order, *rank) & 1) != parity_of(law))
        *rank += direction;
    if (*rank < ranks.begin || *rank >= ranks.end) return (weighted_count){0, XD_ZERO};
    return (weighted_count){count_at(order, *rank), seen_law(walk, law)[count_at(order, *rank)]};
}

static void plan_triangle(const walk *walk, span ranks, triangle *triangle)
{
    int64_t exponent = ZERO_EXPONENT;
    triangle->rows = 0;
    for (int64_t next = ranks.begin; next < ranks.end; next += ranks_per_row(walk)) {
        int64_t rank = next, row = triangle->rows++;
        weighted_count own = live_count(walk, walk->half.own, walk->own_law, ranks, &rank, 1);
        weighted_count partner =
            live_count(walk, walk->half.partner, walk->partner_law, ranks, &rank, -1);
        int64_t previous = exponent;
        exponent = larger(exponent, partner.weight.exponent);
        triangle->carried[row] = power_of_two(previous - exponent);
        if (exponent == ZERO_EXPONENT) {
            own.weight = XD_ZERO;
        } else {
            xdouble scale = xd_power_of_two(exponent);
            partner.weight = xd_div(partner.weight, scale);
            own.weight =
                xd_div(xd_mul(own.weight, scale), walk->columns->bands.divisors[walk->product]);
        }
        triangle->own[row] = own;
        triangle->partner[row] = partner;
    }
}

/* Fills the blocks `blocks` of a matrix. */
static matrix read_blocks(const walk *walk, strip whole, span blocks, source_law law,
                          const weighted_count *rows, matrix into)
{
    span cells = {whole.cells.begin + blocks.begin * BLOCK, whole.cells.begin + blocks.end * BLOCK};
    matrix part = {into.entries + blocks.begin * BLOCK, into.rows, into.stride};
    read_columns(walk->scratch->buffer, (strip){whole.detector, intersection(cells, whole.cells)},
                 law, rows, part);
    return part;
}

static void add_triangle(walk *walk, span ranks, const mixture_peaks *own,
                         const mixture_peaks *partners)
{
    /* The whole square bounds the triangle. Its scale is no probability, and may overflow. */
    double scale = product_scale(walk->columns, walk->product, own->exponent + partners->exponent);
    if (scale == 0.0) return;
    bool needed[TILE_BLOCKS][TILE_BLOCKS];
    span down = {0, 0}, across = {0, 0}; /* the blocks that hold all the needed ones */
    for (int64_t i = 0; i < strip_blocks(walk->k_strip); i++)
        for (int64_t j = 0; j < strip_blocks(walk->l_strip); j++) {
            double bound = mixture_product_bound(scale, own->peaks[i], partners->peaks[j]);
            needed[i][j] = bound > walk->negligible;
            if (needed[i][j]) {
                down = hull(down, only(i));
                across = hull(across, only(j));
            } else {
                walk->tile->blocks[i][j].left_out += bound;
            }
        }
    if (is_empty(down)) return;

    triangle triangle;
    plan_triangle(walk, ranks, &triangle);
    matrix left = walk->scratch->triangle_k, right = walk->scratch->triangle_l;
    left.rows = right.rows = triangle.rows;
    read_blocks(walk, walk->k_strip, down, walk->own_law, triangle.own, left);
    matrix running =
        read_blocks(walk, walk->l_strip, across, walk->partner_law, triangle.partner, right);
    for (int64_t row = 1; row < triangle.rows; row++)
        walk->columns->loops->add_multiple(length_of(across) * BLOCK, triangle.carried[row],
                                           row_of(running, row - 1), row_of(running, row));
    for (int64_t j = across.begin; j < across.end; j++)
        for (int64_t i = down.begin; i < down.end; i++)
            if (needed[i][j]) add_to_block(walk, i, j, left, right);
    walk->longest_chain = larger(walk->longest_chain, 2 * triangle.rows);
}

static void add_half_plane(walk *walk)
{
    span owns = ranks_of(walk->half.own, seen_counts_of_strip(walk->columns, walk->k_strip));
    span partners =
        ranks_of(walk->half.partner, seen_counts_of_strip(walk->columns, walk->l_strip));
    if (is_empty(owns) || is_empty(partners) || partners.begin >= owns.end) return;
    set_to_zero(walk->scratch->partners, strip_blocks(walk->l_strip) * BLOCK);
    set_to_zero(walk->scratch->partners_low, strip_blocks(walk->l_strip) * BLOCK);
    walk->partners_exponent = ZERO_EXPONENT;

    span diagonal = intersection(owns, partners);
    int64_t step = MATRIX_ROWS * ranks_per_row(walk);
    add_partners(walk, (span){partners.begin, smaller(diagonal.begin, partners.end)});
    for (int64_t rank = diagonal.begin; rank < diagonal.end; rank += step) {
        if (stopped(walk->scratch->buffer->task)) return;
        span ranks = {rank, smaller(rank + step, diagonal.end)};
        mixture_peaks own = queue_step(walk, ranks);
        mixture_peaks new_partners = add_partners(walk, ranks);
        add_triangle(walk, ranks, &own, &new_partners);
    }
    queue_step(walk, (span){larger(diagonal.end, owns.begin), owns.end});
}

void compute_tile(tile_scratch *scratch, strip k_strip, strip l_strip, mqs_product product,
                  double negligible)
{
    tile *tile = &scratch->tiles[product];
    const columns *columns = scratch->buffer->columns;
    walk walk = {.scratch = scratch,
                 .columns = columns,
                 .k_strip = k_strip,
                 .l_strip = l_strip,
                 .product = product,
                 .own_law = law_in(product, MQS_ARM_K),
                 .partner_law = law_in(product, MQS_ARM_L),
                 .negligible = negligible,
                 .tile = tile};
    for (int64_t i = 0; i < strip_blocks(k_strip); i++)
        for (int64_t j = 0; j < strip_blocks(l_strip); j++) {
            tile->blocks[i][j].products = 0;
            tile->blocks[i][j].left_out = 0.0;
        }
    kept_region region = kept_region_of(&columns->bands.model);
    for (int part = 0; part < region.count; part++) {
        walk.half = region.parts[part];
        add_half_plane(&walk);
    }
    add_queued_steps(&walk);

    int64_t products = 0;
    for (int64_t i = 0; i < strip_blocks(k_strip); i++)
        for (int64_t j = 0; j < strip_blocks(l_strip); j++) {
            block *block = &tile->blocks[i][j];
            products = larger(products, block->products);
            if (block->products >= PRODUCTS_PER_SUM)
                columns->loops->add_multiple(BLOCK_CELLS, 1.0, block->set_aside, block->cells);
        }
    /* The scale, the two halves of the partners' sum, their product, that with the own factor, and
     * the sum that was set aside. */
    enum { SCALING_ROUNDINGS = 5 };
    tile->roundings = strip_roundings(columns, k_strip) + strip_roundings(columns, l_strip) +
                      (double)(walk.longest_chain + smaller(products, PRODUCTS_PER_SUM)) +
                      SCALING_ROUNDINGS;
}
