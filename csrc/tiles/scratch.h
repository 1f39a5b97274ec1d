/* The memory in which a thread computes tiles. */
#pragma once

#include "tiles/low_rank.h"

typedef struct {
    double *cells;     /* BLOCK x BLOCK; undefined while `products` is 0 */
    double *set_aside; /* earlier products, when there are many */
    int64_t products;
    double left_out; /* from each cell, at most */
    bool has_signs;  /* some product of low rank went into it */
} block;

typedef struct {
    block blocks[TILE_BLOCKS][TILE_BLOCKS];
    double roundings; /* the longest chain in a cell */
    double *storage;
} tile;

/* Room for a tile of each product that the source has, for the factors that make one (see
 * cut_tile.c), and for one block of each state. */
typedef struct {
    mixture_buffer *buffer;
    tile tiles[MQS_PRODUCTS];
    block mixed[STATES];
    matrix steps_k, steps_l, triangle_k, triangle_l;
    double *partners, *partners_low, *new_partners, *storage;
    low_rank low_rank;
} tile_scratch;

/* For tiles of at most this side. NULL if memory runs out. */
tile_scratch *new_tile_scratch(const columns *columns, int64_t side, const mqs_task *task);
void free_tile_scratch(void *opaque);
