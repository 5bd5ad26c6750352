/*
 * The smallest patch is not always the best: one at the end of a full chain is of no use to the
 * next version, which must then repeat its changes. So a choice costs what it lacks, weighted by
 * how little room it leaves. A full chain then restarts from an ancestor, at first a near one and
 * later a remote one, and each change is stored only a few times in a long history.
 */
#include "fs/store/piece/choice.h"

#include "fs/store/base/util.h"

#define BASE_COST 1 /* in samples: naming a base, and reading it ever after */
#define SLACK_BIAS 2
#define DEPTH_DIV 1
#define PIECE_DIV 2
#define FLOOR 0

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

uint32_t chain_slack(const struct chain *chain)
{
    return (uint32_t)min64(CHAIN_CHUNKS_MAX - chain->chunk_count,
                           min64((CHAIN_DEPTH_MAX - chain->depth) / DEPTH_DIV,
                                 (CHAIN_PIECES_MAX - 1 - chain->piece_count) / PIECE_DIV));
}

static bool extend(const struct samples *samples, struct choice *choice,
                   const struct candidate *base)
{
    if (!chain_add(&choice->chain, &base->chain))
        return false;
    choice->bases[choice->count++] = base;
    choice->missing = overlap_join(samples, &choice->overlap, &base->overlap);
    choice->cost = ((uint64_t)(choice->missing + FLOOR + choice->count * BASE_COST) << 16) /
                   (chain_slack(&choice->chain) + SLACK_BIAS);
    return true;
}

/* Adds the base that lowers the cost most, for as long as there is one. */
static void complete(const struct samples *samples, const struct candidate *candidates,
                     size_t count, struct choice *choice)
{
    while (choice->count < PATCH_BASES_MAX && choice->missing > BASE_COST) {
        struct choice best = *choice;
        for (size_t i = 0; i < count; i++) {
            struct choice trial = *choice;
            if (extend(samples, &trial, &candidates[i]) && trial.cost < best.cost)
                best = trial;
        }
        if (best.count == choice->count)
            return;
        *choice = best;
    }
}

static uint32_t missing_from(const struct samples *samples, const struct candidate *candidate)
{
    struct overlap none = {{0}};
    return overlap_join(samples, &none, &candidate->overlap);
}

void choose_bases(const struct samples *samples, const struct candidate *candidates, size_t count,
                  uint64_t chunk, struct choice *best)
{
    const struct choice none = {
        .chain = chain_start(chunk), .missing = samples->count, .cost = UINT64_MAX};

    *best = none;
    for (size_t i = 0; i < count; i++) {
        struct choice choice = none;
        if (!extend(samples, &choice, &candidates[i]) ||
            (samples->count - choice.missing) * 2 * PATCH_BASES_MAX < samples->count)
            continue;
        complete(samples, candidates, count, &choice);
        if (choice.cost < best->cost)
            *best = choice;
    }
    for (unsigned i = 1; i < best->count; i++) {
        const struct candidate *base = best->bases[i];
        if (missing_from(samples, base) < missing_from(samples, best->bases[0])) {
            best->bases[i] = best->bases[0];
            best->bases[0] = base;
        }
    }
}
