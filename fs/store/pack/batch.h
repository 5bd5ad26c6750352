/*
 * Reading many ranges of pieces at once, chunk by chunk, whatever order they are wanted in. So each
 * chunk is decoded once, however small the cache.
 */
#ifndef STORE_PACK_BATCH_H
#define STORE_PACK_BATCH_H

#include "fs/store/pack/round.h"
#include "fs/store/tree/extent.h"

struct batch_item {
    struct extent extent;
    uint64_t chunk;       /* of its piece */
    size_t at;            /* in the batch's bytes */
    const uint8_t *bytes; /* once it is read; NULL if it cannot be */
};

/* All zeros is an empty one. */
struct batch {
    struct LIST_OF(struct batch_item) items;
    size_t size;
    struct byte_list bytes;
};

/* The extent's piece must be one of the round's base, in this chunk. */
void batch_add(struct round *round, struct batch *batch, const struct extent *extent,
               uint64_t chunk);

/* Leaves the first `count` items. */
void batch_cut(struct batch *batch, size_t count);

void batch_read(struct round *round, struct batch *batch);
void batch_destroy(struct batch *batch);

/* Moves an item's piece, which it must be the whole of, unless that has moved or become a base. */
void batch_move_piece(struct round *round, const struct batch_item *item, uint64_t settings);

#endif
