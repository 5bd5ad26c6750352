/* A block of a hints file: some 500 hints in order, packed so that one is found without decoding.
 */
#ifndef STORE_PIECE_HINT_BLOCK_H
#define STORE_PIECE_HINT_BLOCK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Only the newest pieces are kept for a hash, so one that very many share costs no more. */
#define HINTS_PER_KEY 4

#define HINT_BLOCK_SIZE 2048
#define HINT_BLOCK_MOST 1024 /* hints in a block */
#define HINT_PIECE_END ((uint64_t)1 << 56)

/* Hints go by rising key, and those of one key by falling piece. */
struct hint {
    uint32_t key;
    uint64_t piece;
};

struct hint_block {
    uint8_t bytes[HINT_BLOCK_SIZE + 8]; /* fields are read a word at a time */
};

/* Packs as many of the hints as fit, never parting those of one key, and returns how many. */
size_t hint_block_pack(struct hint_block *block, uint64_t seed, const struct hint *hints,
                       size_t count);

/* The functions below take only a block that has passed this. */
bool hint_block_is_sound(const struct hint_block *block, uint64_t seed);
size_t hint_block_unpack(const struct hint_block *block, struct hint hints[HINT_BLOCK_MOST]);
size_t hint_block_find(const struct hint_block *block, uint32_t key, uint64_t *pieces, size_t room);

#endif
