/*
 * Filling chunks with pieces, and segments with chunks. Data with different settings goes to
 * different chunks. A chunk lies in the cache from its first byte on, so a piece can be a base at
 * once. Errors stick in the draft's view.
 */
#ifndef STORE_PACK_FILL_H
#define STORE_PACK_FILL_H

#include "fs/store/pack/encoders.h"
#include "fs/store/pack/packer.h"
#include "fs/store/piece/books.h"

#define FILL_OPEN_MAX 4

struct fill {
    struct packer *packer;
    struct books *books;
    bwc_recipe recipe; /* for data without a level of its own */
    struct encoders encoders;
    struct filling *open[FILL_OPEN_MAX];
    struct id_list in_segment; /* the chunks of the open one */
};

void fill_init(struct fill *fill, struct packer *packer, struct books *books);
void fill_destroy(struct fill *fill);

uint32_t fill_chunk_size(const struct fill *fill, uint64_t settings);

/* The room in the chunk that is open for these settings, and its id; both 0 if none is. */
uint32_t fill_room(const struct fill *fill, uint64_t settings, uint64_t *chunk);

/* Sees to it that the next `size` bytes go into one chunk, even if that has to be larger. */
void fill_reserve(struct fill *fill, uint64_t settings, uint32_t size);

/* Adds the piece's `size` bytes, and sets its chunk and start. Its row is the caller's to put. */
void fill_add(struct fill *fill, uint64_t settings, const uint8_t *bytes, struct piece *piece);

/* Moves a piece that is stored already, whose bytes or patch these are. */
void fill_move(struct fill *fill, uint64_t settings, const uint8_t *bytes,
               const struct piece *piece);

/* Ends the open chunk if it is well begun, since what follows is of another kind. */
void fill_break(struct fill *fill, uint64_t settings);

/* Encodes and appends all chunks. */
void fill_drain(struct fill *fill);

/* Moves a chunk to the open segment, as it is. */
void fill_move_chunk(struct fill *fill, const struct chunk *chunk, const struct byte_list *record);

/* Writes the open segment. */
void fill_seal(struct fill *fill);

#endif
