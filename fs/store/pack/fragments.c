/* The rows of fragmented files, and putting their ranges through the intake again. */
#include "fs/store/pack/fragments.h"

#include "fs/store/pack/batch.h"
#include "fs/store/pack/extents.h"

#define FRAGMENT_COST (4 * KIB) /* its rows, and what it costs a reader */
#define SCATTERED_AFTER 32
#define LOOK_COST 128 /* of the budget, for each extent */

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
static void rewrite(const struct rewriting *rewriting, struct batch *loose, struct batch *moving)
{
    struct intake *intake = rewriting->intake;
    struct round *round = intake->join.round;
    batch_read(round, loose);
    intake_begin(intake, rewriting->ino, rewriting->settings);
    for (size_t i = 0; i < loose->items.count && !round_error(round); i++) {
        const struct batch_item *item = &loose->items.items[i];
        if (!item->bytes)
            continue;
        extents_remove(round, &item->extent);
        intake_add(intake, item->extent.offset, item->bytes, item->extent.length);
        draft_breathe(&round->draft);
    }
    intake_flush(intake);
    batch_read(round, moving);
    for (size_t i = 0; i < moving->items.count && !round_error(round); i++)
        batch_move_piece(round, &moving->items.items[i], rewriting->settings);
    view_keep(&round->draft.view, LIST_PUSH(&round->packed, rewriting->ino));
}

uint64_t fragments_rewrite(struct intake *intake, const struct inode *inode, uint64_t from,
                           uint64_t to, bool apply_settings, uint64_t *budget)
{
    struct round *round = intake->join.round;
    const struct rewriting rewriting = {intake, inode->ino, inode_packing(&round->base, inode),
                                        apply_settings};
    struct batch loose = {0};
    struct batch moving = {0};
    struct look before = {0};
    struct look here = look_at(&rewriting, excess(from, 1));
    while (here.exists && here.extent.offset <= to && *budget > 0 && !round_error(round)) {
        struct look after = look_at(&rewriting, extent_end(&here.extent));
        const struct extent whole = {.length = here.piece.length, .source = here.piece.id};
        size_t taken = loose.size + moving.size;
        if (here.should_move)
            batch_add(round, &moving, &whole, here.piece.chunk);
        else if (here.is_faulty || would_join(&before, &here) || would_join(&here, &after))
            batch_add(round, &loose, &here.extent, here.piece.chunk);
        /* The look back must not use up the budget, or a round could end where it began. */
        if (here.extent.offset >= from)
            *budget = excess(*budget, loose.size + moving.size - taken + LOOK_COST);
        before = here;
        here = after;
    }
    if (loose.size + moving.size > 0)
        rewrite(&rewriting, &loose, &moving);
    batch_destroy(&loose);
    batch_destroy(&moving);
    return here.exists && here.extent.offset <= to ? here.extent.offset : UINT64_MAX;
}
