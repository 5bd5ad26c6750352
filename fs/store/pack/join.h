/*
 * Joining new bytes to stored pieces: as a duplicate of one, or as a patch against some. Hints only
 * say where to look. The bytes are always compared, and the stored records checked on their
 * storage. Whatever goes wrong here just means that there is no match.
 */
#ifndef STORE_PACK_JOIN_H
#define STORE_PACK_JOIN_H

#include "fs/store/pack/round.h"
#include "fs/store/piece/read.h"

/* All zeros but for the round is a new one. */
struct join {
    struct round *round;
    /* While a piece is patched anew: its chain as it was, and its living relatives. Else empty. */
    struct steps replaced;
    struct id_list kin;
    struct base_finder *finder;
    struct steps steps;
    struct byte_list bytes;
};

void join_destroy(struct join *join);

/* Reads a whole piece as the draft has it, until the next such read; NULL if it cannot. */
const uint8_t *join_read(struct join *join, uint64_t piece);

/* A piece with these very bytes and settings, or 0. */
uint64_t join_duplicate(struct join *join, uint64_t settings, const uint8_t *bytes, uint32_t size,
                        uint32_t digest);

/*
 * Puts the piece's `length` bytes into a chunk, as a patch if one is wanted and worth it, and sets
 * its place and bases. Its row is the caller's to put. `nearby` is as in a request.
 */
void join_store(struct join *join, uint64_t settings, const uint8_t *bytes,
                const struct sketch *sketch, const uint64_t nearby[2], struct piece *piece);

/* Whether data with these settings is patched. */
bool join_wants_patches(const struct join *join, uint64_t settings);

#endif
