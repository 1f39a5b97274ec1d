#include "adaptive/curve_store.h"

struct stored_curve {
    int64_t key;
    curve curve;
    curve_piece pieces[];
};

/* A key may take this many slots, from its own on. */
enum { TRIES = 4 };

static stored_curve **slot_of(curve_store *store, int64_t key, int tries)
{
    return &store->slots[(scattered(key) + (uint64_t)tries) % STORED_CURVES];
}

const curve *find_curve(curve_store *store, int64_t key)
{
    for (int tries = 0; tries < TRIES; tries++) {
        stored_curve *found = __atomic_load_n(slot_of(store, key, tries), __ATOMIC_ACQUIRE);
        if (found && found->key == key) return &found->curve;
    }
    return NULL;
}

void store_curve(curve_store *store, int64_t key, const curve *made)
{
    size_t size = (size_t)made->count * sizeof(curve_piece);
    stored_curve *copy = malloc(sizeof *copy + size);
    if (!copy) return;
    *copy = (stored_curve){key, *made};
    copy->curve.pieces = size ? memcpy(copy->pieces, made->pieces, size) : copy->pieces;
    for (int tries = 0; tries < TRIES; tries++) {
        stored_curve *there = NULL;
        if (__atomic_compare_exchange_n(slot_of(store, key, tries), &there, copy, false,
                                        __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE))
            return;
        if (there->key == key) break;
    }
    free(copy);
}

void empty_store(curve_store *store)
{
    for (int at = 0; at < STORED_CURVES; at++) free(store->slots[at]);
    memset(store, 0, sizeof *store);
}
