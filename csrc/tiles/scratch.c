#include "tiles/scratch.h"

static bool allocate_tile(tile *tile, int64_t side)
{
    tile->storage = allocate_unset(2 * side * side + 8, sizeof(double));
    if (!tile->storage) return false;
    double *next = cache_aligned(tile->storage);
    for (int64_t i = 0; i < side / BLOCK; i++)
        for (int64_t j = 0; j < side / BLOCK; j++, next += BLOCK_CELLS)
            tile->blocks[i][j] = (block){next, next + side * side, .products = 0};
    return true;
}

tile_scratch *new_tile_scratch(const columns *columns, int64_t side, const mqs_task *task)
{
    tile_scratch *scratch = allocate(1, sizeof(tile_scratch));
    if (!scratch) return NULL;
    int64_t stride = side + 8; /* a power of two would map all rows to one cache set */
    scratch->buffer = new_mixture_buffer(columns, task);
    scratch->storage = allocate_unset(
        (4 * MATRIX_ROWS + 2 * LOW_RANK + 4) * stride + STATES * BLOCK_CELLS + 8, sizeof(double));
    bool has_all = scratch->buffer && scratch->storage;
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++)
        if (has_product(&columns->bands.model.source, STATES, product))
            has_all &= allocate_tile(&scratch->tiles[product], side);
    if (!has_all) {
        free_tile_scratch(scratch);
        return NULL;
    }
    double *next = cache_aligned(scratch->storage);
    matrix *matrices[] = {&scratch->steps_k, &scratch->steps_l, &scratch->triangle_k,
                          &scratch->triangle_l};
    for (int at = 0; at < 4; at++, next += MATRIX_ROWS * stride)
        *matrices[at] = (matrix){next, 0, stride};
    init_low_rank(&scratch->low_rank);
    scratch->low_rank.left = (matrix){next, LOW_RANK, stride};
    scratch->low_rank.right = (matrix){next + LOW_RANK * stride, LOW_RANK, stride};
    next += (2 * LOW_RANK + 1) * stride;
    scratch->partners = next;
    scratch->partners_low = next + stride;
    scratch->new_partners = next + 2 * stride;
    for (source_state state = 0; state < STATES; state++)
        scratch->mixed[state].cells = next + 3 * stride + state * BLOCK_CELLS;
    return scratch;
}

void free_tile_scratch(void *opaque)
{
    tile_scratch *scratch = opaque;
    free(scratch->buffer);
    free(scratch->storage);
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++)
        free(scratch->tiles[product].storage);
    free(scratch);
}
