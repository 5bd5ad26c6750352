/* Showing where files lie: extents, pieces, chunks and segments. */
#include "fs/store/core.h"
#include "fs/store/piece/read.h"
#include "fs/store/tree/extent.h"

#include <errno.h>
#include <inttypes.h>

static struct store_extent shown(struct view *view, uint64_t base, const struct extent *extent)
{
    struct store_extent out = {base + extent->ino, extent->offset, (uint32_t)extent->length,
                               .stored_size = extent_share(view, extent)};
    struct piece piece;
    if (extent_is_logged(extent) || !piece_load(view, extent->source, &piece))
        return out;
    if (piece.used > piece.length) /* duplicates split its cost */
        out.stored_size = (out.stored_size * piece.length + piece.used / 2) / piece.used;
    out.chunk = piece.chunk;
    out.piece = piece.id;
    out.piece_offset = (uint32_t)extent->start;
    out.patched = piece.base_count > 0;
    out.chunk_offset = piece.start + (out.patched ? 0 : out.piece_offset);
    return out;
}

static ssize_t count_or_error(struct store *store, const struct view *view, int result,
                              size_t count)
{
    result = index_done(&store->parts.index, view, result);
    return result < 0 ? result : (ssize_t)count;
}

ssize_t store_extents(struct store *store, uint64_t ino, uint64_t offset, struct store_extent *out,
                      size_t room)
{
    struct scope scope;
    struct inode inode;
    struct extent extent;
    size_t count = 0;
    int result = scope_enter(&store->tree, ino, &scope, &inode);
    while (result == 0 && S_ISREG(inode.mode) && count < room &&
           extent_find(&scope.view, inode.ino, offset, inode.size, &extent)) {
        out[count++] = shown(&scope.view, scope.base, &extent);
        offset = extent_end(&extent);
    }
    return count_or_error(store, &scope.view, result, count);
}

ssize_t store_chunk_users(struct store *store, uint64_t chunk, size_t skip,
                          struct store_extent *out, size_t room)
{
    struct scope scope;
    struct cursor cursor;
    struct extent extent;
    size_t count = 0;
    index_read(&store->parts.index, &scope.view);
    int result = scope_of(&store->tree, store->tree.root_snapshot, &scope);
    cursor_open(&cursor, &scope.view, TABLE_INODES, KEY(0));
    while (result == 0 && chunk && count < room && cursor_next(&cursor)) {
        const uint64_t *inode = cursor.row.values;
        for (uint64_t at = 0;
             S_ISREG(inode[INODE_MODE]) && count < room &&
             extent_find(&scope.view, inode[INODE_INO], at, inode[INODE_SIZE], &extent);
             at = extent_end(&extent)) {
            out[count] = shown(&scope.view, 0, &extent);
            if (out[count].chunk == chunk && skip > 0)
                skip--;
            else
                count += out[count].chunk == chunk;
        }
    }
    cursor_close(&cursor);
    return count_or_error(store, &scope.view, result, count);
}

ssize_t store_chunks(struct store *store, uint64_t first_id, struct store_chunk *out, size_t room)
{
    struct cursor cursor;
    struct chunk chunk;
    struct view view;
    size_t count = 0;
    index_read(&store->parts.index, &view);
    cursor_open(&cursor, &view, TABLE_CHUNKS, KEY(first_id));
    while (count < room && cursor_next(&cursor) && chunk_from_row(&view, cursor.row.values, &chunk))
        out[count++] = (struct store_chunk){chunk.id,     chunk.segment, chunk.position,
                                            chunk.stored, chunk.content, chunk.live};
    cursor_close(&cursor);
    return count_or_error(store, &view, 0, count);
}

ssize_t store_segments(struct store *store, uint64_t first_id, struct store_segment *out,
                       size_t room)
{
    struct segment segment;
    struct cursor cursor;
    struct view view;
    uint64_t unused = 0;
    size_t count = 0;
    index_read(&store->parts.index, &view);
    cursor_open(&cursor, &view, TABLE_SEGMENTS, KEY(first_id));
    while (count < room && cursor_next(&cursor) &&
           segment_from_row(&view, cursor.row.values, &segment))
        out[count++] = (struct store_segment){
            segment.id,
            segment.size,
            segment.live,
            segment.parity,
            true,
            store->parts.remote &&
                !fileset_measure(&store->parts.segment_files, segment.id, &unused, &unused)};
    cursor_close(&cursor);
    return count_or_error(store, &view, 0, count);
}

int store_piece(struct store *store, uint64_t id, struct store_piece *out)
{
    struct steps steps = {0};
    struct piece piece;
    struct view view;
    index_read(&store->parts.index, &view);
    bool found = piece_find(&view, id, &piece) && chain_gather(&view, id, &steps);
    if (found) {
        *out = (struct store_piece){id,
                                    piece.chunk,
                                    piece.length,
                                    piece.start,
                                    piece.size,
                                    piece.base_count,
                                    .depth = steps.items[steps.count - 1].depth,
                                    .chunks = chain_chunks(steps.items, steps.count)};
        memcpy(out->bases, piece.bases, sizeof out->bases);
    }
    LIST_FREE(&steps);
    return index_done(&store->parts.index, &view, found ? 0 : -ENOENT);
}

static int find_chunk(struct store *store, uint64_t id, struct chunk *chunk)
{
    struct view view;
    index_read(&store->parts.index, &view);
    return index_done(&store->parts.index, &view, chunk_find(&view, id, chunk) ? 0 : -ENOENT);
}

static bwc_status ask_why_raw(const uint8_t *encoded, size_t size, bwc_raw_reason *reason)
{
    bwc_context *context = bwc_context_new();
    bwc_status status = context ? bwc_why_raw(context, encoded, size, reason) : BWC_E_MEMORY;
    bwc_context_free(context);
    return status;
}

int store_chunk_header(struct store *store, uint64_t id, bwc_chunk_info *info,
                       bwc_raw_reason *by_codec)
{
    struct byte_list record = {0};
    struct chunk chunk = {0};
    int result = find_chunk(store, id, &chunk);
    struct chunk_ref ref = chunk_ref_of(&chunk);
    if (by_codec)
        *by_codec = BWC_RAW_NOT;
    if (result == 0)
        result = sealed_read(&store->parts.segments, &ref.record, 0, &record);
    if (result == 0 && record.items[RECORD_PREFIX_SIZE] == RECORD_RAW) {
        *info = (bwc_chunk_info){.content_size = chunk.content, .chunk_size = chunk.content};
    } else if (result == 0) {
        const uint8_t *encoded = record.items + RECORD_HEADER_SIZE;
        size_t size = chunk.stored - RECORD_HEADER_SIZE;
        bwc_status status = bwc_peek(encoded, size, info);
        if (status == BWC_OK && by_codec && info->recipe.count == 0)
            status = ask_why_raw(encoded, size, by_codec);
        if (status != BWC_OK)
            result = fail(EIO, "cannot read chunk %" PRIu64 ": %s", id, bwc_status_text(status));
    }
    LIST_FREE(&record);
    return result < 0 ? result : (int)chunk.raw_reason;
}

void store_prefetch(struct store *store, uint64_t chunk)
{
    struct chunk found;
    if (find_chunk(store, chunk, &found) == 0) {
        struct chunk_ref ref = chunk_ref_of(&found);
        chunks_prefetch(&store->parts.chunks, &ref);
    }
}
