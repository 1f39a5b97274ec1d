/* In ranks (filter.h) the kept pairs lie under a diagonal. We cover them with a staircase and
 * the small triangles, the corners, that its steps leave out:
 *
 *     partner   |        ./|###        A step is a rectangle, so it gives the tile one outer
 *     rank      |     ./|##|###        product. A corner needs a product for each of its counts,
 *               |  ./|##|##|###        but matters only to the blocks that both its sides reach.
 *               +--------------
 *                   own rank           Every term is positive, and every weight a probability.
 */
#include "tile.h"

#include "filter.h"

/* After this many products a block moves its sum aside, so that roundings cannot pile up. */
enum { PRODUCTS_PER_SUM = 32 };

/* The state of one walk up a half plane. */
typedef struct {
    workshop *shop;
    const columns *columns;
    strip rows, across;
    mqs_mode mode;
    half_plane half;
    double negligible;
    tile *tile;
    int64_t partners_exponent;
    int64_t longest_chain; /* within one product */
} walk;

static const wide *law_of(const walk *walk, mqs_mode mode)
{
    return walk->columns->bands.laws.of[mode];
}

static void add_to_block(walk *walk, int64_t i, int64_t j, panel left, panel right)
{
    block *block = &walk->tile->blocks[i][j];
    walk->columns->loops->add_product(&(product){.fresh = block->products == 0,
                                                 .rows = BLOCK,
                                                 .width = BLOCK,
                                                 .depth = left.rows,
                                                 .left = left.entries + i * BLOCK,
                                                 .left_row = 1,
                                                 .left_step = left.stride,
                                                 .right = right.entries + j * BLOCK,
                                                 .right_step = right.stride,
                                                 .out = block->cells,
                                                 .out_row = BLOCK});
    if (++block->products % PRODUCTS_PER_SUM != 0) return;
    if (block->products == PRODUCTS_PER_SUM)
        memset(block->settled, 0, BLOCK_CELLS * sizeof(double));
    for (int at = 0; at < BLOCK_CELLS; at++) {
        pair sum = exact_sum(block->settled[at], block->cells[at]);
        block->settled[at] = sum.high;
        block->cells[at] = sum.low;
    }
}

static void add_stairs(walk *walk)
{
    panel left = walk->shop->stair_rows, right = walk->shop->stair_columns;
    double left_peaks[PANEL_ROWS][TILE_BLOCKS], right_peaks[PANEL_ROWS][TILE_BLOCKS];
    for (int64_t row = 0; row < left.rows; row++) {
        walk->columns->loops->block_peaks(strip_blocks(walk->rows), row_of(left, row),
                                          left_peaks[row]);
        walk->columns->loops->block_peaks(strip_blocks(walk->across), row_of(right, row),
                                          right_peaks[row]);
    }
    for (int64_t i = 0; i < strip_blocks(walk->rows); i++)
        for (int64_t j = 0; j < strip_blocks(walk->across); j++) {
            double bound = 0.0;
            for (int64_t row = 0; row < left.rows; row++)
                bound += left_peaks[row][i] * right_peaks[row][j];
            if (bound > walk->negligible)
                add_to_block(walk, i, j, left, right);
            else
                walk->tile->blocks[i][j].left_out += bound;
        }
    walk->longest_chain = larger(walk->longest_chain, left.rows);
    walk->shop->stair_rows.rows = walk->shop->stair_columns.rows = 0;
}

/* What bounds a corner along one side: the peaks of the mixture of all its counts there. */
typedef struct {
    double peaks[TILE_BLOCKS];
    int64_t exponent;
} outline;

/* Queues the step that pairs these own ranks with all the partners so far. */
static outline add_step(walk *walk, span ranks)
{
    workshop *shop = walk->shop;
    double *own = row_of(shop->stair_rows, shop->stair_rows.rows);
    double *partners = row_of(shop->stair_columns, shop->stair_rows.rows);
    outline result;
    result.exponent = read_mixture(shop->reader, walk->rows, walk->mode, law_of(walk, walk->mode),
                                   counts_at(walk->half.own, ranks), own);
    walk->columns->loops->block_peaks(strip_blocks(walk->rows), own, result.peaks);
    double scale = product_scale(walk->columns, result.exponent + walk->partners_exponent);
    if (scale == 0.0) return result;
    for (int64_t at = 0; at < strip_blocks(walk->across) * BLOCK; at++)
        partners[at] = scale * (shop->partners[at] + shop->partners_low[at]);
    shop->stair_columns.rows = ++shop->stair_rows.rows;
    if (shop->stair_rows.rows == PANEL_ROWS) add_stairs(walk);
    return result;
}

