#include "workshop.h"

workshop *open_workshop(const columns *columns, int64_t side, const mqs_task *task)
{
    workshop *shop = allocate(1, sizeof(workshop));
    if (!shop) return NULL;
    int64_t stride = side + 8; /* a power of two would map all rows to one cache set */
    shop->reader = new_reader(columns, task);
    shop->storage = allocate_unset((4 * PANEL_ROWS + 3) * stride + 8, sizeof(double));
    for (int which = 0; which < 2; which++)
        shop->tiles[which].storage = allocate_unset(2 * side * side + 8, sizeof(double));
    if (!shop->reader || !shop->storage || !shop->tiles[0].storage || !shop->tiles[1].storage) {
        close_workshop(shop);
        return NULL;
    }
    double *next = cache_aligned(shop->storage);
    panel *panels[] = {&shop->stair_rows, &shop->stair_columns, &shop->corner_rows,
                       &shop->corner_columns};
    for (int at = 0; at < 4; at++, next += PANEL_ROWS * stride)
        *panels[at] = (panel){next, 0, stride};
    shop->partners = next;
    shop->partners_low = next + stride;
    shop->newcomers = next + 2 * stride;
    for (int which = 0; which < 2; which++) {
        next = cache_aligned(shop->tiles[which].storage);
        for (int64_t i = 0; i < side / BLOCK; i++)
            for (int64_t j = 0; j < side / BLOCK; j++, next += BLOCK_CELLS)
                shop->tiles[which].blocks[i][j] = (block){next, next + side * side, 0, 0.0};
    }
    return shop;
}

void close_workshop(void *opaque)
{
    workshop *shop = opaque;
    free(shop->reader);
    free(shop->storage);
    free(shop->tiles[0].storage);
    free(shop->tiles[1].storage);
    free(shop);
}
