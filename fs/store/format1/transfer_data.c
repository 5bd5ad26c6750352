/*
 * Format 1's extents name places in chunks, and format 2's name pieces. So each chunk is divided,
 * without being read, into the runs that its extents use. Staged bytes go into new chunks.
 */
#include "fs/store/format1/transfer.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/format1/staged.h"
#include "fs/store/segment/parity.h"
#include "fs/store/tree/inode.h"

/* Past any id that a crashed writer can have put in a segment without committing it. */
#define CRASH_GAP ((uint64_t)1 << 20)

struct extent_list LIST_OF(struct v1_extent);

static void put_extent(struct v1_transfer *transfer, const struct v1_extent *old,
                       const struct piece *piece, uint64_t start)
{
    const uint64_t row[EXTENT_COLUMNS] = {
        old->ino, old->offset, old->length == piece->length ? 0 : old->length, piece->id, start};

    draft_put(&transfer->draft, TABLE_EXTENTS, &(struct row){.values = row});
}

static bool add_member(struct v1_transfer *transfer, struct id_list *members, uint64_t id)
{
    return view_keep(&transfer->draft.view, LIST_PUSH(members, id));
}

/* ---- What is packed ---- */

static int by_start(const void *a, const void *b)
{
    return compare64(((const struct v1_extent *)a)->start, ((const struct v1_extent *)b)->start);
}

/* Makes one piece of the first extent and all that overlap it. Returns how many they are. */
static size_t put_piece(struct v1_transfer *transfer, const struct v1_extent *users, size_t count,
                        struct chunk *chunk, struct id_list *pieces)
{
    struct piece piece = {transfer->draft.next->next_piece++, chunk->id,
                          .start = (uint32_t)users[0].start};
    uint64_t end = users[0].start + 1;
    size_t taken = 0;

    for (; taken < count && users[taken].start < end; taken++) {
        end = max64(end, users[taken].start + users[taken].length);
        piece.used += users[taken].length;
    }
    if (end > chunk->content)
        v1_reader_damaged(transfer->reader, "an extent past the end of chunk", chunk->id);
    piece.size = piece.length = (uint32_t)(end - piece.start);
    for (size_t i = 0; i < taken; i++)
        put_extent(transfer, &users[i], &piece, users[i].start - piece.start);
    books_put_piece(&transfer->books, NULL, &piece);
    add_member(transfer, pieces, piece.id);
    chunk->live += piece.size;
    return taken;
}

/* Returns the number of its extents. A chunk without any is left out. */
static size_t put_chunk(struct v1_transfer *transfer, const struct v1_chunk *old)
{
    struct chunk chunk = {.id = old->id,
                          .segment = old->segment,
                          .checksum = old->checksum,
                          .position = (uint32_t)old->position,
                          .stored = old->stored,
                          .content = old->content,
                          .rough = old->rough};
    struct extent_list users = {0};
    struct id_list pieces = {0};
    struct v1_extent user;

    while (v1_next_user(transfer->reader, old->id, &user))
        view_keep(&transfer->draft.view, LIST_PUSH(&users, user));
    size_t count = users.count;
    if (count > 0)
        qsort(users.items, count, sizeof *users.items, by_start);
    for (size_t at = 0; at < count;)
        at += put_piece(transfer, users.items + at, count - at, &chunk, &pieces);
    if (count > 0)
        books_put_chunk(&transfer->books, NULL, &chunk, &pieces);
    LIST_FREE(&users);
    LIST_FREE(&pieces);
    return count;
}

/* Returns the number of extents that use it. */
static uint64_t put_segment(struct v1_transfer *transfer, const struct v1_segment *old)
{
    struct segment segment = {.id = old->id, .size = old->size};
    struct id_list chunks = {0};
    struct v1_chunk chunk;
    uint64_t extents = 0;
    uint64_t end = 0;

    while (v1_next_chunk(transfer->reader, old->id, &chunk) && v1_transfer_step(transfer, 1)) {
        if (chunk.id >= v1_reader_state(transfer->reader)->next_chunk || chunk.position < end ||
            chunk.position + chunk.stored > old->size)
            v1_reader_damaged(transfer->reader, "bad chunk", chunk.id);
        end = chunk.position + chunk.stored;
        size_t users = put_chunk(transfer, &chunk);
        if (users > 0 && add_member(transfer, &chunks, chunk.id))
            segment.live += chunk.stored;
        extents += users;
        transfer->steps += users;
    }
    if (segment.live > 0)
        books_put_segment(&transfer->books, NULL, &segment, &chunks);
    LIST_FREE(&chunks);
    return extents;
}

/* ---- What is staged ---- */

struct copied {
    int64_t source;
    uint64_t piece;
    uint32_t length;
};