static outline add_partners(walk *walk, span ranks)
{
    workshop *shop = walk->shop;
    mqs_mode mode = other_mode(walk->mode);
    outline result;
    result.exponent = read_mixture(shop->reader, walk->across, mode, law_of(walk, mode),
                                   counts_at(walk->half.partner, ranks), shop->newcomers);
    walk->columns->loops->block_peaks(strip_blocks(walk->across), shop->newcomers, result.peaks);
    int64_t exponent = larger(walk->partners_exponent, result.exponent);
    double old_scale = power_of_two(walk->partners_exponent - exponent);
    double new_scale = power_of_two(result.exponent - exponent);
    for (int64_t at = 0; at < strip_blocks(walk->across) * BLOCK; at++) {
        pair sum = exact_sum(old_scale * shop->partners[at], new_scale * shop->newcomers[at]);
        shop->partners[at] = sum.high;
        shop->partners_low[at] = old_scale * shop->partners_low[at] + sum.low;
    }
    walk->partners_exponent = exponent;
    return result;
}

/* A corner's rows. Row r pairs one own count with the partners of rows 0 to r, whose running
 * sum is scaled to the largest weight among them. */
typedef struct {
    int64_t rows;
    weighted_count own[PANEL_ROWS], partner[PANEL_ROWS];
    double carried[PANEL_ROWS]; /* takes the running sum from one row's scale to the next's */
} corner;

/* The beam's own counts have one parity in each mode, so a row spans two ranks there. */
static int64_t ranks_per_row(const walk *walk)
{
    return walk->columns->bands.model.view == SEES_BEAM ? 2 : 1;
}

/* The count that has any weight, of those at `rank` and the next in `direction` within `ranks`. */
static weighted_count live_count(const walk *walk, ranking order, mqs_mode mode, span ranks,
                                 int64_t *rank, int64_t direction)
{
    if (ranks_per_row(walk) == 2 && (count_at(order, *rank) & 1) != parity_of(mode))
        *rank += direction;
    if (*rank < ranks.begin || *rank >= ranks.end) return (weighted_count){0, WIDE_ZERO};
    return (weighted_count){count_at(order, *rank), law_of(walk, mode)[count_at(order, *rank)]};
}

static void plan_corner(const walk *walk, span ranks, corner *corner)
{
    int64_t exponent = ZERO_EXPONENT;
    corner->rows = 0;
    for (int64_t next = ranks.begin; next < ranks.end; next += ranks_per_row(walk)) {
        int64_t rank = next, row = corner->rows++;
        weighted_count own = live_count(walk, walk->half.own, walk->mode, ranks, &rank, 1);
        weighted_count partner =
            live_count(walk, walk->half.partner, other_mode(walk->mode), ranks, &rank, -1);
        int64_t previous = exponent;
        exponent = larger(exponent, partner.weight.exponent);
        corner->carried[row] = power_of_two(previous - exponent);
        if (exponent == ZERO_EXPONENT) {
            own.weight = WIDE_ZERO;
        } else {
            wide scale = wide_power_of_two(exponent);
            partner.weight = wide_div(partner.weight, scale);
            own.weight = wide_div(wide_mul(own.weight, scale), walk->columns->bands.success);
        }
        corner->own[row] = own;
        corner->partner[row] = partner;
    }
}

/* Fills the blocks `blocks` of a panel. */
static panel read_blocks(const walk *walk, strip whole, span blocks, mqs_mode mode,
                         const weighted_count *rows, panel into)
{
    span cells = {whole.cells.begin + blocks.begin * BLOCK, whole.cells.begin + blocks.end * BLOCK};
    panel part = {into.entries + blocks.begin * BLOCK, into.rows, into.stride};
    read_columns(walk->shop->reader, (strip){whole.detector, common_part(cells, whole.cells)}, mode,
                 rows, part);
    return part;
}

