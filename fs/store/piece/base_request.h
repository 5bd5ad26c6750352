/* What a search for bases is asked, and how it learns about stored pieces. */
#ifndef STORE_PIECE_BASE_REQUEST_H
#define STORE_PIECE_BASE_REQUEST_H

#include "fs/store/piece/cut.h"
#include "fs/store/piece/hints.h"
#include "fs/store/piece/patch.h"

#define CHAIN_DEPTH_MAX 16
#define CHAIN_CHUNKS_MAX 8  /* the patch's own chunk included */
#define CHAIN_PIECES_MAX 32 /* the patch itself included */

/* All that it takes to read a piece, itself included. */
struct chain {
    uint32_t length;
    uint32_t depth; /* 0 for a literal */
    uint32_t piece_count, chunk_count;
    uint64_t pieces[CHAIN_PIECES_MAX], chunks[CHAIN_CHUNKS_MAX];
};

struct base_source {
    void *context;
    /* Cheap. False if the piece is gone, is used by no file, or may not be a base. */
    bool (*describe)(void *context, uint64_t piece, struct chain *chain);
    /* Dear, as it may decode chunks. False if the piece cannot be read or is not sound on disk. */
    bool (*read)(void *context, uint64_t piece, uint8_t *out);
};

struct base_request {
    const uint8_t *bytes;
    uint32_t size;
    const struct sketch *sketch;
    /* The patch goes into this chunk if it has at most `room` bytes, and else starts a new one. */
    uint64_t chunk;
    uint32_t room;
    /* Guesses, or 0: the piece that these bytes replace, and what the piece before matched. */
    uint64_t nearby[2];
    /* Pieces that are known to be related, the closest first. */
    const uint64_t *kin;
    size_t kin_count;
};

#endif