struct staging {
    struct v1_transfer *transfer;
    struct chunk chunk; /* that is being filled, if it has any content */
    struct id_list pieces;
    uint8_t *record; /* its content, after room for a header */
    struct coder coder;
    struct byte_list encoded;
    struct segment segment; /* likewise */
    struct id_list chunks;
    struct map by_address; /* places in `copies`, so that clones stay shared */
    struct LIST_OF(struct copied) copies;
};

static void end_segment(struct staging *staging)
{
    struct v1_transfer *transfer = staging->transfer;
    struct segment *segment = &staging->segment;
    unsigned parity = transfer->draft.settings.parity;
    uint64_t size = parity_file_size(segment->size, parity);

    if (segment->size == 0 || transfer->draft.view.error)
        return;
    segment->parity = size - segment->size;
    transfer->segment_bytes += size + -size % PARITY_BLOCK;
    books_put_segment(&transfer->books, NULL, segment, &staging->chunks);
    if (transfer->segments)
        view_keep(&transfer->draft.view, sealed_finish(transfer->segments, parity));
    *segment = (struct segment){0};
    staging->chunks.count = 0;
}

/* A reader leaves the bytes raw, and so does the upgrade if encoding them fails. */
static const uint8_t *seal_chunk(struct staging *staging)
{
    struct v1_transfer *transfer = staging->transfer;
    struct chunk *chunk = &staging->chunk;
    bool encoded =
        !transfer->for_reader &&
        coder_encode(&staging->coder, &transfer->draft.next->recipe, true,
                     staging->record + RECORD_HEADER_SIZE, chunk->content, &staging->encoded) == 0;
    uint8_t *record = encoded ? staging->encoded.items : staging->record;

    chunk->stored =
        encoded ? (uint32_t)staging->encoded.count : RECORD_HEADER_SIZE + chunk->content;
    chunk->checksum =
        record_seal(transfer->seed, encoded ? RECORD_CHUNK : RECORD_RAW, chunk->id, record,
                    record + RECORD_HEADER_SIZE, chunk->stored - RECORD_HEADER_SIZE);
    chunk->raw_reason = encoded || transfer->for_reader ? STORE_RAW_BY_CODEC : STORE_RAW_MISMATCH;
    return record;
}

/* A chunk that is `spoilt` gets a wrong checksum, so that reading it fails. */
static void end_chunk(struct staging *staging, bool spoilt)
{
    struct v1_transfer *transfer = staging->transfer;
    struct chunk *chunk = &staging->chunk;

    if (chunk->content == 0 || !v1_transfer_step(transfer, chunk->content / V1_BYTES_PER_STEP))
        return;
    const uint8_t *record = seal_chunk(staging);
    struct record_place place = {FILE_ID_FIRST + transfer->segment_bytes,
                                 (uint32_t)staging->segment.size, chunk->stored};
    if (transfer->segments)
        view_keep(&transfer->draft.view,
                  sealed_append(transfer->segments, record, place.size, &place));
    chunk->checksum ^= spoilt;
    chunk->segment = staging->segment.id = place.file;
    chunk->position = place.position;
    chunk->live = chunk->content;
    books_put_chunk(&transfer->books, NULL, chunk, &staging->pieces);
    add_member(transfer, &staging->chunks, chunk->id);
    staging->segment.live = staging->segment.size += place.size;
    *chunk = (struct chunk){0};
    staging->pieces.count = 0;
    if (staging->segment.size >= V1_NEW_FILE_SIZE)
        end_segment(staging);
}

/* Reads the extent to the end of the open chunk, which does not take it yet. */
static int read_staged(struct staging *staging, const struct v1_extent *extent)
{
    if (staging->chunk.content + extent->length > V1_STAGED_MAX)
        end_chunk(staging, false);
    if (staging->transfer->draft.view.error)
        return staging->transfer->draft.view.error;
    return v1_read_staged(staging->transfer->reader, extent,
                          staging->record + RECORD_HEADER_SIZE + staging->chunk.content);
}

static uint64_t take_staged(struct staging *staging, const struct v1_extent *extent)
{
    struct v1_transfer *transfer = staging->transfer;
    struct chunk *chunk = &staging->chunk;

    chunk->id = chunk->id ? chunk->id : transfer->draft.next->next_chunk++;
    const struct piece piece = {transfer->draft.next->next_piece++,
                                chunk->id,
                                .start = chunk->content,
                                .size = extent->length,
                                .length = extent->length,
                                .used = extent->length};
    chunk->content += extent->length;
    books_put_piece(&transfer->books, NULL, &piece);
    add_member(transfer, &staging->pieces, piece.id);
    put_extent(transfer, extent, &piece, 0);
    return piece.id;
}

