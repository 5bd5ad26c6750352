/* Gathers candidates, chooses among them, and keeps the patch if it beats what the codec would do.
 */
#include "fs/store/piece/bases.h"

#include "fs/store/base/util.h"
#include "fs/store/piece/choice.h"
#include "fs/store/piece/estimate.h"
#include "fs/store/piece/match.h"

#define PATCHED_MIN 64
#define ROW_COST 12 /* bytes that a patch's row takes beyond a literal's */

struct base_finder {
    struct allowance allowance;
    struct matcher matcher;
    struct encoder patch;
    struct candidates candidates;
    uint8_t applied[PIECE_MAX];
};

struct base_finder *base_finder_new(void)
{
    struct base_finder *finder = calloc(1, sizeof *finder);

    if (finder) {
        allowance_init(&finder->allowance);
        finder->candidates.allowance = &finder->allowance;
    }
    return finder;
}

void base_finder_free(struct base_finder *finder)
{
    if (!finder)
        return;
    matcher_free(&finder->matcher);
    LIST_FREE(&finder->patch.bytes);
    free(finder);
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

/*
 * The patch must look like two thirds of the piece's cost, since the codec does better on whole
 * text than the estimate says, and worse on scraps. On instructions it does worse still.
 */
static bool beats_codec(const struct byte_list *patch, uint32_t head_size,
                        const struct base_request *request)
{
    uint32_t head = estimate_compressed(patch->items, head_size, UINT32_MAX);
    uint32_t literals = estimate_compressed(patch->items + head_size,
                                            (uint32_t)patch->count - head_size, UINT32_MAX);
    uint32_t needed = 3 * head + literals + literals / 2 + ROW_COST;

    return patch->count < request->size &&
           estimate_compressed(request->bytes, request->size, needed) > needed;
}

static bool make_patch(struct base_finder *finder, struct choice *choice)
{
    const struct base_request *request = finder->candidates.request;
    const struct byte_list *patch = &finder->patch.bytes;
    struct patch_base bases[PATCH_BASES_MAX];

    do {
        for (unsigned i = 0; i < choice->count; i++)
            bases[i] = (struct patch_base){choice->bases[i]->bytes, choice->bases[i]->chain.length};
        if (choice->count == 0 ||
            matcher_run(&finder->matcher, request->bytes, request->size, bases, choice->count) < 0)
            return false;
        allowance_note_match(&finder->allowance, request->size);
    } while (drop_unused(&finder->matcher.copies, choice));

    size_t head_size =
        patch_write(&finder->patch, request->bytes, request->size, &finder->matcher.copies);
    return !finder->patch.failed && beats_codec(patch, (uint32_t)head_size, request) &&
           patch_apply(patch->items, patch->count, bases, choice->count, finder->applied,
                       request->size) == 0 &&
           memcmp(finder->applied, request->bytes, request->size) == 0;
}

/* Whether the bounds on a chain have ruled out the likeliest candidate, or another good one. */
static bool is_cramped(const struct candidates *candidates, uint64_t chunk,
                       const struct choice *choice)
{
    struct chain chain = chain_start(chunk);

    return !chain_add(&chain, &candidates->items[0].chain) ||
           choice->missing > candidates->missing + candidates->missing / 4 + PATCH_BASES_MAX;
}

static bool patch_for_chunk(struct base_finder *finder, uint64_t chunk, struct choice *choice)
{
    struct candidates *candidates = &finder->candidates;

    choose_bases(candidates, chunk, false, choice);
    if (is_cramped(candidates, chunk, choice)) {
        candidates_add_ancestors(candidates);
        choose_bases(candidates, chunk, true, choice);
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

static bool find_patch(struct base_finder *finder, struct hints *hints, struct choice *choice)
{
    const uint64_t new_chunk = UINT64_MAX;
    struct candidates *candidates = &finder->candidates;
    const struct base_request *request = candidates->request;

    candidates_gather(candidates, hints);
    if (!candidates_promise(candidates, candidates->missing) ||
        !patch_for_chunk(finder, request->chunk, choice))
        return false;
    return finder->patch.bytes.count <= request->room || fits_in(new_chunk, choice) ||
           patch_for_chunk(finder, new_chunk, choice);
}

bool base_finder_patch(struct base_finder *finder, struct hints *hints,
                       const struct base_source *source, const struct base_request *request,
                       struct found_patch *patch)
{
    struct choice choice;

    if (request->size < PATCHED_MIN || request->size > PIECE_MAX)
        return false;
    finder->candidates.source = source;
    finder->candidates.request = request;
    allowance_use_chunk(&finder->allowance, request->chunk);

    bool found = find_patch(finder, hints, &choice);
    if (found) {
        const struct byte_list *made = &finder->patch.bytes;
        *patch = (struct found_patch){made->items, (uint32_t)made->count, choice.count, {0}};
        for (unsigned i = 0; i < choice.count; i++)
            patch->bases[i] = choice.bases[i]->piece;
    }
    allowance_settle(&finder->allowance, request->size, found ? request->size - patch->size : 0);
    return found;
}
