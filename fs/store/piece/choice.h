/* Which of the candidates make the best bases, given what each holds and what reading it takes. */
#ifndef STORE_PIECE_CHOICE_H
#define STORE_PIECE_CHOICE_H

#include "fs/store/piece/bases.h"
#include "fs/store/piece/overlap.h"

struct candidate {
    uint64_t piece;
    struct chain chain;
    const uint8_t *bytes;
    struct overlap overlap;
};

struct choice {
    const struct candidate *bases[PATCH_BASES_MAX];
    unsigned count;
    struct chain chain; /* of the patch, but without the patch's own id */
    struct overlap overlap;
    uint32_t missing; /* samples that no base has */
    uint64_t cost;
};

/* The chain of a patch in `chunk` that has no bases yet. */
struct chain chain_start(uint64_t chunk);
/* Adds a base. False, leaving `chain` of no use, if that breaks a bound. */
bool chain_add(struct chain *chain, const struct chain *base);
/* How many more versions, each in a chunk of its own, could be stacked on the patch. */
uint32_t chain_slack(const struct chain *chain);

/* For a patch in `chunk`. It has no bases if no candidate can be used. */
void choose_bases(const struct samples *samples, const struct candidate *candidates, size_t count,
                  uint64_t chunk, struct choice *best);

#endif
