/* Which pieces can be read, and whether the counts of their use are right. */
#include "fs/store/check/job.h"
#include "fs/store/piece/read.h"
#include "fs/store/tree/extent.h"
#include "fs/store/tree/inode.h"

#define PATCHES_PER_TURN 256

static void load_piece(struct check *check, const struct piece *piece)
{
    struct known_chunk *chunk = CHECK_FIND(&check->chunks, piece->chunk);
    struct known_piece known = {piece->id, .start = piece->start,
                                .length = piece->length & (2 * STORE_CHUNK_MAX - 1)};
    bool fits = chunk && piece->start + piece->size <= chunk->row.content &&
                chunk->live + piece->size <= chunk->row.content;
    bool is_lost = !fits || !chunk->sound;
    if (fits) {
        chunk->live += piece->size;
        known.chunk = (uint32_t)(chunk - check->chunks.items);
    } else if (!check->lacks_rows) {
        check_found(check, CHECK_INDEX, "piece %" PRIu64 " does not lie in a chunk", piece->id);
    }
    for (unsigned i = 0; i < piece->base_count; i++) {
        struct known_piece *base = CHECK_FIND(&check->pieces, piece->bases[i]);
        is_lost |= !base || base->flags & PIECE_IS_LOST;
        if (base)
            base->dependents++;
        else if (!check->lacks_rows)
            check_found(check, CHECK_INDEX, "piece %" PRIu64 " has lost its base", piece->id);
    }
    if (piece->id >= check->parts.index.manifest->next_piece)
        check_healable(check, CHECK_ACCOUNTS,
                       "piece %" PRIu64 " has a number that is still to come", piece->id);
    known.flags = (piece->base_count ? PIECE_IS_PATCH : 0) | (is_lost ? PIECE_IS_LOST : 0);
    check->next_piece = max64(check->next_piece, piece->id + 1);
    accounts_count_piece(&check->accounts, piece, 1);
    CHECK_PUSH(check, &check->pieces, known);
}

static void load_pieces(struct check *check, struct view *view)
{
    struct cursor cursor;
    struct piece piece;
    check->next_piece = view->manifest->next_piece;
    cursor_open(&cursor, view, TABLE_PIECES, KEY(0));
    while (cursor_next(&cursor) && !check->error) {
        struct view row_view = {0};
        if (piece_from_row(&row_view, cursor.row.values, &piece))
            load_piece(check, &piece);
        else
            check_found(check, CHECK_INDEX, "%s", fail_cause(row_view.error));
    }
    cursor_close(&cursor);
}

/* ---- Patches ---- */

/* Its chunks are sound, so an error in getting them is the storage's, and no fault of the patch. */
static int apply(struct chunks *chunks, const struct steps *chain, struct byte_list *bytes)
{
    struct cached *held[CHAIN_PIECES_LIMIT] = {0};
    uint32_t length = chain->items[chain->count - 1].piece.length;
    int result = LIST_RESERVE(bytes, length);
    for (size_t i = 0; result == 0 && i < chain->count; i++) {
        struct chunk_ref ref = chunk_ref_of(&chain->items[i].chunk);
        result = chunks_get(chunks, &ref, 0, &held[i]);
    }
    if (result == 0) {
        result = chain_read(chunks, chain->items, chain->count, 0, 0, bytes->items, length);
        result = result == -EIO ? 1 : result;
    }
    for (size_t i = 0; i < chain->count; i++)
        chunks_put(chunks, held[i]);
    return result;
}

static int apply_some(struct check *check, void *context, size_t number)
{
    size_t end = min64((number + 1) * PATCHES_PER_TURN, check->pieces.count);
    struct byte_list bytes = {0};
    struct steps chain = {0};
    int result = 0;
    (void)context;
    for (size_t i = number * PATCHES_PER_TURN; result >= 0 && i < end; i++) {
        struct known_piece *piece = &check->pieces.items[i];
        struct view view;
        if (piece->flags != PIECE_IS_PATCH)
            continue;
        check_view(check, 0, &view);
        chain.count = 0;
        result = chain_gather(&view, piece->id, &chain)
                     ? apply(&check->parts.chunks, &chain, &bytes)
                 : view.error == -EIO ? 1
                                      : view.error;
        if (result > 0)
            piece->flags = PIECE_IS_LOST | PIECE_IS_WRONG;
    }
    LIST_FREE(&bytes);
    LIST_FREE(&chain);
    return result;
}

static void apply_patches(struct check *check)
{
    check_in_parallel(check, (check->pieces.count + PATCHES_PER_TURN - 1) / PATCHES_PER_TURN,
                      apply_some, NULL);
    for (size_t i = 0; i < check->pieces.count; i++)
        if (check->pieces.items[i].flags & PIECE_IS_WRONG)
            check_found(check, CHECK_STORAGE, "the patch of piece %" PRIu64 " cannot be applied",
                        check->pieces.items[i].id);
}

/* ---- Counts ---- */

static int count_use(void *context, const struct row *before, const struct row *after)
{
    struct check *check = context;
    struct known_piece *piece =
        after ? CHECK_FIND(&check->pieces, after->values[EXTENT_SOURCE]) : NULL;
    (void)before;
    if (piece)
        piece->used += after->values[EXTENT_LENGTH] ? after->values[EXTENT_LENGTH] : piece->length;
    return 0;
}

void check_count_uses(struct check *check, const struct view *view, uint64_t before, uint64_t after)
{
    if (check_goes_on(check))
        check_keep(check,
                   walk_differences(&view->source, TABLE_EXTENTS, before, after, count_use, check));
}

