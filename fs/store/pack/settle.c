/*
 * Deleted snapshots go first, then whatever the generation has overwritten, so that new data is
 * patched only against pieces that will stay. Then come its data and its snapshot.
 */
#include "fs/store/pack/settle.h"

#include "fs/store/base/fail.h"
#include "fs/store/disk/io.h"
#include "fs/store/pack/adopt.h"
#include "fs/store/pack/fragments.h"
#include "fs/store/pack/order.h"

#include <errno.h>
#include <inttypes.h>

#define READ_TRIES 3
#define FILE_OVERHEAD (12 * KIB) /* its parity, and the rest of its last block */
#define ORDER_WINDOW_CHUNKS 64

struct settling {
    struct round round;
    const struct generation *generation;
    bool adopt_all;
    struct ordered_files files; /* those with data in the log */
    struct intake intake;
    struct adoption adoption;
    struct byte_list record;
    uint32_t record_position; /* of the one that was read last, if it has bytes */
};

static bool peek(const struct recent_node *node, uint64_t ino, struct extent *change)
{
    if (!node || node->row.values[EXTENT_INO] != ino)
        return false;
    *change = extent_from_change(node->row.values);
    return true;
}

static void copy_rows(struct settling *settling)
{
    struct draft *draft = &settling->round.draft;
    for (enum table table = 0; table < LOGGED_TABLES; table++) {
        const struct recent_node *node = recent_first(settling->generation->rows, table);
        for (; node && table != TABLE_EXTENTS; node = node->next[0]) {
            if (node->kind != RECENT_DELETE)
                draft_put(draft, table, &node->row);
            else
                draft_delete(draft, table, node->row.values);
            if (node->kind == RECENT_DELETE && table == TABLE_INODES)
                fragments_save(draft, &(struct fragments){.ino = node->row.values[INODE_INO]});
        }
    }
}

/* Replaces an old extent by the parts of it that the changes from `node` on leave. */
static void cut_extent(struct round *round, const struct extent *old,
                       const struct recent_node *node, struct fragments *fragments)
{
    uint64_t left = 0;
    struct extent change;
    extents_remove(round, old);
    for (uint64_t at = old->offset; at < extent_end(old);) {
        bool more = peek(node, old->ino, &change) && change.offset < extent_end(old);
        uint64_t end = more ? change.offset : extent_end(old);
        if (end > at) {
            struct extent part = extent_clip(*old, at, end);
            extents_add(round, &part);
            left += part.length;
        }
        at = more ? extent_end(&change) : end;
        node = more ? node->next[0] : NULL;
    }
    if (left > 0)
        fragments_note(fragments, old->offset, extent_end(old), old->length - left);
}

/* Returns whether the file may keep any of its old data. */
static bool cut_old_extents(struct round *round, uint64_t ino, const struct recent_node *node,
                            uint64_t size, struct fragments *fragments)
{
    struct extent change;
    struct extent old;
    uint64_t done = 0;
    uint64_t covered = 0;
    bool keeps = false;
    if (!extent_settled(&round->base, ino, 0, &old))
        return false;
    for (; peek(node, ino, &change); node = node->next[0]) {
        bool follows_gap = change.offset > covered;
        keeps |= follows_gap && covered < size;
        covered = extent_end(&change);
        while (!round_error(round) &&
               extent_settled(&round->base, ino, max64(done, change.offset), &old) &&
               old.offset < covered) {
            cut_extent(round, &old, node, fragments);
            done = extent_end(&old);
            draft_breathe(&round->draft);
        }
        if (follows_gap && done > change.offset && extent_is_logged(&change) &&
            change.length < PIECE_MIN && covered < size)
            fragments_note_overwrite(fragments, size);
    }
    return keeps || covered < size;
}

static void add_shared(struct round *round, const struct extent *change,
                       struct fragments *fragments)
{
    struct piece piece;
    extents_add(round, change);
    if (piece_load(&round->base, change->source, &piece) && piece.length != change->length)
        fragments_note(fragments, change->offset, extent_end(change), 0);
}

/* Notes the runs of new data that are too short to be pieces of their own. Returns all their bytes.
 */
