/* Choosing the bases for a new piece, and making its patch. One thread at a time for a finder. */
#ifndef STORE_PIECE_BASES_H
#define STORE_PIECE_BASES_H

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
    /* Guesses, or 0: the piece that these bytes replace, and what the file's last piece matched. */
    uint64_t nearby[2];
    /* Pieces that are known to be related, the closest first. */
    const uint64_t *kin;
    size_t kin_count;
};

struct found_patch {
    const uint8_t *bytes; /* the finder's, until its next use */
    uint32_t size;
    unsigned base_count;
    uint64_t bases[PATCH_BASES_MAX]; /* the most useful first */
};

struct base_finder;

struct base_finder *base_finder_new(void);         /* NULL when out of memory */
void base_finder_free(struct base_finder *finder); /* takes NULL */

/*
 * True if a patch is worth it. It is smaller than the piece, keeps the CHAIN_ bounds, and has been
 * applied and compared.
 */
bool base_finder_patch(struct base_finder *finder, struct hints *hints,
                       const struct base_source *source, const struct base_request *request,
                       struct found_patch *patch);

#endif
