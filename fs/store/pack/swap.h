/* Pointing extents at their bytes' new place, unless they have changed since they were read. */
#ifndef STORE_PACK_SWAP_H
#define STORE_PACK_SWAP_H

#include "fs/store/tree/extent.h"

/* A move with the moves that follow it is a run, and becomes one extent. */
struct move {
    struct extent from;
    uint32_t at;     /* where its bytes are in the new place */
    uint32_t digest; /* of its run */
    bool follows;    /* straight on from the move before, in the file and in the new place */
};

struct move_list LIST_OF(struct move);

/*
 * `chunk` is the new place from `start` on, or 0 to make a hole. `shared` says that other extents
 * use those bytes already. The caller holds the `rounds` turnstile, which keeps the chunk alive.
 */
int swap_extents(struct store *store, const struct move_list *moves, uint64_t chunk, uint32_t start,
                 bool shared);

#endif
