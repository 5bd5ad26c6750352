/* Pieces that share features with the new one are read and measured, and then their neighbours. */
#include "fs/store/piece/candidates.h"

#include "fs/store/base/util.h"

#define LEADS_MAX (SKETCH_MAX * HINTS_PER_KEY)
#define LEADS_READ 6
#define MISLED_MAX 2
#define USEFUL_SHARE 16 /* a useful candidate adds more than one in so many samples */

/* Percentages of the samples that may be missing. */
#define MISSING_IF_CLOSE 30 /* a patch is all but sure, so more reading is not in vain */
#define MISSING_IF_PROMISING 60
#define MISSING_IF_RELATED 80

struct lead {
    uint64_t piece;
    uint32_t features; /* a bit for each that it shares */
};

static bool is_within(const struct candidates *candidates, uint32_t missing, uint32_t percent)
{
    return candidates->count > 0 && missing * 100 <= candidates->samples.count * percent;
}

bool candidates_promise(const struct candidates *candidates, uint32_t missing)
{
    return is_within(candidates, missing, MISSING_IF_PROMISING);
}

static bool lacks_something(const struct candidates *candidates)
{
    return candidates->count == 0 || candidates->missing > 1;
}

/* Reads and measures a piece; unless it is `likely`, only within the allowance. */
static bool add(struct candidates *candidates, uint64_t piece, bool likely)
{
    const struct base_source *source = candidates->source;
    struct candidate *candidate = &candidates->items[candidates->count];
    uint8_t *bytes = candidates->bytes + candidates->bytes_used;

    for (size_t i = 0; i < candidates->count; i++)
        if (candidates->items[i].piece == piece)
            return false;
    if (piece == 0 || candidates->count == CANDIDATES_MAX ||
        !source->describe(source->context, piece, &candidate->chain) ||
        candidate->chain.length > min64(PIECE_MAX, CANDIDATE_BYTES_MAX - candidates->bytes_used))
        return false;
    if (!likely && !is_within(candidates, candidates->missing, MISSING_IF_CLOSE) &&
        !allowance_covers_read(candidates->allowance, &candidate->chain))
        return false;
    allowance_note_read(candidates->allowance, &candidate->chain);
    if (!source->read(source->context, piece, bytes))
        return false;

    if (candidates->count++ == 0) {
        samples_take(&candidates->samples, candidates->request->bytes, candidates->request->size);
        candidates->found = (struct overlap){{0}};
    }
    candidates->bytes_used += candidate->chain.length;
    candidate->piece = piece;
    candidate->bytes = bytes;
    overlap_measure(&candidates->samples, bytes, candidate->chain.length, &candidate->overlap);
    candidates->missing =
        overlap_join(&candidates->samples, &candidates->found, &candidate->overlap);
    return true;
}

static unsigned bit_count(uint32_t bits)
{
    return (unsigned)__builtin_popcount(bits);
}

/* A bit for each feature that has not misled too often. */
static uint32_t trusted_features(const struct candidates *candidates, const struct sketch *sketch)
{
    uint32_t trusted = 0;

    for (uint32_t i = 0; i < sketch->count; i++) {
        size_t slot = sketch->features[i] % MISLEADING_MAX;
        if (candidates->misleading[slot].feature != sketch->features[i] ||
            candidates->misleading[slot].times < MISLED_MAX)
            trusted |= 1U << i;
    }
    return trusted;
}

static void distrust(struct candidates *candidates, const struct sketch *sketch, uint32_t features)
{
    for (; features; features &= features - 1) {
        uint32_t feature = sketch->features[__builtin_ctz(features)];
        size_t slot = feature % MISLEADING_MAX;
        if (candidates->misleading[slot].feature != feature)
            candidates->misleading[slot].times = 0;
        candidates->misleading[slot].feature = feature;
        candidates->misleading[slot].times++;
    }
}

static size_t find_leads(struct hints *hints, const struct sketch *sketch, uint32_t trusted,
                         struct lead *leads)
{
    size_t count = 0;

    for (uint32_t rest = trusted; rest; rest &= rest - 1) {
        int i = __builtin_ctz(rest);
        uint64_t pieces[HINTS_PER_KEY];
        size_t found = hints_find_feature(hints, sketch->features[i], pieces);
        for (size_t n = 0; n < found; n++) {
            size_t at = 0;
            while (at < count && leads[at].piece != pieces[n])
                at++;
            if (at == count)
                leads[count++] = (struct lead){pieces[n], 0};
            leads[at].features |= 1U << i;
        }
    }
    return count;
}