static uint64_t take_new_extents(struct round *round, uint64_t ino, const struct recent_node *node,
                                 uint64_t size, struct fragments *fragments)
{
    struct extent change;
    struct extent after;
    uint64_t logged = 0;
    uint64_t run = 0;
    for (; peek(node, ino, &change); node = node->next[0]) {
        uint64_t end = extent_end(&change);
        uint32_t in_record = 0;
        if (change.source && !extent_is_logged(&change))
            add_shared(round, &change, fragments);
        if (!extent_is_logged(&change))
            continue;
        logged += change.length;
        run += change.length;
        log_place_of(0, change.start, &in_record);
        if (in_record > 0) /* what came before it in its record was overwritten */
            fragments_note_overwrite(fragments, size);
        if (peek(node->next[0], ino, &after) && after.offset == end && extent_is_logged(&after))
            continue;
        if (run < PIECE_MIN && run < size)
            fragments_note(fragments, end - run, end, run);
        run = 0;
    }
    return logged;
}

static void settle_extents(struct settling *settling)
{
    struct round *round = &settling->round;
    struct view *view = &round->draft.view;
    const struct recent *rows = settling->generation->rows;
    for (const struct recent_node *node = recent_first(rows, TABLE_EXTENTS);
         node && !round_error(round);) {
        uint64_t ino = node->row.values[EXTENT_INO];
        struct fragments fragments = fragments_load(view, ino);
        struct inode inode;
        bool exists = inode_load(view, ino, &inode) == 0;
        if (!cut_old_extents(round, ino, node, inode.size, &fragments))
            fragments = (struct fragments){.ino = ino};
        uint64_t logged = take_new_extents(round, ino, node, inode.size, &fragments);
        if (exists && view_keep(view, LIST_PUSH(&round->packed, ino)))
            fragments_save(&round->draft, &fragments);
        if (logged > 0)
            view_keep(view,
                      LIST_PUSH(&settling->files, ((struct ordered_file){ino, .bytes = logged})));
        node = ino < UINT64_MAX ? recent_seek(rows, TABLE_EXTENTS, KEY(ino + 1), NULL) : NULL;
    }
}

/* NULL if the record cannot be read, even when it is tried again. */
static const uint8_t *read_logged(struct settling *settling, const struct extent *extent)
{
    const struct index *index = settling->round.packer->index;
    struct byte_list *record = &settling->record;
    uint32_t start = 0;
    struct record_place place = log_place_of(extent->source & ~SOURCE_LOG, extent->start, &start);
    int result =
        record->count == place.size && settling->record_position == place.position ? 0 : -EIO;
    for (int i = 0; i < READ_TRIES && result < 0; i++)
        result = log_read(index->log, &place, record);
    record->count = result == 0 ? place.size : 0;
    settling->record_position = place.position;
    if (result == 0 && RECORD_HEADER_SIZE + start + extent->length <= place.size)
        return record->items + RECORD_HEADER_SIZE + start;
    if (io_is_shortage(result)) { /* no fault of the record's, so the round is put off */
        view_keep(&settling->round.draft.view, result);
        return NULL;
    }
    logger_say(index->logger, LOG_ERR, "cannot pack inode %" PRIu64 " at %" PRIu64 ": %s",
               extent->ino, extent->offset, fail_cause(result < 0 ? result : -EIO));
    return NULL;
}

static void pack_file(struct settling *settling, const struct ordered_file *file)
{
    struct round *round = &settling->round;
    const struct recent_node *node =
        recent_seek(settling->generation->rows, TABLE_EXTENTS, KEY(file->ino), NULL);
    struct extent change;
    struct inode inode;
    inode_load(&round->draft.view, file->ino, &inode);
    uint64_t settings = inode_packing(&round->draft.view, &inode);
    bool is_large = file->bytes >= 2 * (uint64_t)fill_chunk_size(&round->fill, settings);
    intake_begin(&settling->intake, file->ino, settings);
    if (is_large)
        fill_break(&round->fill, settings);
    for (; !round_error(round) && peek(node, file->ino, &change); node = node->next[0]) {
        if (!extent_is_logged(&change))
            continue;
        const uint8_t *bytes = settling->adopt_all ? NULL : read_logged(settling, &change);
        if (bytes)
            intake_add(&settling->intake, change.offset, bytes, change.length);
        else
            adopt_extent(round, &settling->adoption, &change, settings);
    }
    intake_flush(&settling->intake);
    if (is_large)
        fill_break(&round->fill, settings);
    draft_breathe(&round->draft);
}

