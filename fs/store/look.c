/* Showing where files lie: extents, chunks and segments. */
#include "fs/store/core.h"
#include "fs/store/data/record.h"
#include "fs/store/tree/extent.h"

#include <inttypes.h>

#define BATCH 64

static struct store_extent shown(const struct extent *extent)
{
    bool staged = extent_is_staged(extent);

    return (struct store_extent){extent->ino, extent->offset, extent->length,
                                 staged ? 0 : (uint64_t)extent->source,
                                 staged ? 0 : (uint32_t)extent->start};
}

static ssize_t finish(struct store *store, size_t count)
{
    int result = core_unlock(store, 0);

    return result < 0 ? result : (ssize_t)count;
}

ssize_t store_extents(struct store *store, uint64_t ino, uint64_t offset, struct store_extent *out,
                      size_t room)
{
    struct extent found[BATCH];
    size_t count = 0;

    core_lock(store);
    for (size_t got = BATCH; got == BATCH;) {
        got = extent_find(store, ino, offset, STORE_FILE_MAX, found, min64(BATCH, room - count));
        for (size_t i = 0; i < got; i++) {
            out[count++] = shown(&found[i]);
            offset = extent_end(&found[i]);
        }
    }
    return finish(store, count);
}

ssize_t store_chunk_users(struct store *store, uint64_t chunk, size_t skip,
                          struct store_extent *out, size_t room)
{
    static const char sql[] = "SELECT * FROM extents INDEXED BY extents_by_source "
                              "WHERE source = ? ORDER BY ino, off LIMIT -1 OFFSET ?";
    struct extent extent;
    size_t count = 0;

    core_lock(store);
    struct query *query = index_query(store->index, sql, ROW(NUMBER(chunk), NUMBER(skip)));
    while (chunk <= INT64_MAX && count < room && extent_next(store, query, &extent))
        out[count++] = shown(&extent);
    index_done(query);
    return finish(store, count);
}

ssize_t store_chunks(struct store *store, uint64_t first_id, struct store_chunk *out, size_t room)
{
    struct chunk chunk;
    size_t count = 0;

    core_lock(store);
    struct query *query =
        index_query(store->index, "SELECT * FROM chunks WHERE id >= ? ORDER BY id",
                    ROW(NUMBER(min64(first_id, INT64_MAX))));
    while (count < room && chunks_next(store, query, &chunk))
        out[count++] = (struct store_chunk){chunk.id,     chunk.segment, chunk.position,
                                            chunk.stored, chunk.content, chunk.live};
    index_done(query);
    return finish(store, count);
}

ssize_t store_segments(struct store *store, uint64_t first_id, struct store_segment *out,
                       size_t room)
{
    uint64_t unused = 0;
    size_t count = 0;

    core_lock(store);
    struct query *query =
        index_query(store->index, "SELECT * FROM segments WHERE id >= ? ORDER BY id",
                    ROW(NUMBER(min64(first_id, INT64_MAX))));
    for (; count < room && segments_next(store, query, &out[count]); count++)
        out[count].placed = vault_in_use(store) &&
                            !shelf_measure(&store->segments.shelf, out[count].id, &unused, &unused);
    index_done(query);
    return finish(store, count);
}

int store_chunk_header(struct store *store, uint64_t id, bwc_chunk_info *info)
{
    struct byte_list record = {0};
    struct chunk chunk;

    core_lock(store);
    int result = core_unlock(store, chunks_load(store, id, &chunk) ? 0 : -ENOENT);
    if (result == 0)
        result = chunks_read(store, id, &chunk, &record);
    if (result == 0) {
        bwc_status status =
            bwc_peek(record.items + RECORD_HEADER_SIZE, chunk.stored - RECORD_HEADER_SIZE, info);
        if (status != BWC_OK)
            result = fail(EIO, "cannot read chunk %" PRIu64 ": %s", id, bwc_status_text(status));
    }
    LIST_FREE(&record);
    return result;
}
