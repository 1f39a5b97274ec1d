/* The own count n is that of arm k, and its partner n' that of arm l. In ranks (model/filter.h) the
 * kept pairs lie under a diagonal, which we cover with steps and the triangles between them:
 *
 *     partner   |        ./|###        A step is a rectangle, so it gives the tile one outer
 *     rank      |     ./|##|###        product. A triangle needs a product for each of its counts,
 *               |  ./|##|##|###        but matters only to the blocks that both its sides reach.
 *               +--------------
 *                   own rank           Every weight is a probability, and every term positive but
 *                                      in a product of low rank.
 */
#include "tiles/cut_tile.h"

#include "model/filter.h"
#include "tiles/stepped_columns.h"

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
    int64_t stepping_roundings;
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

static mixture_peaks peaks_of(const walk *walk, strip strip, const double *mixture,
                              int64_t exponent)
{
    mixture_peaks result = {.exponent = exponent};
    walk->columns->loops->block_peaks(strip_blocks(strip), mixture, result.peaks);
    return result;
}

/* Where the next step's own mixture goes. */
static double *next_step(const walk *walk)
{
    return row_of(walk->scratch->steps_k, walk->scratch->steps_k.rows);
}

/* Queues the step that joins that mixture with all the partners so far. */
static mixture_peaks queue_step(walk *walk, int64_t exponent)
{
    tile_scratch *scratch = walk->scratch;
    double *partners = row_of(scratch->steps_l, scratch->steps_k.rows);
    mixture_peaks result = peaks_of(walk, walk->k_strip, next_step(walk), exponent);
    double scale = product_scale(walk->columns, walk->product, exponent + walk->partners_exponent);
    if (scale == 0.0) return result;
    for (int64_t at = 0; at < strip_blocks(walk->l_strip) * BLOCK; at++)
        partners[at] = scale * (scratch->partners[at] + scratch->partners_low[at]);
    scratch->steps_k.rows++;
    scratch->steps_l.rows++;
    if (scratch->steps_k.rows == MATRIX_ROWS) add_queued_steps(walk);
    return result;
}

static mixture_peaks queue_step_of(walk *walk, span ranks)
{
    source_law law = walk->own_law;
    return queue_step(walk,
                      read_mixture(walk->scratch->buffer, walk->k_strip, law, seen_law(walk, law),
                                   counts_at(walk->half.own, ranks), next_step(walk)));
}

/* Adds the mixture in `new_partners` to the running sum, which keeps the larger exponent. */
static mixture_peaks add_partners(walk *walk, int64_t new_exponent)
{
    tile_scratch *scratch = walk->scratch;
    int64_t exponent = larger(walk->partners_exponent, new_exponent);
    double old_scale = power_of_two(walk->partners_exponent - exponent);
    double new_scale = power_of_two(new_exponent - exponent);
    for (int64_t at = 0; at < strip_blocks(walk->l_strip) * BLOCK; at++) {
        ddouble sum =
            two_sum(old_scale * scratch->partners[at], new_scale * scratch->new_partners[at]);
        scratch->partners[at] = sum.high;
        scratch->partners_low[at] = old_scale * scratch->partners_low[at] + sum.low;
    }
    walk->partners_exponent = exponent;
    return peaks_of(walk, walk->l_strip, scratch->new_partners, new_exponent);
}