static void settle(struct settling *settling)
{
    struct round *round = &settling->round;
    const struct generation *generation = settling->generation;
    const struct packer *packer = round->packer;
    for (const struct recent_node *node = recent_first(generation->rows, TABLE_SNAPSHOTS); node;
         node = node->next[0])
        if (node->kind == RECENT_DELETE)
            extents_release_snapshot(round, node->row.values[SNAPSHOT_ID]);
    copy_rows(settling);
    settle_extents(settling);
    order_files(&round->draft.view, &settling->files,
                clamp64(packer->chunks->cache.limit / 2, 8 * (uint64_t)packer->settings.chunk_size,
                        ORDER_WINDOW_CHUNKS * (uint64_t)packer->settings.chunk_size));
    for (size_t i = 0; i < settling->files.count && !round_error(round); i++)
        pack_file(settling, &settling->files.items[i]);
    adopt_end(round, &settling->adoption, generation);
    if (generation->snapshot && !round_error(round))
        extents_keep_snapshot(round, generation->snapshot);
    round->draft.next->last_log = generation->log;
    round->must_commit = true;
}

static int try_round(struct packer *packer, const struct generation *generation,
                     enum gathering gathering, bool adopt_all)
{
    struct settling settling = {.generation = generation, .adopt_all = adopt_all};
    uint64_t bytes = generation->data_bytes;
    int result = round_begin(&settling.round, packer, gathering);
    intake_init(&settling.intake, &settling.round);
    if (result == 0) {
        settle(&settling);
        result = round_commit(&settling.round);
    }
    packer->bytes_since_regrouping += result == 0 ? bytes : 0;
    intake_destroy(&settling.intake);
    LIST_FREE(&settling.files);
    LIST_FREE(&settling.record);
    round_end(&settling.round);
    return result;
}

/*
 * Dead pages and small files must go while there is still the room to copy what lives beside them.
 * A large catalog has a larger reserve, and is not copied for every round.
 */
static enum gathering gathering_when_starved(const struct packer *packer)
{
    const struct manifest *manifest = packer->index->manifest;
    uint64_t live = manifest_live_bytes(manifest);
    uint64_t wasted = 0;
    for (size_t i = 0; i < manifest->files.count; i++)
        wasted += FILE_OVERHEAD + manifest->files.items[i].size - manifest->files.items[i].live;
    return wasted > live / 32 ? GATHER_DEAD : GATHER_NOTHING;
}

/* Each try asks for less, or gives up more, than the one before it. */
static int settle_without_room(struct packer *packer, const struct generation *generation)
{
    const struct {
        enum gathering gathering;
        bool drops_copies;
    } tries[] = {{gathering_when_starved(packer), false},
                 {GATHER_DEAD, true},
                 {GATHER_LITTLE, true},
                 {GATHER_NOTHING, true}};
    struct sealed *catalog = packer->index->pages->files;
    int result = -ENOSPC;
    packer->needs_all_room = catalog->one_copy = true;
    packer_delete_spent(packer);
    space_release(packer->space, UINT64_MAX);
    for (size_t i = 0; i < COUNT_OF(tries) && io_is_full(result); i++) {
        if (tries[i].drops_copies)
            packer_drop_copies(packer);
        result = try_round(packer, generation, tries[i].gathering, true);
    }
    catalog->one_copy = false;
    if (io_is_full(result)) {
        packer_restore_copies(packer, false);
        result = fail(-result, "there is no room to take in the changes in the log");
    }
    packer->needs_all_room = false;
    return result;
}

int settle_oldest(struct packer *packer, enum gathering gathering)
{
    const struct generation *generation = index_oldest(packer->index);
    if (!generation)
        return 0;
    int result =
        try_round(packer, generation,
                  packer_is_starved(packer) ? gathering_when_starved(packer) : gathering, false);
    if (io_is_full(result))
        space_note_refusal(packer->space);
    if (io_is_full(result) && packer->may_borrow)
        result = settle_without_room(packer, generation);
    return result < 0 ? result : 1;
}
