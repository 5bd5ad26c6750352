/*
 * Pieces that share features with the new one are read and measured, and then their neighbours and
 * ancestors as needed. The best few become its bases, if the patch beats what the codec would do.
 *
 * Data without versions shares a feature here and there too. Following such weak leads is paid for
 * from an allowance, which grows slowly with the data that passes and quickly with what is saved.
 */
#include "fs/store/piece/bases.h"

#include "fs/store/base/util.h"
#include "fs/store/piece/choice.h"
#include "fs/store/piece/estimate.h"
#include "fs/store/piece/match.h"

#define PATCHED_MIN 64
#define LEADS_MAX (SKETCH_MAX * HINTS_PER_KEY)
#define LEADS_READ 6
#define CANDIDATES_MAX 32
#define ARENA_SIZE (8 * MIB)
#define RESTART_SLACK 1 /* with no more than this, ancestors are worth a look */
#define MISSING_PERCENT 60
#define WORTH_PERCENT 50
#define WORTH_EXTRA 12 /* bytes that a patch's row takes beyond a literal's */
#define SPARE 2
#define SHARED_PERCENT 25
#define NEIGH_PERCENT 80
#define ANC 16
#define HEAD_PERCENT 150
#define MATCH_WORK 8

/* Work is counted in bytes scanned. Decoding takes far longer for each byte. */
#define DECODE_WORK (16 * MIB)
#define ALLOWANCE_MAX ((int64_t)(16 * DECODE_WORK))
#define WORK_PER_BYTE_SEEN 1
#define WORK_PER_BYTE_SAVED 32
#define WARM_CHUNKS 32

struct lead {
    uint64_t piece;
    uint32_t features; /* a bit for each that it shares */
};

struct base_finder {
    int64_t allowance;
    uint64_t warm[WARM_CHUNKS]; /* the chunks last used, which are likely to be in the cache */
    struct matcher matcher;
    struct encoder patch;
    uint8_t *arena; /* for the candidates' bytes */

    /* For the piece in hand. */
    const struct base_source *source;
    const struct base_request *request;
    struct samples samples;
    struct overlap found; /* in any candidate */
    uint32_t missing;     /* from all of them */
    struct candidate candidates[CANDIDATES_MAX];
    size_t count, arena_used;
    uint8_t applied[PIECE_MAX];
};

struct base_finder *base_finder_new(void)
{
    struct base_finder *finder = calloc(1, sizeof *finder);

    if (!finder || !(finder->arena = malloc(ARENA_SIZE))) {
        free(finder);
        return NULL;
    }
    finder->allowance = ALLOWANCE_MAX / 4;
    return finder;
}

void base_finder_free(struct base_finder *finder)
{
    if (!finder)
        return;
    matcher_free(&finder->matcher);
    LIST_FREE(&finder->patch.bytes);
    free(finder->arena);
    free(finder);
}

static void earn(struct base_finder *finder, uint64_t work)
{
    finder->allowance += (int64_t)min64(work, (uint64_t)(ALLOWANCE_MAX - finder->allowance));
}

static void spend(struct base_finder *finder, uint64_t work)
{
    finder->allowance -= (int64_t)min64(work, (uint64_t)finder->allowance);
}

static size_t warm_place(const struct base_finder *finder, uint64_t chunk)
{
    size_t place = 0;

    while (place < WARM_CHUNKS && finder->warm[place] != chunk)
        place++;
    return place;
}

static void warm_up(struct base_finder *finder, uint64_t chunk)
{
    size_t place = min64(warm_place(finder, chunk), WARM_CHUNKS - 1);

    memmove(finder->warm + 1, finder->warm, place * sizeof *finder->warm);
    finder->warm[0] = chunk;
}

/* Weak leads into cold chunks leave something for the cheap ones. */
static bool pay_to_read(struct base_finder *finder, const struct chain *chain, bool weak)
{
    uint64_t work = chain->length + (finder->count ? 0 : finder->request->size), decoding = 0;

    for (uint32_t i = 0; i < chain->chunk_count; i++)
        decoding += warm_place(finder, chain->chunks[i]) == WARM_CHUNKS ? DECODE_WORK : 0;
    if (weak && (int64_t)(work + 2 * decoding) > finder->allowance)
        return false;
    spend(finder, work + decoding);
    for (uint32_t i = 0; i < chain->chunk_count; i++)
        warm_up(finder, chain->chunks[i]);
    return true;
}

