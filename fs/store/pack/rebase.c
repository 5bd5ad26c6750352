/*
 * When old versions are deleted, their pieces stay for as long as patches need them. This pass
 * stores each such patch anew, against living pieces or whole, under the same id. It goes in order
 * of id, so a piece's bases are dealt with before it, and it can see whether it now needs too many
 * chunks.
 */
#include "fs/store/pack/join.h"
#include "fs/store/pack/pass.h"

#define KIN_MAX 16
#define HEIRS_MAX 500000

/* How many patches, this one among them, need its first unused base; 0 if it has none. */
static uint64_t sharers_of_unused_base(struct view *view, const struct piece *piece)
{
    struct piece base;
    for (unsigned i = 0; i < piece->base_count; i++)
        if (piece_load(view, piece->bases[i], &base) && !base.used)
            return base.dependents ? base.dependents : 1;
    return 0;
}

/*
 * A patch holds about as much as it has replaced of its bases, so its size tells what of them is
 * waste; of several patches on one base, the mean counts. So is as much of the unused literals (in
 * `offset`) as the patches on them are too short to be copying (in `seen`).
 */
static void survey(struct view *view, const struct piece *piece, struct pass *pass)
{
    struct piece root = *piece;
    struct chunk chunk;
    uint64_t sharers = piece->used ? sharers_of_unused_base(view, piece) : 1;
    if (!sharers || !chunk_load(view, piece->chunk, &chunk))
        return;
    *(piece->base_count ? &pass->found : &pass->offset) +=
        chunk_share(&chunk, piece->size) / sharers;
    if (!piece->used)
        return;
    for (unsigned depth = 0; root.base_count && depth < CHAIN_DEPTH_MAX; depth++)
        piece_load(view, root.bases[0], &root);
    if (chunk_load(view, root.chunk, &chunk))
        pass->seen += chunk_share(&chunk, piece->length);
}

/*
 * Leaves the piece's chain in `replaced`. One from `end` on has come during the pass, which would
 * never catch up with a writer if it took those for anything but the limits.
 */
static bool needs_rebasing(struct join *join, const struct piece *piece, uint64_t end)
{
    struct view *view = &join->round->draft.view;
    struct steps *chain = &join->replaced;
    chain->count = 0;
    return piece->used && piece->base_count && chain_gather(view, piece->id, chain) &&
           ((piece->id < end && sharers_of_unused_base(view, piece)) ||
            chain->count > CHAIN_PIECES_MAX ||
            chain_chunks(chain->items, chain->count) > CHAIN_CHUNKS_MAX);
}

/*
 * The hints name only the newest pieces, which are too new to be bases here. What the piece is
 * close to is known better anyway: its ancestors, and in place of an unused one its heir.
 */
static void find_kin(struct join *join, const struct map *heirs)
{
    const struct steps *chain = &join->replaced;
    join->kin.count = 0;
    for (size_t i = chain->count - 1; i-- > 0 && join->kin.count < KIN_MAX;) {
        const struct piece *ancestor = &chain->items[i].piece;
        const struct map_slot *heir = map_find(heirs, ancestor->id);
        if (ancestor->used || heir)
            (void)LIST_PUSH(&join->kin, ancestor->used ? ancestor->id : heir->number);
    }
}

/* The heir of an unused piece is the last to be stored whole for lack of it, or else the first. */
static void note_heir(const struct steps *chain, const struct piece *heir, struct map *heirs)
{
    if (heirs->count > HEIRS_MAX)
        map_clear(heirs);
    for (size_t i = 0; i + 1 < chain->count; i++) {
        const struct piece *ancestor = &chain->items[i].piece;
        struct map_slot *slot = ancestor->used ? NULL : map_add(heirs, ancestor->id);
        if (slot && (!slot->number || !heir->base_count))
            slot->number = heir->id;
    }
}

static void rebase(struct join *join, const struct piece *old, struct map *heirs)
{
    struct round *round = join->round;
    struct piece new = *old;
    struct sketch sketch;
    struct chunk chunk;
    const uint8_t *bytes = join_read(join, old->id);
    if (!bytes || !chunk_load(&round->draft.view, old->chunk, &chunk))
        return;
    sketch_of(bytes, old->length, join_wants_patches(join, chunk.settings), &sketch);
    find_kin(join, heirs);
    join_store(join, chunk.settings, bytes, &sketch, (const uint64_t[]){0, 0}, &new);
    note_heir(&join->replaced, &new, heirs);
    books_depend(&round->books, old, -1);
    books_leave_chunk(&round->books, old);
    books_put_piece(&round->books, old, &new);
}

bool pass_rebase(struct round *round, struct pass *pass)
{
    struct join join = {.round = round};
    struct cursor cursor;
    struct piece piece;
    bool more = true;
    pass->end = pass->end ? pass->end : round->base.manifest->next_piece;
    cursor_open(&cursor, &round->base, TABLE_PIECES, KEY(pass->next));
    while (
        pass->budget > 0 && !round_error(round) &&
        (more = cursor_next(&cursor) && piece_from_row(&round->base, cursor.row.values, &piece))) {
        pass->next = piece.id + 1;
        pass_spend(pass, PASS_ROW_COST);
        if (pass->only_survey) {
            survey(&round->base, &piece, pass);
        } else if (piece.base_count && piece_load(&round->draft.view, piece.id, &piece) &&
                   needs_rebasing(&join, &piece, pass->end)) {
            rebase(&join, &piece, &pass->heirs);
            pass_spend(pass, piece.length);
            draft_breathe(&round->draft);
        }
    }
    cursor_close(&cursor);
    join_destroy(&join);
    if (!more && pass->only_survey)
        pass->found += excess(pass->offset, pass->seen);
    return more;
}
