/*
 * The order of a commit: segments and their names; the log; the catalog's pages; the manifest. Only
 * then does anything old go.
 */
#include "fs/store/pack/round.h"

#include "fs/store/base/fail.h"
#include "fs/store/disk/io.h"

#include <errno.h>

#define CATALOG_FILE_MAX (4 * MIB)
#define SMALL_FILE (16 * KIB)
#define SMALL_FILE_AT_REST MIB
#define DEAD_PERMILLE 500
#define DEAD_PERMILLE_AT_REST 50
#define STARVED_GAIN_MIN (64 * KIB) /* more than a round adds in small files and parity */
#define PUNCH_BLOCK (4 * KIB)
#define HINTS_UNSAVED_MAX 16384

static int begin(struct round *round, struct packer *packer, const struct manifest *base,
                 bool is_trial)
{
    const struct draft_settings settings = {
        packer->marker->uuid, packer->settings.parity,
        (uint32_t)clamp64(packer->settings.segment_size, SMALL_FILE, CATALOG_FILE_MAX)};
    *round = (struct round){.packer = packer, .books.draft = &round->draft};
    view_init(&round->base, packer->index->pages, base);
    fill_init(&round->fill, packer, &round->books);
    int result = draft_begin(&round->draft, packer->index->pages, base, &settings);
    round->draft.is_trial = is_trial;
    if (result == 0)
        draft_find_newest_kept(&round->draft, round->kept);
    return round_error(round);
}

int round_begin(struct round *round, struct packer *packer, enum gathering gathering)
{
    int result = begin(round, packer, packer->index->manifest, false);
    round->gathering = gathering;
    return result < 0 ? result : index_writable(packer->index);
}

int round_begin_trial(struct round *round, struct packer *packer)
{
    const struct index *index = packer->index;
    return begin(round, packer, index->latest ? index->latest : index->manifest, true);
}

int round_error(struct round *round)
{
    view_keep(&round->draft.view, round->base.error);
    return round->draft.view.error;
}

void round_end(struct round *round)
{
    struct packer *packer = round->packer;
    fill_destroy(&round->fill);
    if (!round->draft.is_trial) {
        if (round->draft.next) /* the caches may have what it made */
            index_skip_ids(packer->index, round->draft.next);
        sealed_discard(packer->chunks->segments);
    }
    draft_end(&round->draft);
    books_destroy(&round->books);
    LIST_FREE(&round->packed);
    LIST_FREE(&round->mended);
    LIST_FREE(&round->record);
    map_clear(&round->soundness);
}

bool round_is_sound(struct round *round, const struct chunk *chunk)
{
    struct chunk_ref ref = chunk_ref_of(chunk);
    if (chunk->id >= round->base.manifest->next_chunk)
        return true;
    struct map_slot *slot = map_find(&round->soundness, chunk->id);
    if (!slot && (slot = map_add(&round->soundness, chunk->id)))
        slot->number =
            sealed_read(round->packer->chunks->segments, &ref.record,
                        READ_UNCACHED | READ_UNHEALED | READ_IMPATIENT, &round->record) == 0;
    return slot && slot->number;
}

bool round_is_local(const struct round *round, uint64_t segment)
{
    const struct sealed *segments = round->packer->chunks->segments;
    uint64_t unused = 0;
    return !segments->remote || fileset_measure(segments->places[0], segment, &unused, &unused);
}

void round_empty_segment(struct round *round, const struct segment *segment, bool to_mend)
{
    struct view *view = &round->draft.view;
    struct id_list members = {0};
    struct chunk chunk;
    members_load(view, TABLE_SEGMENTS, segment->id, &members);
    for (size_t i = 0; i < members.count && !view->error; i++) {
        if (!chunk_find(view, members.items[i], &chunk) || chunk.segment != segment->id)
            continue;
        struct chunk_ref ref = chunk_ref_of(&chunk);
        int result = sealed_read(round->packer->chunks->segments, &ref.record,
                                 READ_IMPATIENT | (to_mend ? READ_TO_MEND : 0), &round->record);
        if (result == 0)
            fill_move_chunk(&round->fill, &chunk, &round->record);
        else if (io_is_shortage(result))
            view_keep(view, result);
    }
    LIST_FREE(&members);
}

/* ---- Committing ---- */

static uint64_t small_size(const struct round *round)
{
    return round->gathering == GATHER_ALL ? SMALL_FILE_AT_REST : SMALL_FILE;
}

/*
 * Each file costs some blocks of parity, so small segments are copied into the new one. So are
 * those no larger than it, which keeps their number logarithmic when rounds are small and many.
 */