/* Removes the lead with the most features not yet `seen`; then with the most; then the newest. */
static struct lead take_lead(struct lead *leads, size_t *count, uint32_t seen)
{
    size_t best = 0;
    unsigned best_score = 0;

    for (size_t i = 0; i < *count; i++) {
        unsigned score =
            bit_count(leads[i].features & ~seen) * (SKETCH_MAX + 1) + bit_count(leads[i].features);
        if (score > best_score || (score == best_score && leads[i].piece > leads[best].piece)) {
            best = i;
            best_score = score;
        }
    }
    struct lead lead = leads[best];
    leads[best] = leads[--*count];
    return lead;
}

/* Features are few, so one lead that adds none to those seen is tried as well. */
static void add_leads(struct candidates *candidates, struct hints *hints)
{
    const struct sketch *sketch = candidates->request->sketch;
    struct lead leads[LEADS_MAX];
    uint32_t trusted = trusted_features(candidates, sketch);
    size_t count = find_leads(hints, sketch, trusted, leads);
    uint32_t seen = 0, kept = literal_features(candidates->request->size);
    size_t most = candidates->count + LEADS_READ;

    while (count > 0 && candidates->count < most && lacks_something(candidates)) {
        struct lead lead = take_lead(leads, &count, seen);
        if ((lead.features & ~seen) == 0) {
            if (candidates_promise(candidates, candidates->missing))
                add(candidates, lead.piece, false);
            break;
        }
        if (add(candidates, lead.piece, bit_count(lead.features) > max64(1, kept / 2)))
            seen |= lead.features;
    }
    if (!candidates_promise(candidates, candidates->missing))
        distrust(candidates, sketch, seen);
}

/* Where cuts have moved, the ends of the piece lie in those before and after its base. */
static void add_neighbours(struct candidates *candidates, uint64_t previous)
{
    uint64_t first = candidates->items[0].piece;

    if (!overlap_has_start(&candidates->found))
        add(candidates, previous, false);
    if (!overlap_has_start(&candidates->found))
        add(candidates, first - 1, false);
    if (!overlap_has_end(&candidates->samples, &candidates->found))
        add(candidates, first + 1, false);
}

/*
 * Versions are mostly written in one order, so the piece after the last match is a good guess, and
 * so is the one after that match's oldest ancestor.
 */
static void add_successors(struct candidates *candidates, uint64_t previous)
{
    const struct base_source *source = candidates->source;
    struct chain chain;
    uint64_t oldest = previous;

    add(candidates, previous + 1, false);
    if (candidates_promise(candidates, candidates->missing) ||
        !source->describe(source->context, previous, &chain))
        return;
    for (uint32_t i = 0; i < chain.piece_count; i++)
        oldest = min64(oldest, chain.pieces[i]);
    add(candidates, oldest + 1, false);
}

void candidates_gather(struct candidates *candidates, struct hints *hints)
{
    const struct base_request *request = candidates->request;
    uint64_t replaced = request->nearby[0], previous = request->nearby[1];

    candidates->count = candidates->bytes_used = candidates->missing = 0;
    for (size_t i = 0; i < request->kin_count && lacks_something(candidates); i++)
        add(candidates, request->kin[i], true);
    add_leads(candidates, hints);
    if (lacks_something(candidates))
        add(candidates, replaced, false);
    if (previous && !candidates_promise(candidates, candidates->missing))
        add_successors(candidates, previous);
    if ((previous || request->size >= PIECE_MIN) &&
        is_within(candidates, candidates->missing, MISSING_IF_RELATED))
        add_neighbours(candidates, previous);
}

void candidates_add_ancestors(struct candidates *candidates)
{
    struct overlap seen = {{0}};
    uint32_t missing = candidates->samples.count;

    for (size_t i = 0, count = candidates->count; i < count; i++) {
        const struct candidate *candidate = &candidates->items[i];
        uint32_t before = missing;
        missing = overlap_join(&candidates->samples, &seen, &candidate->overlap);
        if ((before - missing) * USEFUL_SHARE <= candidates->samples.count)
            continue;
        for (uint32_t n = 0; n < candidate->chain.piece_count; n++)
            add(candidates, candidate->chain.pieces[n], true);
    }
}
