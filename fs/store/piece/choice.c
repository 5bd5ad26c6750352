/*
 * The smallest patch is not always the best: one at the end of a full chain is of no use to the
 * next version, which must then repeat its changes. So a choice costs what it lacks, divided by a
 * measure of the room that it leaves. A full chain restarts from an ancestor, at first a near one
 * and later a remote one. A gentler measure than the cube restarts too
 * late there, and patches then grow with the length of the history.
 */
#include "fs/store/piece/choice.h"

#include "fs/store/base/util.h"

#define BASE_COST 1  /* in samples: naming a base, and reading it ever after */
#define SLACK_BIAS 3 /* the larger, the less the room that is left counts */
#define PIECES_PER_VERSION 2

struct chain chain_start(uint64_t chunk)
{
    return (struct chain){.chunk_count = 1, .chunks = {chunk}};
}

static bool unite(uint64_t *ids, uint32_t *count, uint32_t most, const uint64_t *more,
                  uint32_t more_count)
{
    uint32_t known = *count;

    for (uint32_t i = 0; i < more_count; i++) {
        uint32_t at = 0;
        while (at < known && ids[at] != more[i])
            at++;
        if (at < known)
            continue;
        if (*count == most)
            return false;
        ids[(*count)++] = more[i];
    }
    return true;
}

bool chain_add(struct chain *chain, const struct chain *base)
{
    chain->depth = (uint32_t)max64(chain->depth, (uint64_t)base->depth + 1);
    return base->depth < CHAIN_DEPTH_MAX &&
           unite(chain->chunks, &chain->chunk_count, CHAIN_CHUNKS_MAX, base->chunks,
                 base->chunk_count) &&
           unite(chain->pieces, &chain->piece_count, CHAIN_PIECES_MAX - 1, base->pieces,
                 base->piece_count);
}

/* How many more versions, each in a chunk of its own, could be stacked on the patch. */
static uint32_t chain_slack(const struct chain *chain)
{
    return (uint32_t)min64(CHAIN_CHUNKS_MAX - chain->chunk_count,
                           min64(CHAIN_DEPTH_MAX - chain->depth,
                                 (CHAIN_PIECES_MAX - 1 - chain->piece_count) / PIECES_PER_VERSION));
}

static uint64_t cost_of(const struct choice *choice)
{
    uint64_t room = chain_slack(&choice->chain) + SLACK_BIAS;

    return ((uint64_t)(choice->missing + choice->count * BASE_COST) << 24) /
           (choice->restart ? room * room * room : room);
}

static bool extend(const struct samples *samples, struct choice *choice,
                   const struct candidate *base)
{
    if (!chain_add(&choice->chain, &base->chain))
        return false;
    choice->bases[choice->count++] = base;
    choice->missing = overlap_join(samples, &choice->overlap, &base->overlap);
    choice->cost = cost_of(choice);
    return true;
}

/* Adds the base that lowers the cost most, for as long as there is one. */
static void complete(const struct candidates *candidates, struct choice *choice)
{
    while (choice->count < PATCH_BASES_MAX && choice->missing > BASE_COST) {
        struct choice best = *choice;
        for (size_t i = 0; i < candidates->count; i++) {
            struct choice trial = *choice;
            if (extend(&candidates->samples, &trial, &candidates->items[i]) &&
                trial.cost < best.cost)
                best = trial;
        }
        if (best.count == choice->count)
            return;
        *choice = best;
    }
}

static uint32_t held_by(const struct samples *samples, const struct candidate *candidate)
{
    struct overlap none = {{0}};
    return samples->count - overlap_join(samples, &none, &candidate->overlap);
}

/* Each candidate that holds a fair part of the piece is tried as the start of a choice. */
void choose_bases(const struct candidates *candidates, uint64_t chunk, bool restart,
                  struct choice *best)
{
    const struct samples *samples = &candidates->samples;
    const struct choice none = {
        .chain = chain_start(chunk), .missing = samples->count, .restart = restart};

    *best = none;
    best->cost = cost_of(&none); /* of a literal */
    for (size_t i = 0; i < candidates->count; i++) {
        struct choice choice = none;
        if (held_by(samples, &candidates->items[i]) * 2 * PATCH_BASES_MAX < samples->count ||
            !extend(samples, &choice, &candidates->items[i]))
            continue;
        complete(candidates, &choice);
        if (choice.cost < best->cost && candidates_promise(candidates, choice.missing))
            *best = choice;
    }
    for (unsigned i = 1; i < best->count; i++) {
        const struct candidate *base = best->bases[i];
        if (held_by(samples, base) > held_by(samples, best->bases[0])) {
            best->bases[i] = best->bases[0];
            best->bases[0] = base;
        }
    }
}