static void gather_segments(struct round *round)
{
    const struct packer *packer = round->packer;
    uint64_t fresh = sealed_open_size(packer->chunks->segments);
    uint64_t most = min64(packer->settings.segment_size / 2, space_to_plan_with(packer->space) / 4);
    struct LIST_OF(struct segment) small = {0};
    struct segment segment;
    struct cursor cursor;
    size_t chosen = 0;
    if (round->gathering < GATHER_LITTLE || (fresh == 0 && round->gathering != GATHER_ALL))
        return;
    cursor_open(&cursor, &round->draft.view, TABLE_SEGMENTS, KEY(0));
    while (cursor_next(&cursor) &&
           segment_from_row(&round->draft.view, cursor.row.values, &segment))
        if (segment.live < min64(most, 2 * SMALL_FILE_AT_REST) &&
            segment.id != round->adopted_log &&
            segment.id >= FILE_ID_FIRST) /* one of format 1 has no parity to save */
            view_keep(&round->draft.view, LIST_PUSH(&small, segment));
    cursor_close(&cursor);
    for (uint64_t size = fresh, i = small.count; i-- > 0;) {
        segment = small.items[i];
        if (segment.live > max64(small_size(round), size) || size + segment.live > 2 * most ||
            (round->gathering != GATHER_ALL && !round_is_local(round, segment.id)))
            continue;
        size += segment.live;
        small.items[small.count - ++chosen] = segment;
    }
    for (size_t i = small.count - chosen; chosen + (fresh > 0) > 1 && i < small.count; i++)
        round_empty_segment(round, &small.items[i], false);
    LIST_FREE(&small);
}

static bool catalog_is_scattered(const struct round *round)
{
    const struct manifest *base = round->base.manifest;
    uint64_t small = min64(SMALL_FILE_AT_REST, round->draft.settings.file_size / 2);
    unsigned count = 0;
    for (size_t i = 0; i < base->files.count; i++) {
        const struct catalog_file *file = &base->files.items[i];
        if (file->size - file->live > file->size * DEAD_PERMILLE_AT_REST / 1000 + 2 * KIB)
            return true;
        count += file->live < small;
    }
    return count > 1;
}

static bool is_different(const struct round *round)
{
    const struct manifest *base = round->base.manifest;
    return round->must_commit || round->mended.count > 0 || recent_size(round->draft.changes) > 0 ||
           memcmp(base->roots, round->draft.next->roots, sizeof base->roots) != 0 ||
           (round->gathering == GATHER_ALL && catalog_is_scattered(round));
}

/*
 * With no room to copy a segment, its dead records are punched out once this round is durable.
 * Returns the bytes that this will free.
 */
static uint64_t choose_to_punch(struct round *round, struct id_list *ids)
{
    uint64_t freed = 0;
    struct view *view = &round->draft.view;
    struct segment segment;
    struct segment before;
    struct cursor cursor;
    cursor_open(&cursor, view, TABLE_SEGMENTS, KEY(0));
    while (cursor_next(&cursor) && segment_from_row(view, cursor.row.values, &segment)) {
        uint64_t held = segment.punched && segment_find(&round->base, segment.id, &before)
                            ? before.live
                            : segment.size;
        if (held == segment.live || segment.size - segment.live < 8 * KIB ||
            (segment.id != round->adopted_log && !round_is_local(round, segment.id)))
            continue;
        freed += excess(held, segment.live);
        before = segment;
        segment.punched = true;
        segment.parity = 0;
        books_put_segment(&round->books, &before, &segment, NULL);
        view_keep(view, LIST_PUSH(ids, segment.id));
    }
    cursor_close(&cursor);
    return freed;
}

/* Tidying for a trifle would use up the last room, a small file at a time. */
static bool is_affordable(const struct round *round, uint64_t punched_bytes)
{
    return round->must_commit || !packer_is_starved(round->packer) ||
           round->base.manifest->accounts.segment_bytes + punched_bytes >=
               round->draft.next->accounts.segment_bytes +
                   sealed_open_size(round->packer->chunks->segments) + STARVED_GAIN_MIN;
}

/* A hole in part of a block frees nothing, and btrfs takes a new block to write the zeros. */
static int keep_blocks(struct id_list *ranges, uint64_t from, uint64_t to)
{
    uint64_t end = min64((to + PUNCH_BLOCK - 1) / PUNCH_BLOCK * PUNCH_BLOCK, UINT32_MAX);
    return LIST_PUSH(ranges, (from - from % PUNCH_BLOCK) << 32 | end);
}

static void punch(const struct packer *packer, uint64_t id)
{
    struct id_list members = {0};
    struct id_list ranges = {0};
    struct segment segment;
    struct chunk chunk;
    struct view view;
    uint64_t live = 0;
    uint64_t size = 0;
    uint64_t unused = 0;
    view_init(&view, packer->index->pages, packer->index->manifest);
    members_load(&view, TABLE_SEGMENTS, id, &members);
    for (size_t i = 0; i < members.count; i++) {
        if (!chunk_find(&view, members.items[i], &chunk) || chunk.segment != id)
            continue;
        live += chunk.stored;
        view_keep(&view, keep_blocks(&ranges, chunk.position, chunk.position + chunk.stored));
    }
    if (fileset_measure(packer->chunks->segments->places[0], id, &unused, &size))
        view_keep(&view, keep_blocks(&ranges, size, size));
    if (segment_load(&view, id, &segment) && segment.live == live) {
        packer->chunks->segments->punches++;
        fileset_punch_around(packer->chunks->segments->places[0], id, &ranges);
    }
    LIST_FREE(&members);
    LIST_FREE(&ranges);
}

