#include "tiles/state_tile.h"

#include "tiles/cut_tile.h"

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

static const source *source_in(const tile_scratch *scratch)
{
    return &scratch->buffer->columns->bands.model.source;
}

double compute_state_tile(tile_scratch *scratch, strip k_strip, strip l_strip, source_state state,
                          double negligible)
{
    const source *source = source_in(scratch);
    bool is_on_diagonal = state == STATES && k_strip.cells.begin == l_strip.cells.begin;
    double roundings = 0.0;
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++) {
        if (!has_product(source, state, product)) continue;
        tile *own = &scratch->tiles[product];
        if (is_on_diagonal && !leads_twin(source, product))
            transpose(&scratch->tiles[transpose_of(product)], own, strip_blocks(k_strip));
        else
            compute_tile(scratch, k_strip, l_strip, product, negligible);
        roundings = fmax(roundings, own->roundings);
    }
    return roundings + mixing_roundings(source);
}

block *state_block(tile_scratch *scratch, source_state state, int64_t i, int64_t j)
{
    const source *source = source_in(scratch);
    block *mixed = &scratch->mixed[state];
    mixed->products = 0;
    mixed->left_out = 0.0;
    for (mqs_product product = 0; product < MQS_PRODUCTS; product++) {
        if (!has_product(source, state, product)) continue;
        block *own = &scratch->tiles[product].blocks[i][j];
        if (source->product_count == 1) return own;
        double share = source->shares[state][product];
        mixed->left_out += share * own->left_out;
        if (own->products == 0) continue;
        if (mixed->products++ == 0) set_to_zero(mixed->cells, BLOCK_CELLS);
        scratch->buffer->columns->loops->add_multiple(BLOCK_CELLS, share, own->cells, mixed->cells);
    }
    return mixed;
}
