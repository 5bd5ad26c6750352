/* Looking for duplicates and bases among the pieces of a draft. */
#include "fs/store/pack/join.h"

#include "fs/store/piece/settings.h"

void join_destroy(struct join *join)
{
    base_finder_free(join->finder);
    LIST_FREE(&join->replaced);
    LIST_FREE(&join->kin);
    LIST_FREE(&join->steps);
    LIST_FREE(&join->bytes);
}

/* Gathers a chain through a view of its own, so that damage there does not end the round. */
static const struct step *gather(struct join *join, uint64_t id)
{
    struct view view = join->round->draft.view;
    struct piece piece;
    join->steps.count = 0;
    return piece_find(&view, id, &piece) && chain_gather(&view, id, &join->steps)
               ? &join->steps.items[join->steps.count - 1]
               : NULL;
}

static bool read_gathered(struct join *join, uint8_t *out)
{
    const struct steps *steps = &join->steps;
    return chain_read(join->round->packer->chunks, steps->items, steps->count, READ_IMPATIENT, 0,
                      out, steps->items[steps->count - 1].piece.length) == 0;
}

static bool gathered_is_sound(struct join *join)
{
    for (size_t i = 0; i < join->steps.count; i++)
        if (!round_is_sound(join->round, &join->steps.items[i].chunk))
            return false;
    return true;
}

static const uint8_t *bytes_of_gathered(struct join *join, const struct step *last)
{
    bool read = LIST_RESERVE(&join->bytes, last->piece.length) == 0 &&
                read_gathered(join, join->bytes.items);
    return read ? join->bytes.items : NULL;
}

const uint8_t *join_read(struct join *join, uint64_t piece)
{
    const struct step *last = gather(join, piece);
    return last ? bytes_of_gathered(join, last) : NULL;
}

uint64_t join_duplicate(struct join *join, uint64_t settings, const uint8_t *bytes, uint32_t size,
                        uint32_t digest)
{
    uint64_t candidates[HINTS_PER_KEY];
    size_t count =
        hints_find_digest(join->round->packer->hints, digest, candidates, COUNT_OF(candidates));
    for (size_t i = 0; i < count; i++) {
        const struct step *last = gather(join, candidates[i]);
        if (!last || last->piece.length != size || last->chunk.settings != settings)
            continue;
        const uint8_t *stored = bytes_of_gathered(join, last);
        if (stored && memcmp(stored, bytes, size) == 0 && gathered_is_sound(join))
            return candidates[i];
    }
    return 0;
}

/*
 * A piece that is patched anew needs bases with lower ids, and none that is on its way out. If
 * other patches depend on it, a base must be literal or one of its ancestors, so that no chain
 * gains a patch.
 */
static bool suits_replaced(const struct join *join, const struct step *last)
{
    const struct steps *old = &join->replaced;
    const struct piece *replaced = &old->items[old->count - 1].piece;
    for (size_t i = 0; i < join->steps.count; i++)
        if (!join->steps.items[i].piece.used)
            return false;
    return last->piece.id < replaced->id &&
           (!replaced->dependents || last->depth == 0 ||
            chain_place(old->items, old->count, last->piece.id) < old->count);
}

/* A piece that no file uses is no base: the patch would only keep it from being freed. */
static bool describe(void *context, uint64_t piece, struct chain *chain)
{
    struct join *join = context;
    const struct step *last = gather(join, piece);
    if (!last || !last->piece.used || last->piece.length > PIECE_MAX ||
        join->steps.count > CHAIN_PIECES_MAX ||
        (join->replaced.count && !suits_replaced(join, last)))
        return false;
    *chain = (struct chain){.length = last->piece.length, .depth = last->depth};
    for (size_t i = 0; i < join->steps.count; i++) {
        const struct step *step = &join->steps.items[i];
        uint32_t at = 0;
        while (at < chain->chunk_count && chain->chunks[at] != step->chunk.id)
            at++;
        if (at == CHAIN_CHUNKS_MAX)
            return false;
        chain->chunks[at] = step->chunk.id;
        chain->chunk_count += at == chain->chunk_count;
        chain->pieces[chain->piece_count++] = step->piece.id;
    }
    return true;
}

static bool read_base(void *context, uint64_t piece, uint8_t *out)
{
    struct join *join = context;
    return gather(join, piece) && read_gathered(join, out) && gathered_is_sound(join);
}

bool join_wants_patches(const struct join *join, uint64_t settings)
{
    uint32_t own = settings_split(settings).patches;
    return own ? own == STORE_ON : join->round->packer->settings.patches;
}

void join_store(struct join *join, uint64_t settings, const uint8_t *bytes,
                const struct sketch *sketch, const uint64_t nearby[2], struct piece *piece)
{
    struct round *round = join->round;
    const struct base_source source = {join, describe, read_base};
    struct base_request request = {bytes,
                                   piece->length,
                                   sketch,
                                   .nearby = {nearby[0], nearby[1]},
                                   .kin = join->kin.items,
                                   .kin_count = join->kin.count};
    struct found_patch patch;
    bool wanted = join_wants_patches(join, settings);
    request.room = fill_room(&round->fill, settings, &request.chunk);
    if (wanted && !join->finder)
        join->finder = base_finder_new();
    piece->size = piece->length;
    piece->base_count = 0;
    if (wanted && join->finder &&
        base_finder_patch(join->finder, round->packer->hints, &source, &request, &patch)) {
        bytes = patch.bytes;
        piece->size = patch.size;
        piece->base_count = patch.base_count;
        memcpy(piece->bases, patch.bases, patch.base_count * sizeof *patch.bases);
        books_depend(&round->books, piece, 1);
    }
    fill_add(&round->fill, settings, bytes, piece);
}