static void find_members(struct check *check, size_t place, struct id_list *members)
{
    const struct known_chunk *chunk = &check->chunks.items[place];
    struct view view;
    view_init(&view, &check->parts.pages, check->parts.index.manifest);
    members_load(&view, TABLE_CHUNKS, chunk->row.id, members);
    check_keep(check, view.error == -EIO ? 0 : view.error);
    for (size_t i = 0; !view.error && i < members->count; i++) {
        struct known_piece *piece = CHECK_FIND(&check->pieces, members->items[i]);
        if (piece && piece->chunk == place)
            piece->flags |= PIECE_IS_MEMBER;
    }
}

static void check_chunk_counts(struct check *check)
{
    bool pieces_are_lost = check->pieces.count < check->parts.index.manifest->accounts.pieces;
    struct id_list members = {0};
    for (size_t i = 0; i < check->chunks.count && check_goes_on(check); i++) {
        struct known_chunk *chunk = &check->chunks.items[i];
        chunk->unexplained = pieces_are_lost && chunk->live < chunk->row.live;
        if (check->lacks_rows)
            continue;
        if (!chunk->listed && chunk->live > 0)
            check_healable(check, CHECK_ACCOUNTS, "chunk %" PRIu64 " is not in the index",
                           chunk->row.id);
        else if (chunk->listed && (chunk->live != chunk->row.live || chunk->live == 0))
            check_healable(check, CHECK_ACCOUNTS,
                           "chunk %" PRIu64 " has %" PRIu64
                           " bytes in use, and the index says %" PRIu32,
                           chunk->row.id, chunk->live, chunk->row.live);
        find_members(check, i, &members);
    }
    LIST_FREE(&members);
}

static void check_piece_counts(struct check *check, const struct known_piece *known,
                               const struct piece *piece)
{
    if (known->used == 0 && piece->used > 0 && !(known->flags & PIECE_IS_LOST))
        check->chunks.items[known->chunk].unexplained = true;
    if (check->lacks_rows)
        return;
    if (known->used != piece->used)
        check_healable(check, CHECK_ACCOUNTS,
                       "extents use %" PRIu64 " bytes of piece %" PRIu64
                       ", and the index says %" PRIu64,
                       known->used, piece->id, piece->used);
    else if (known->dependents != piece->dependents)
        check_healable(check, CHECK_ACCOUNTS,
                       "%" PRIu32 " patches depend on piece %" PRIu64
                       ", and the index says %" PRIu64,
                       known->dependents, piece->id, piece->dependents);
    else if (!piece->used && !piece->dependents)
        check_healable(check, CHECK_ACCOUNTS, "nothing uses piece %" PRIu64, piece->id);
    else if (!(known->flags & (PIECE_IS_MEMBER | PIECE_IS_LOST)))
        check_healable(check, CHECK_ACCOUNTS, "piece %" PRIu64 " is not listed by its chunk",
                       piece->id);
}

static void check_counts(struct check *check, struct view *view)
{
    struct piece piece;
    struct cursor cursor;
    for (size_t i = 0; i < check->kept.count; i++)
        check_count_uses(check, view, i ? check->kept.items[i - 1].roots[TABLE_EXTENTS] : 0,
                         check->kept.items[i].roots[TABLE_EXTENTS]);
    check_chunk_counts(check);
    for (size_t i = 0; i < check->pieces.count && !check->error; i++)
        if (piece_load(view, check->pieces.items[i].id, &piece))
            check_piece_counts(check, &check->pieces.items[i], &piece);
    if (!check->lacks_rows &&
        memcmp(&check->accounts, &view->manifest->accounts, sizeof check->accounts) != 0)
        check_healable(check, CHECK_ACCOUNTS,
                       "the sums over pieces, chunks and segments do not agree with their rows");
    cursor_open(&cursor, view, TABLE_FRAGMENTED, KEY(INO_LIMIT));
    if (cursor_next(&cursor))
        check_healable(check, CHECK_ACCOUNTS, "the list of fragmented files makes no sense");
    cursor_close(&cursor);
}

/* ---- Records that get new rows ---- */

uint64_t check_add_piece(struct check *check, const struct chunk *chunk, bool moves)
{
    struct known_chunk added = {*chunk, .found = true, .sound = true, .moves = moves};
    const struct known_piece piece = {check->next_piece++, .chunk = (uint32_t)check->chunks.count,
                                      .length = chunk->content & (2 * STORE_CHUNK_MAX - 1),
                                      .flags = PIECE_IS_NEW};
    added.row.id = check->next_chunk++;
    added.row.checksum = chunk->checksum ? chunk->checksum : chunk->id;
    added.row.raw_reason = chunk->checksum ? chunk->raw_reason : STORE_RAW_NO_ROOM;
    return CHECK_PUSH(check, &check->chunks, added) && CHECK_PUSH(check, &check->pieces, piece)
               ? piece.id
               : 0;
}

static void keep_stray(struct check *check, struct known_chunk chunk)
{
    struct stray stray = {.chunk = chunk.row.id};
    if (chunk.unexplained && chunk.sound &&
        (stray.piece = check_add_piece(check, &chunk.row, chunk.moves || chunk.live > 0)))
        CHECK_PUSH(check, &check->strays, stray);
}

void check_pieces(struct check *check)
{
    struct view view;
    check_view(check, 0, &view);
    load_pieces(check, &view);
    if (check_keep(check, view.error))
        apply_patches(check);
    chunks_destroy(&check->parts.chunks); /* its memory is needed for the trees */
    check->parts.chunks.segments = NULL;
    if (!check->error)
        check_counts(check, &view);
    check_keep(check, view.error);
    for (size_t i = 0, count = check->chunks.count; i < count; i++)
        keep_stray(check, check->chunks.items[i]);
    for (size_t i = 0; i < check->later.count; i++)
        keep_stray(check, check->later.items[i]);
    LIST_FREE(&check->later);
}