static mixture_peaks add_partners_of(walk *walk, span ranks)
{
    source_law law = walk->partner_law;
    return add_partners(
        walk, read_mixture(walk->scratch->buffer, walk->l_strip, law, seen_law(walk, law),
                           counts_at(walk->half.partner, ranks), walk->scratch->new_partners));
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
static void read_blocks(const walk *walk, strip whole, span blocks, source_law law,
                        const weighted_count *rows, matrix into)
{
    into.entries += blocks.begin * BLOCK;
    read_columns(walk->scratch->buffer, blocks_of(whole, blocks), law, rows, into);
}

/* The blocks to which a triangle matters, and the rectangle of blocks that holds them all. */
typedef struct {
    bool needed[TILE_BLOCKS][TILE_BLOCKS];
    span down, across;
} reach;

/* The whole square bounds the triangle. Its scale is no probability, and may overflow. */
static reach reach_of(walk *walk, const mixture_peaks *own, const mixture_peaks *partners)
{
    reach found = {.down = {0, 0}};
    double scale = product_scale(walk->columns, walk->product, own->exponent + partners->exponent);
    for (int64_t i = 0; i < strip_blocks(walk->k_strip) && scale > 0.0; i++)
        for (int64_t j = 0; j < strip_blocks(walk->l_strip); j++) {
            double bound = mixture_product_bound(scale, own->peaks[i], partners->peaks[j]);
            found.needed[i][j] = bound > walk->negligible;
            if (found.needed[i][j]) {
                found.down = hull(found.down, only(i));
                found.across = hull(found.across, only(j));
            } else {
                walk->tile->blocks[i][j].left_out += bound;
            }
        }
    return found;
}

/* A product of low rank may be too large as well as too small. That moves an overlap twice as far,
 * and the separation by as much again, so its bound is counted this many times. */
#define TWO_SIDED 4.0

/* With fewer blocks, it would cost more to find than it saves. */
enum { FEWEST_FOR_LOW_RANK = 12 };

static void add_to_blocks(walk *walk, const reach *reach, matrix left, matrix right)
{
    span down = reach->down, across = reach->across;
    walk->longest_chain = larger(walk->longest_chain, 2 * left.rows);
    low_rank *smooth = &walk->scratch->low_rank;
    bool is_tried = left.rows == MATRIX_ROWS &&
                    length_of(down) * length_of(across) >= FEWEST_FOR_LOW_RANK &&
                    walk->negligible > 1e-30;
    if (is_tried) find_low_rank(smooth, left, down, right, across, walk->columns->loops);
    for (int64_t j = across.begin; j < across.end; j++)
        for (int64_t i = down.begin; i < down.end; i++) {
            if (!reach->needed[i][j]) continue;
            double error = is_tried ? TWO_SIDED * smooth->residuals[i] * smooth->sums[j] : HUGE_VAL;
            if (error < walk->negligible) {
                add_to_block(walk, i, j, smooth->left, smooth->right);
                walk->tile->blocks[i][j].left_out += error;
                walk->tile->blocks[i][j].has_signs = true;
            } else {
                add_to_block(walk, i, j, left, right);
            }
        }
}

/* Adds a step and its triangle. */
static void add_triangle(walk *walk, span ranks)
{
    mixture_peaks own = queue_step_of(walk, ranks);
    mixture_peaks partners = add_partners_of(walk, ranks);
    reach reach = reach_of(walk, &own, &partners);
    if (is_empty(reach.down)) return;
    triangle triangle;
    plan_triangle(walk, ranks, &triangle);
    matrix left = walk->scratch->triangle_k, right = walk->scratch->triangle_l;
    left.rows = right.rows = triangle.rows;
    read_blocks(walk, walk->k_strip, reach.down, walk->own_law, triangle.own, left);
    read_blocks(walk, walk->l_strip, reach.across, walk->partner_law, triangle.partner, right);
    for (int64_t row = 1, first = reach.across.begin * BLOCK; row < triangle.rows; row++)
        walk->columns->loops->add_multiple(length_of(reach.across) * BLOCK, triangle.carried[row],
                                           row_of(right, row - 1) + first,
                                           row_of(right, row) + first);
    add_to_blocks(walk, &reach, left, right);
}

static column_run run_of(const walk *walk, ranking order, source_law law, span ranks)
{
    int64_t lowest = counts_at(order, ranks).begin;
    if (ranks_per_row(walk) == 2) lowest = first_with_parity(lowest, parity_of(law));
    return (column_run){seen_law(walk, law), lowest, ranks_per_row(walk), .falls = order.sign < 0};
}

/* The same by stepped_columns.h. That needs a whole triangle under a wide blur, whose weights are
 * all of a like size. Else it adds nothing, and returns false. */
static bool add_stepped_triangle(walk *walk, span ranks)
{
    tile_scratch *scratch = walk->scratch;
    column_run of_k = run_of(walk, walk->half.own, walk->own_law, ranks);
    column_run of_l = run_of(walk, walk->half.partner, walk->partner_law, ranks);
    if (length_of(ranks) < MATRIX_ROWS * ranks_per_row(walk) ||
        !can_step_columns(walk->columns, walk->k_strip) ||
        !can_step_columns(walk->columns, walk->l_strip) || !weigh_run(&of_k) || !weigh_run(&of_l))
        return false;
    double scale = product_scale(walk->columns, walk->product, of_k.exponent + of_l.exponent);
    if (scale > 1.0 || scale * UNDERFLOW_BOUND >= walk->negligible) return false;
    matrix left = scratch->triangle_k, right = scratch->triangle_l;
    left.rows = right.rows = MATRIX_ROWS;
    read_stepped_columns(scratch->buffer, walk->k_strip, of_k, left, next_step(walk));
    read_stepped_columns(scratch->buffer, walk->l_strip, of_l, right, scratch->new_partners);
    walk->stepping_roundings = 2 * STEPPING_ROUNDINGS;
    mixture_peaks own = queue_step(walk, of_k.exponent);
    mixture_peaks partners = add_partners(walk, of_l.exponent);
    reach reach = reach_of(walk, &own, &partners);
    if (is_empty(reach.down)) return true;
    int64_t first = reach.across.begin * BLOCK, width = length_of(reach.across) * BLOCK;
    double before[WIDEST_TILE] = {0};
    for (int64_t row = 0; row < MATRIX_ROWS; row++) {
        walk->columns->loops->add_multiple(width, scale, row_of(right, row) + first, before);
        memcpy(row_of(right, row) + first, before, (size_t)width * sizeof(double));
    }
    add_to_blocks(walk, &reach, left, right);
    return true;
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
    add_partners_of(walk, (span){partners.begin, smaller(diagonal.begin, partners.end)});
    /* A triangle that began with no partner would have an empty row, and so no low rank. */
    bool is_offset = ranks_per_row(walk) == 2 && (count_at(walk->half.partner, diagonal.begin) &
                                                  1) != parity_of(walk->partner_law);
    for (int64_t rank = diagonal.begin - (is_offset ? step - 1 : 0); rank < diagonal.end;
         rank += step) {
        if (stopped(walk->scratch->buffer->task)) return;
        span ranks = intersection((span){rank, rank + step}, diagonal);
        if (!add_stepped_triangle(walk, ranks)) add_triangle(walk, ranks);
    }
    queue_step_of(walk, (span){larger(diagonal.end, owns.begin), owns.end});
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
            tile->blocks[i][j].has_signs = false;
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
            if (block->has_signs)
                for (int at = 0; at < BLOCK_CELLS; at++)
                    block->cells[at] = block->cells[at] > 0.0 ? block->cells[at] : 0.0;
        }
    /* The scale, the two halves of the partners' sum, their product, that with the own factor, and
     * the sum that was set aside. */
    enum { SCALING_ROUNDINGS = 5 };
    tile->roundings = strip_roundings(columns, k_strip) + strip_roundings(columns, l_strip) +
                      (double)(walk.longest_chain + walk.stepping_roundings +
                               smaller(products, PRODUCTS_PER_SUM)) +
                      SCALING_ROUNDINGS;
}
