/* Which of the candidates make the best bases, given what each holds and what reading it takes. */
#ifndef STORE_PIECE_CHOICE_H
#define STORE_PIECE_CHOICE_H

#include "fs/store/piece/candidates.h"

struct choice {
    const struct candidate *bases[PATCH_BASES_MAX];
    unsigned count;
    struct chain chain; /* of the patch, but without the patch's own id */
    struct overlap overlap;
    uint32_t missing; /* samples that no base has */
    bool restart;
    uint64_t cost;
};

/* The chain of a patch in `chunk` that has no bases yet. */
struct chain chain_start(uint64_t chunk);
/* Adds a base. False, leaving `chain` of no use, if that breaks a bound. */
bool chain_add(struct chain *chain, const struct chain *base);

/*
 * For a patch in `chunk`. It has no bases if a literal is better. A `restart` gives much more
 * weight to the room that is left for later versions.
 */
void choose_bases(const struct candidates *candidates, uint64_t chunk, bool restart,
                  struct choice *best);

#endif
