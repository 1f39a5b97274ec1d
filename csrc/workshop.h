/* The memory in which a thread computes tiles. */
#ifndef MQS_WORKSHOP_H
#define MQS_WORKSHOP_H

#include "strips.h"

enum { WIDEST_TILE = 1024, TILE_BLOCKS = WIDEST_TILE / BLOCK };

typedef struct {
    double *cells;   /* BLOCK x BLOCK; undefined while `products` is 0 */
    double *settled; /* earlier products, when there are many */
    int64_t products;
    double left_out; /* from each cell, at most */
} block;

typedef struct {
    block blocks[TILE_BLOCKS][TILE_BLOCKS];
    double roundings; /* the longest chain in a cell */
    double *storage;
} tile;

/* One thread's panels, and room for a tile and its transpose. */
typedef struct {
    reader *reader;
    tile tiles[2];
    panel stair_rows, stair_columns, corner_rows, corner_columns;
    double *partners, *partners_low, *newcomers, *storage;
} workshop;

/* For tiles of at most this side. NULL if memory runs out. */
workshop *open_workshop(const columns *columns, int64_t side, const mqs_task *task);
void close_workshop(void *opaque);

#endif
