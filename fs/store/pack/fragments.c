/* The rows of fragmented files, and putting their ranges through the intake again. */
#include "fs/store/pack/fragments.h"

#include "fs/store/pack/extents.h"

#define FRAGMENT_COST (4 * KIB) /* its rows, and what it costs a reader */
#define SCATTERED_AFTER 32
#define LOOK_COST 64 /* of the budget, for an extent that stays */

struct fragments fragments_from_row(const uint64_t *row)
{
    return (struct fragments){row[FRAGMENTED_INO],        row[FRAGMENTED_FROM],
                              row[FRAGMENTED_TO],         row[FRAGMENTED_DEBT],
                              row[FRAGMENTED_OVERWRITES], row[FRAGMENTED_SCATTERED] != 0};
}

struct fragments fragments_load(struct view *view, uint64_t ino)
{
    uint64_t row[FRAGMENTED_COLUMNS];
    return view_get(view, TABLE_FRAGMENTED, KEY(ino), row) ? fragments_from_row(row)
                                                           : (struct fragments){.ino = ino};
}

void fragments_save(struct draft *draft, const struct fragments *fragments)
{
    uint64_t old[FRAGMENTED_COLUMNS];
    const uint64_t row[FRAGMENTED_COLUMNS] = {fragments->ino,        fragments->from,
                                              fragments->to,         fragments->debt,
                                              fragments->overwrites, fragments->scattered};
    bool had = view_get(&draft->view, TABLE_FRAGMENTED, KEY(fragments->ino), old);
    if (!fragments->debt && !fragments->scattered) {
        if (had)
            draft_delete(draft, TABLE_FRAGMENTED, KEY(fragments->ino));
    } else if (!had || memcmp(old, row, sizeof row) != 0) {
        draft_put(draft, TABLE_FRAGMENTED, &(struct row){.values = row});
    }
}

void fragments_note(struct fragments *fragments, uint64_t from, uint64_t to, uint64_t bytes)
{
    fragments->from = fragments->debt ? min64(fragments->from, from) : from;
    fragments->to = fragments->debt ? max64(fragments->to, to) : to;
    fragments->debt += bytes + FRAGMENT_COST;
}

void fragments_note_overwrite(struct fragments *fragments, uint64_t file_size)
{
    if (fragments->scattered || ++fragments->overwrites < SCATTERED_AFTER)
        return;
    fragments->scattered = true;
    fragments_note(fragments, 0, file_size, 0);
}

struct look {
    struct extent extent;
    struct piece piece;
    bool exists;
    bool is_short;  /* and is free to be joined to its neighbours */
    bool is_faulty; /* reason enough to rewrite it */
    bool should_move;
};

struct rewriting {
    struct intake *intake;
    uint64_t ino, settings;
    bool apply_settings;
};

/* What a snapshot or another file has too stays, since a rewrite would store it twice. */
static struct look look_at(const struct rewriting *rewriting, uint64_t offset)
{
    struct round *round = rewriting->intake->join.round;
    struct look look = {0};
    struct chunk chunk;
    if (!extent_settled(&round->base, rewriting->ino, offset, &look.extent) ||
        !piece_load(&round->base, look.extent.source, &look.piece) ||
        !chunk_load(&round->base, look.piece.chunk, &chunk))
        return look;
    look.exists = true;
    bool unsuited = rewriting->apply_settings && chunk.settings != rewriting->settings;
    if (look.piece.used > look.piece.length)
        return look;
    if (extents_is_kept(round, &look.extent)) {
        look.should_move = unsuited && !look.piece.base_count && !look.piece.dependents &&
                           look.piece.length <= fill_chunk_size(&round->fill, rewriting->settings);
        return look;
    }
    look.is_short = look.extent.length < PIECE_MIN;
    look.is_faulty = unsuited || look.piece.used < look.piece.length;
    return look;
}

static bool would_join(const struct look *a, const struct look *b)
{
    return (a->is_short || a->is_faulty) && (b->is_short || b->is_faulty) &&
           extent_end(&a->extent) == b->extent.offset;
}

/* What cannot be read stays as it is, and is never stored under a new checksum. */
static void rewrite(const struct rewriting *rewriting, const struct look *look)
{
    struct intake *intake = rewriting->intake;
    struct round *round = intake->join.round;
    const struct extent *extent = &look->extent;
    struct steps steps = {0};
    struct view view = round->base;
    struct piece piece;
    uint64_t start = look->should_move ? 0 : extent->start;
    uint64_t length = look->should_move ? look->piece.length : extent->length;
    uint8_t *bytes = malloc(length);
    if (bytes && chain_gather(&view, extent->source, &steps) &&
        chain_read(round->packer->chunks, steps.items, steps.count, READ_IMPATIENT, start, bytes,
                   length) == 0) {
        if (!look->should_move) {
            extents_remove(round, extent);
            intake_add(intake, extent->offset, bytes, length);
        } else if (piece_load(&round->draft.view, extent->source, &piece) &&
                   piece.chunk == look->piece.chunk && !piece.dependents) {
            fill_move(&round->fill, rewriting->settings, bytes, &piece);
        }
    }
    free(bytes);
    LIST_FREE(&steps);
}

uint64_t fragments_rewrite(struct intake *intake, const struct inode *inode, uint64_t from,
                           uint64_t to, bool apply_settings, uint64_t *budget)
{
    struct round *round = intake->join.round;
    const struct rewriting rewriting = {intake, inode->ino, inode_packing(&round->base, inode),
                                        apply_settings};
    struct look before = {0};
    struct look here = look_at(&rewriting, excess(from, 1));
    bool any = false;
    intake_begin(intake, inode->ino, rewriting.settings);
    while (here.exists && here.extent.offset <= to && *budget > 0 && !round_error(round)) {
        struct look after = look_at(&rewriting, extent_end(&here.extent));
        bool loose = here.is_faulty || here.should_move || would_join(&before, &here) ||
                     would_join(&here, &after);
        if (loose)
            rewrite(&rewriting, &here);
        any |= loose;
        /* The look back must not use up the budget, or a round could end where it began. */
        if (here.extent.offset >= from)
            *budget = excess(*budget, loose ? here.extent.length + LOOK_COST : LOOK_COST);
        draft_breathe(&round->draft);
        before = here;
        here = after;
    }
    intake_flush(intake);
    if (any)
        view_keep(&round->draft.view, LIST_PUSH(&round->packed, inode->ino));
    return here.exists && here.extent.offset <= to ? here.extent.offset : UINT64_MAX;
}