/* Reads and measures a piece. NULL if it is a candidate already, or cannot be one. */
static const struct candidate *examine(struct base_finder *finder, uint64_t piece, bool weak)
{
    const struct base_source *source = finder->source;
    struct candidate *candidate = &finder->candidates[finder->count];
    uint8_t *bytes = finder->arena + finder->arena_used;

    for (size_t i = 0; i < finder->count; i++)
        if (finder->candidates[i].piece == piece)
            return NULL;
    if (piece == 0 || finder->count == CANDIDATES_MAX ||
        !source->describe(source->context, piece, &candidate->chain) ||
        candidate->chain.length > min64(PIECE_MAX, ARENA_SIZE - finder->arena_used) ||
        !pay_to_read(finder, &candidate->chain, weak) ||
        !source->read(source->context, piece, bytes))
        return NULL;
    if (finder->count++ == 0) {
        samples_take(&finder->samples, finder->request->bytes, finder->request->size);
        finder->found = (struct overlap){{0}};
    }
    finder->arena_used += candidate->chain.length;
    candidate->piece = piece;
    candidate->bytes = bytes;
    overlap_measure(&finder->samples, bytes, candidate->chain.length, &candidate->overlap);
    finder->missing = overlap_join(&finder->samples, &finder->found, &candidate->overlap);
    return candidate;
}

static unsigned bit_count(uint32_t bits)
{
    return (unsigned)__builtin_popcount(bits);
}