static void describe_writer(struct round *round)
{
    struct packer *packer = round->packer;
    struct manifest *next = round->draft.next;
    next->claim = packer->marker->claim;
    next->recipe = packer->settings.recipe;
    next->chunk_size = packer->settings.chunk_size;
    next->patches = packer->settings.patches;
    next->parity = packer->settings.parity;
    next->waste_left = packer->waste_left = min64(packer->waste_left, next->accounts.waste_bytes);
    next->base_bytes_left = packer->base_bytes_left =
        min64(packer->base_bytes_left, next->accounts.base_bytes);
}

/*
 * A manifest's id is above those of all its segments, which is how an old copy of the index is
 * known. But a snapshot's pages, or a large round's, may open a file before the last segment does.
 */
static int outrank_segments(struct round *round)
{
    const struct id_list *segments = &round->packer->chunks->segments->written;
    struct sealed *catalog = round->packer->index->pages->files;
    bool is_behind = segments->count > 0 && sealed_open_size(catalog) > 0 &&
                     sealed_open_id(catalog) < segments->items[segments->count - 1];
    return is_behind ? sealed_finish(catalog, round->draft.settings.parity) : 0;
}

static struct catalog_tidying choose_tidying(const struct round *round)
{
    if (round->gathering == GATHER_DEAD)
        return (struct catalog_tidying){.small = SMALL_FILE_AT_REST, .budget = UINT64_MAX};
    return (struct catalog_tidying){
        small_size(round), round->gathering == GATHER_ALL ? DEAD_PERMILLE_AT_REST : DEAD_PERMILLE,
        round->gathering == GATHER_NOTHING ? 0 : space_look(round->packer->space).free / 3,
        &round->mended};
}

static int prepare(struct round *round)
{
    struct packer *packer = round->packer;
    fill_seal(&round->fill);
    describe_writer(round);
    int result = round_error(round);
    if (result == 0)
        result = outrank_segments(round);
    if (result == 0)
        result = sealed_sync(packer->chunks->segments);
    if (result == 0)
        result = index_sync(packer->index);
    const struct catalog_tidying tidying = choose_tidying(round);
    if (result == 0)
        result = draft_prepare(&round->draft, &tidying);
    return result < 0 ? result : lock_check(packer->index->lock);
}

/* A file that is not noted for lack of memory is a leftover, which the next writer deletes. */
static void note_spent(struct round *round, const struct manifest *committed)
{
    struct packer *packer = round->packer;
    const struct manifest *base = round->base.manifest;
    for (size_t i = 0; i < base->files.count; i++)
        if (!manifest_file(committed, base->files.items[i].id))
            (void)LIST_PUSH(&packer->spent_catalogs, base->files.items[i].id);
    for (size_t i = 0; i < round->books.spent.count; i++)
        (void)LIST_PUSH(&packer->spent_segments, round->books.spent.items[i]);
    if (committed->last_log != base->last_log && !round->adopted_log)
        (void)LIST_PUSH(&packer->spent_logs, committed->last_log);
}

static void install(struct round *round, struct manifest *committed, const struct id_list *to_punch)
{
    struct packer *packer = round->packer;
    struct index *index = packer->index;
    uint64_t first_piece = round->base.manifest->next_piece;
    stamp_note_catalog(index->log->stamp, committed->id);
    note_spent(round, committed);
    index_install(index, committed);
    if (round->adopted_log) /* if this fails, it is read where it is */
        fileset_move(index->log->files, packer->chunks->segments->places[0], round->adopted_log);
    packer_delete_spent(packer);
    for (size_t i = 0; i < to_punch->count && !index->failed; i++)
        punch(packer, to_punch->items[i]);
    packer_restore_copies(packer, false);
    if (!round->adopted_log && committed->next_piece > first_piece)
        hints_cover(packer->hints, first_piece, committed->next_piece);
    packer->unsaved_hints += committed->next_piece - first_piece;
    if (packer->unsaved_hints >= HINTS_UNSAVED_MAX)
        packer_save_hints(packer, false);
    for (size_t i = 0; i < round->packed.count; i++)
        packer->packed(packer->context, round->packed.items[i]);
    packer->committed(packer->context);
}

int round_commit(struct round *round)
{
    struct packer *packer = round->packer;
    struct manifest *committed = NULL;
    struct id_list to_punch = {0};
    fill_drain(&round->fill);
    books_reap(&round->books);
    gather_segments(round);
    uint64_t punched_bytes = packer_is_cramped(packer) ? choose_to_punch(round, &to_punch) : 0;
    int result = round_error(round);
    if (result == 0 && is_different(round) && is_affordable(round, punched_bytes) &&
        (result = prepare(round)) == 0) {
        result = draft_commit(&round->draft, &committed);
        if (!io_may_pass(result)) /* the manifest may be there */
            sealed_keep(packer->chunks->segments);
        if (result < 0 && !io_may_pass(result))
            result = index_break(packer->index, result);
    }
    if (committed)
        install(round, committed, &to_punch);
    LIST_FREE(&to_punch);
    return result < 0 ? index_write_failed(packer->index, result) : 0;
}