/* Each block has a checksum, so only those that fail are lost. */
static void take_damaged(struct staging *staging, const struct v1_extent *extent)
{
    struct view *view = &staging->transfer->draft.view;

    logger_say(staging->transfer->logger, LOG_WARNING, "%s", fail_cause(-EIO));
    for (uint64_t at = extent->offset; !view->error && at < v1_extent_end(extent);) {
        uint64_t within = (extent->start + (at - extent->offset)) % V1_STAGED_BLOCK;
        struct v1_extent block = v1_extent_clip(*extent, at, at + V1_STAGED_BLOCK - within);
        end_chunk(staging, false);
        int result = read_staged(staging, &block);
        if (view_keep(view, result == -EIO ? 0 : result))
            take_staged(staging, &block);
        end_chunk(staging, result < 0);
        at = v1_extent_end(&block);
    }
}

static void put_staged(struct staging *staging, const struct v1_extent *extent)
{
    struct v1_transfer *transfer = staging->transfer;
    struct view *view = &transfer->draft.view;
    const struct map_slot *known = map_find(&staging->by_address, extent->start + 1);
    const struct copied *copy = known ? &staging->copies.items[known->number] : NULL;

    if (copy && copy->source == extent->source && copy->length == extent->length) {
        books_use_piece(&transfer->books, copy->piece, copy->length);
        put_extent(transfer, extent, &(struct piece){copy->piece, .length = copy->length}, 0);
        return;
    }
    int result = read_staged(staging, extent);
    if (view->error)
        return;
    if (result == -EIO && transfer->for_reader) {
        take_damaged(staging, extent);
    } else if (result == -EIO) {
        view_keep(view,
                  fail(EUCLEAN, "%s; the store cannot be upgraded before 'bwtfs fsck --repair'",
                       fail_cause(result)));
    } else if (view_keep(view, result)) {
        struct copied made = {extent->source, take_staged(staging, extent), extent->length};
        struct map_slot *slot = LIST_PUSH(&staging->copies, made) < 0
                                    ? NULL
                                    : map_add(&staging->by_address, extent->start + 1);
        if (slot)
            slot->number = staging->copies.count - 1;
        view_keep(view, slot ? 0 : -ENOMEM);
    }
}

/* ---- All extents ---- */

/* `file` is that of the extent before, which ended at `*end`. */
static bool fits_its_file(struct v1_transfer *transfer, const struct v1_extent *extent,
                          struct inode *file, uint64_t *end)
{
    bool sound = extent->ino >= file->ino;

    if (extent->ino != file->ino) {
        sound &= inode_load_file(&transfer->draft.view, extent->ino, file) == 0;
        *end = 0;
    }
    sound &= extent->offset >= *end && v1_extent_end(extent) <= file->size &&
             (!v1_extent_is_staged(extent) || extent->length <= V1_STAGED_MAX);
    *end = v1_extent_end(extent);
    return sound || transfer->draft.view.error ||
           v1_reader_damaged(transfer->reader, "bad extent of inode", extent->ino);
}

/* Checks every extent, and takes the staged ones. Returns the number of the others. */
static uint64_t walk_extents(struct v1_transfer *transfer)
{
    struct staging staging = {transfer, .record = calloc(1, RECORD_HEADER_SIZE + V1_STAGED_MAX)};
    struct view *view = &transfer->draft.view;
    struct inode file = {0};
    struct v1_extent extent;
    uint64_t end = 0;
    uint64_t packed = 0;

    view_keep(view, staging.record ? 0 : -ENOMEM);
    while (staging.record && !view->error && v1_next_extent(transfer->reader, &extent) &&
           fits_its_file(transfer, &extent, &file, &end)) {
        if (v1_extent_is_staged(&extent))
            put_staged(&staging, &extent);
        else
            packed++;
        draft_breathe(&transfer->draft);
    }
    end_chunk(&staging, false);
    end_segment(&staging);
    free(staging.record);
    coder_destroy(&staging.coder);
    LIST_FREE(&staging.encoded);
    LIST_FREE(&staging.pieces);
    LIST_FREE(&staging.chunks);
    LIST_FREE(&staging.copies);
    map_clear(&staging.by_address);
    return packed;
}

void v1_transfer_data(struct v1_transfer *transfer)
{
    const struct v1_state *state = v1_reader_state(transfer->reader);
    struct manifest *next = transfer->draft.next;
    struct v1_segment segment;
    uint64_t found = 0;

    next->next_chunk = state->next_chunk + (state->clean ? 0 : CRASH_GAP);
    while (!transfer->draft.view.error && v1_next_segment(transfer->reader, &segment))
        found += put_segment(transfer, &segment);
    /* The old chunks were as release 1 chose to leave them, so they are no reason to tidy. */
    next->waste_left = next->accounts.waste_bytes;

    /* An extent that no chunk led to would read as a hole. */
    uint64_t packed = walk_extents(transfer);
    if (packed != found && !transfer->draft.view.error)
        v1_reader_damaged(transfer->reader, "extents without a chunk:", packed - found);
}