static size_t find_leads(struct hints *hints, const struct sketch *sketch, struct lead *leads)
{
    size_t count = 0;

    for (uint32_t i = 0; i < sketch->count; i++) {
        uint64_t pieces[HINTS_PER_KEY];
        for (size_t n = hints_find_feature(hints, sketch->features[i], pieces); n-- > 0;) {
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

static bool is_promising(const struct base_finder *finder, uint32_t missing)
{
    return finder->count > 0 && missing * 100 <= finder->samples.count * MISSING_PERCENT;
}

static bool lacks_something(const struct base_finder *finder)
{
    return finder->count == 0 || finder->missing > 1;
}

static void follow_leads(struct base_finder *finder, struct hints *hints)
{
    const struct sketch *sketch = finder->request->sketch;
    struct lead leads[LEADS_MAX];
    size_t count = find_leads(hints, sketch, leads);
    uint32_t shared = 0, seen = 0;
    unsigned spare = SPARE;

    for (size_t i = 0; i < count; i++)
        shared |= leads[i].features;
    if (bit_count(shared) * 100 < sketch->count * SHARED_PERCENT)
        return;
    while (count > 0 && finder->count < LEADS_READ && lacks_something(finder)) {
        struct lead lead = take_lead(leads, &count, seen);
        bool news = (lead.features & ~seen) != 0;
        bool strong = news && bit_count(lead.features) > 1 && bit_count(shared) * 2 > sketch->count;
        if (!news && finder->count > 0 && (!is_promising(finder, finder->missing) || spare-- == 0))
            break;
        if (examine(finder, lead.piece, !strong))
            seen |= lead.features;
    }
}

/* Where cuts have moved, the rest of the piece lies in those before and after its base. */
static void try_neighbours(struct base_finder *finder)
{
    const struct base_request *request = finder->request;
    uint64_t first = finder->count > 0 ? finder->candidates[0].piece : 0;
    bool is_part = request->size >= PIECE_MIN || request->nearby[1];
    uint64_t guesses[] = {
        request->nearby[0],
        first ? request->nearby[1] : 0,
        request->nearby[1] ? request->nearby[1] + 1 : 0,
        first && is_part ? first + 1 : 0,
        first && is_part ? first - 1 : 0,
    };

    for (size_t i = 0; i < COUNT_OF(guesses) && lacks_something(finder); i++)
        if (i < 3 || finder->missing * 100 <= finder->samples.count * NEIGH_PERCENT)
            examine(finder, guesses[i], true);
}

static void try_ancestors(struct base_finder *finder)
{
    size_t count = finder->count;
    struct overlap seen = {{0}};
    uint32_t missing = finder->samples.count;

    for (size_t i = 0; i < count; i++) {
        const struct candidate *candidate = &finder->candidates[i];
        uint32_t before = missing;
        missing = overlap_join(&finder->samples, &seen, &candidate->overlap);
        if ((before - missing) * ANC <= finder->samples.count)
            continue;
        for (uint32_t n = 0; n < candidate->chain.piece_count; n++)
            examine(finder, candidate->chain.pieces[n], false);
    }
}

/* Leaves out the bases that no copy uses. Returns whether there were any. */
static bool drop_unused(const struct copy_list *copies, struct choice *choice)
{
    unsigned kept = 0, count = choice->count;
    uint32_t start = 0;

    for (unsigned i = 0; i < count; i++) {
        uint32_t length = choice->bases[i]->chain.length;
        size_t n = 0;
        while (n < copies->count && copies->items[n].from - start >= length)
            n++;
        if (n < copies->count)
            choice->bases[kept++] = choice->bases[i];
        start += length;
    }
    choice->count = kept;
    return kept < count;
}

/* Instructions hardly compress unless they repeat, and the estimate is kind to such bytes. */
static bool beats_codec(const struct base_finder *finder, uint32_t head_size)
{
    const struct byte_list *patch = &finder->patch.bytes;
    uint32_t head = estimate_compressed(patch->items, head_size, UINT32_MAX);
    uint32_t literals = estimate_compressed(patch->items + head_size,
                                            (uint32_t)patch->count - head_size, UINT32_MAX);
    uint32_t needed = (head * HEAD_PERCENT / 100 + literals) * 100 / WORTH_PERCENT + WORTH_EXTRA;

    return estimate_compressed(finder->request->bytes, finder->request->size, needed) > needed;
}

static bool make_patch(struct base_finder *finder, struct choice *choice)
{
    const struct base_request *request = finder->request;
    const struct byte_list *patch = &finder->patch.bytes;
    struct patch_base bases[PATCH_BASES_MAX];

    if (!is_promising(finder, choice->missing))
        return false;
    do {
        for (unsigned i = 0; i < choice->count; i++)
            bases[i] = (struct patch_base){choice->bases[i]->bytes, choice->bases[i]->chain.length};
        if (choice->count == 0 ||
            matcher_run(&finder->matcher, request->bytes, request->size, bases, choice->count) < 0)
            return false;
        spend(finder, MATCH_WORK * (uint64_t)request->size);
    } while (drop_unused(&finder->matcher.copies, choice));

    size_t head_size =
        patch_write(&finder->patch, request->bytes, request->size, &finder->matcher.copies);
    return !finder->patch.failed && patch->count < request->size &&
           beats_codec(finder, (uint32_t)head_size) &&
           patch_apply(patch->items, patch->count, bases, choice->count, finder->applied,
                       request->size) == 0 &&
           memcmp(finder->applied, request->bytes, request->size) == 0;
}

static bool patch_for_chunk(struct base_finder *finder, uint64_t chunk, struct choice *choice)
{
    choose_bases(&finder->samples, finder->candidates, finder->count, chunk, choice);
    if (chain_slack(&choice->chain) <= RESTART_SLACK ||
        choice->missing > finder->missing + finder->missing / 2 + PATCH_BASES_MAX ||
        choice->count == 0) {
        try_ancestors(finder);
        choose_bases(&finder->samples, finder->candidates, finder->count, chunk, choice);
    }
    return make_patch(finder, choice);
}

static bool fits_in(uint64_t chunk, const struct choice *choice)
{
    struct chain chain = chain_start(chunk);

    for (unsigned i = 0; i < choice->count; i++)
        if (!chain_add(&chain, &choice->bases[i]->chain))
            return false;
    return true;
}

bool base_finder_patch(struct base_finder *finder, struct hints *hints,
                       const struct base_source *source, const struct base_request *request,
                       struct found_patch *patch)
{
    const uint64_t new_chunk = UINT64_MAX;
    const struct byte_list *made = &finder->patch.bytes;
    struct choice choice;

    if (request->size < PATCHED_MIN || request->size > PIECE_MAX)
        return false;
    finder->source = source;
    finder->request = request;
    finder->count = finder->arena_used = 0;
    earn(finder, WORK_PER_BYTE_SEEN * (uint64_t)request->size);
    warm_up(finder, request->chunk);

    follow_leads(finder, hints);
    try_neighbours(finder);
    if (!is_promising(finder, finder->missing) || !patch_for_chunk(finder, request->chunk, &choice))
        return false;
    if (made->count > request->room && !fits_in(new_chunk, &choice) &&
        !patch_for_chunk(finder, new_chunk, &choice))
        return false;

    earn(finder, WORK_PER_BYTE_SAVED * (request->size - made->count));
    *patch = (struct found_patch){made->items, (uint32_t)made->count, choice.count, {0}};
    for (unsigned i = 0; i < choice.count; i++)
        patch->bases[i] = choice.bases[i]->piece;
    return true;
}
