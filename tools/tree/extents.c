/* Fetches extents in batches, and adds up shares of chunks. */
#include "tools/tree/extents.h"

#include <errno.h>
#include <inttypes.h>

static void begin(struct extents *extents, struct store *store, uint64_t ino, uint64_t chunk)
{
    extents->store = store;
    extents->ino = ino;
    extents->chunk = chunk;
    extents->resume = 0;
    extents->next = extents->count = 0;
    extents->more = true;
    extents->result = 0;
}

void extents_of_file(struct extents *extents, struct store *store, uint64_t ino)
{
    begin(extents, store, ino, 0);
}

void extents_of_chunk(struct extents *extents, struct store *store, uint64_t chunk)
{
    begin(extents, store, 0, chunk);
}

static void fetch(struct extents *extents)
{
    struct store_extent *batch = extents->batch;
    ssize_t count = extents->chunk ? store_chunk_users(extents->store, extents->chunk,
                                                       extents->resume, batch, EXTENT_BATCH)
                                   : store_extents(extents->store, extents->ino, extents->resume,
                                                   batch, EXTENT_BATCH);

    extents->result = count < 0 ? (int)count : 0;
    extents->count = count < 0 ? 0 : (size_t)count;
    extents->next = 0;
    extents->more = count == EXTENT_BATCH;
}

const struct store_extent *extents_next(struct extents *extents)
{
    if (extents->next == extents->count && extents->more)
        fetch(extents);
    if (extents->next == extents->count)
        return NULL;

    const struct store_extent *extent = &extents->batch[extents->next++];

    if (extents->chunk) {
        extents->resume++;
    } else if (extent->offset < extents->resume || extent->offset > STORE_FILE_MAX ||
               extent->length == 0) {
        extents->result = fail(EIO, "its extents are damaged; 'bwtfs fsck' tells more");
        return NULL;
    } else {
        extents->resume = extent->offset + extent->length;
    }
    return extent;
}

int chunk_by_id(struct store *store, uint64_t id, struct store_chunk *chunk)
{
    ssize_t count = store_chunks(store, id, chunk, 1);

    if (count < 0)
        return (int)count;
    return count == 1 && chunk->id == id ? 0 : fail(ENOENT, "there is no chunk %" PRIu64, id);
}

int stored_share(struct store *store, const struct stat *st, uint64_t *bytes)
{
    struct extents extents;
    bool has_data = false;

    *bytes = 0;
    if (!S_ISREG(st->st_mode))
        return 0;
    extents_of_file(&extents, store, st->st_ino);
    for (const struct store_extent *extent; (extent = extents_next(&extents)); has_data = true)
        *bytes += extent->stored_size;
    if (has_data && *bytes == 0)
        *bytes = 1;
    return extents.result;
}
