/*
 * Reading a piece, in two steps: its rows are gathered from a view, which is quick, and its bytes
 * are then made from those with no lock held.
 */
#ifndef STORE_PIECE_READ_H
#define STORE_PIECE_READ_H

#include "fs/store/piece/bases.h"
#include "fs/store/piece/table.h"

/*
 * A new patch keeps to CHAIN_PIECES_MAX. Any piece of its chain may later be patched anew, but only
 * against literals and its own ancestors, so no sound chain is longer than the format's limit.
 */
#define CHAIN_PIECES_LIMIT 160
_Static_assert(CHAIN_PIECES_LIMIT >= CHAIN_PIECES_MAX * (1 + STORE_BASES_MAX), "too long a chain");

struct step {
    struct piece piece;
    struct chunk chunk;
    unsigned depth;
};

struct steps LIST_OF(struct step);

/* Appends the piece's chain: each piece that it needs, bases first, and itself last. */
bool chain_gather(struct view *view, uint64_t piece, struct steps *steps);

/* Where a piece is in a chain, or `count`. */
size_t chain_place(const struct step *chain, size_t count, uint64_t piece);

/* The number of different chunks in a chain. */
unsigned chain_chunks(const struct step *chain, size_t count);

/* Copies part of the chain's last piece. `how` is as for sealed_read. */
int chain_read(struct chunks *chunks, const struct step *chain, size_t count, unsigned how,
               uint64_t offset, uint8_t *out, uint64_t size);

/* A hint that the chain is about to be read. */
void chain_prefetch(struct chunks *chunks, const struct step *chain, size_t count);

#endif
