/* Finding the ranges of a piece that can be copied from its bases. */
#ifndef STORE_PIECE_MATCH_H
#define STORE_PIECE_MATCH_H

#include "fs/store/piece/patch.h"

/* Working memory, kept from piece to piece. All zeros is a new one. */
struct matcher {
    struct copy_list copies; /* the result */
    struct LIST_OF(uint32_t) table;
};

void matcher_free(struct matcher *matcher);

/* The piece and each base have at most PIECE_MAX bytes. Returns 0 or -ENOMEM. */
int matcher_run(struct matcher *matcher, const uint8_t *bytes, uint32_t size,
                const struct patch_base *bases, unsigned base_count);

#endif
