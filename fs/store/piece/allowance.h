/*
 * A bound on the time that is lost looking for bases in vain. Data without versions shares a
 * feature here and there too, and each such lead means reading a piece. The allowance for that
 * grows slowly with the data that passes, and quickly with what patches save. It counts work, not
 * time, so the same writes always give the same patches.
 */
#ifndef STORE_PIECE_ALLOWANCE_H
#define STORE_PIECE_ALLOWANCE_H

#include <stdbool.h>
#include <stdint.h>

#define WARM_CHUNKS 32

struct chain;

struct allowance {
    uint64_t left;
    uint64_t owed;              /* for the piece in hand */
    uint64_t warm[WARM_CHUNKS]; /* the chunks last used, which are likely to be in the cache */
};

void allowance_init(struct allowance *allowance);
void allowance_use_chunk(struct allowance *allowance, uint64_t chunk);

bool allowance_covers_read(const struct allowance *allowance, const struct chain *chain);
void allowance_note_read(struct allowance *allowance, const struct chain *chain);
void allowance_note_match(struct allowance *allowance, uint32_t size);
/* Ends the search for a piece. Its work is paid for only if nothing was `saved`. */
void allowance_settle(struct allowance *allowance, uint32_t size, uint32_t saved);

#endif