static void add_corner(walk *walk, span ranks, const outline *own, const outline *partners)
{
    /* The whole square bounds the corner. Its scale is no probability, and may overflow. */
    double scale = product_scale(walk->columns, own->exponent + partners->exponent);
    if (scale == 0.0) return;
    bool needed[TILE_BLOCKS][TILE_BLOCKS];
    span down = {TILE_BLOCKS, 0}, across = {TILE_BLOCKS, 0};
    for (int64_t i = 0; i < strip_blocks(walk->rows); i++)
        for (int64_t j = 0; j < strip_blocks(walk->across); j++) {
            double bound = mixture_product_bound(scale, own->peaks[i], partners->peaks[j]);
            if ((needed[i][j] = bound > walk->negligible)) {
                down = (span){smaller(down.begin, i), i + 1};
                across = (span){smaller(across.begin, j), larger(across.end, j + 1)};
            } else {
                walk->tile->blocks[i][j].left_out += bound;
            }
        }
    if (is_empty(down)) return;

    corner corner;
    plan_corner(walk, ranks, &corner);
    panel left = walk->shop->corner_rows, right = walk->shop->corner_columns;
    left.rows = right.rows = corner.rows;
    read_blocks(walk, walk->rows, down, walk->mode, corner.own, left);
    panel running =
        read_blocks(walk, walk->across, across, other_mode(walk->mode), corner.partner, right);
    for (int64_t row = 1; row < corner.rows; row++)
        walk->columns->loops->add_multiple((across.end - across.begin) * BLOCK, corner.carried[row],
                                           row_of(running, row - 1), row_of(running, row));
    for (int64_t j = across.begin; j < across.end; j++)
        for (int64_t i = down.begin; i < down.end; i++)
            if (needed[i][j]) add_to_block(walk, i, j, left, right);
    walk->longest_chain = larger(walk->longest_chain, 2 * corner.rows);
}

static void add_half_plane(walk *walk)
{
    span owns = ranks_of(walk->half.own, strip_sources(walk->columns, walk->rows));
    span partners = ranks_of(walk->half.partner, strip_sources(walk->columns, walk->across));
    if (is_empty(owns) || is_empty(partners) || partners.begin >= owns.end) return;
    size_t row_bytes = (size_t)strip_blocks(walk->across) * BLOCK * sizeof(double);
    memset(walk->shop->partners, 0, row_bytes);
    memset(walk->shop->partners_low, 0, row_bytes);
    walk->partners_exponent = ZERO_EXPONENT;

    span diagonal = common_part(owns, partners);
    int64_t step = PANEL_ROWS * ranks_per_row(walk);
    add_partners(walk, (span){partners.begin, smaller(diagonal.begin, partners.end)});
    for (int64_t rank = diagonal.begin; rank < diagonal.end; rank += step) {
        if (stopped(walk->shop->reader->task)) return;
        span ranks = {rank, smaller(rank + step, diagonal.end)};
        outline own = add_step(walk, ranks), newcomers = add_partners(walk, ranks);
        add_corner(walk, ranks, &own, &newcomers);
    }
    add_step(walk, (span){larger(diagonal.end, owns.begin), owns.end});
}

void compute_tile(workshop *shop, strip rows, strip across, mqs_mode mode, double negligible,
                  tile *tile)
{
    const columns *columns = shop->reader->columns;
    walk walk = {.shop = shop,
                 .columns = columns,
                 .rows = rows,
                 .across = across,
                 .mode = mode,
                 .negligible = negligible,
                 .tile = tile};
    for (int64_t i = 0; i < strip_blocks(rows); i++)
        for (int64_t j = 0; j < strip_blocks(across); j++) {
            tile->blocks[i][j].products = 0;
            tile->blocks[i][j].left_out = 0.0;
        }
    kept_region region = kept_region_of(&columns->bands.model);
    for (int part = 0; part < region.count; part++) {
        walk.half = region.parts[part];
        add_half_plane(&walk);
    }
    add_stairs(&walk);

    int64_t products = 0;
    for (int64_t i = 0; i < strip_blocks(rows); i++)
        for (int64_t j = 0; j < strip_blocks(across); j++) {
            block *block = &tile->blocks[i][j];
            products = larger(products, block->products);
            if (block->products >= PRODUCTS_PER_SUM)
                columns->loops->add_multiple(BLOCK_CELLS, 1.0, block->settled, block->cells);
        }
    enum { SCALING_ROUNDINGS = 5 };
    tile->roundings = strip_roundings(columns, rows) + strip_roundings(columns, across) +
                      (double)(walk.longest_chain + smaller(products, PRODUCTS_PER_SUM)) +
                      SCALING_ROUNDINGS;
}
