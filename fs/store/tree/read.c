/* Reading a file's contents, and finding its holes. */
#include "fs/store/core.h"
#include "fs/store/tree/extent.h"

#include <inttypes.h>
#include <unistd.h>

#define BATCH 64

struct reading {
    uint64_t ino, at, end;
    uint8_t *out; /* where the byte at `at` goes */
};

static void skip_hole(struct reading *reading, uint64_t to)
{
    memset(reading->out, 0, (size_t)(to - reading->at));
    reading->out += to - reading->at;
    reading->at = to;
}

static int read_batch(struct store *store, struct reading *reading, bool first)
{
    struct extent found[BATCH];
    struct inode inode;
    size_t count = 0;

    core_lock(store);
    int result = inode_load_file(store, reading->ino, &inode);
    if (result == 0) {
        reading->end = clamp64(inode.size, reading->at, reading->end);
        count = extent_find(store, reading->ino, reading->at, reading->end, found, BATCH);
        if (first && count > 0)
            prefetch_note_read(store, &found[0], reading->at, reading->end, inode.size);
    }
    result = core_unlock(store, result);

    for (size_t i = 0; result == 0 && i < count; i++) {
        struct extent part = extent_clip(found[i], reading->at, reading->end);
        skip_hole(reading, part.offset);
        result = extent_read(store, &part, reading->out);
        if (result == 0) {
            reading->out += part.length;
            reading->at += part.length;
        } else if (result == -EIO) {
            core_log(store, LOG_ERR, "cannot read inode %" PRIu64 " at %" PRIu64 ": %s", part.ino,
                     part.offset, fail_cause(result));
        }
    }
    if (result == 0 && count < BATCH)
        skip_hole(reading, reading->end);
    return result == -EAGAIN ? 0 : result;
}

ssize_t store_read(struct store *store, uint64_t ino, uint64_t offset, void *buffer, size_t size)
{
    if (offset > STORE_FILE_MAX)
        return -EINVAL;

    struct reading reading = {ino, offset, offset + min64(size, SSIZE_MAX), buffer};
    int result = read_batch(store, &reading, true);
    while (result == 0 && reading.at < reading.end)
        result = read_batch(store, &reading, false);
    return result < 0 ? result : (ssize_t)(reading.at - offset);
}

static uint64_t next_hole(struct store *store, const struct inode *inode, uint64_t offset)
{
    struct extent found[BATCH];

    for (size_t count = BATCH; count == BATCH;) {
        count = extent_find(store, inode->ino, offset, inode->size, found, BATCH);
        for (size_t i = 0; i < count; i++) {
            if (found[i].offset > offset)
                return offset;
            offset = extent_end(&found[i]);
        }
    }
    return min64(offset, inode->size);
}

int64_t store_seek(struct store *store, uint64_t ino, uint64_t offset, int whence)
{
    struct extent found;
    struct inode inode;

    if (whence != SEEK_DATA && whence != SEEK_HOLE)
        return -EINVAL;
    core_lock(store);
    int result = inode_load_file(store, ino, &inode);
    if (result < 0 || offset >= inode.size)
        return core_unlock(store, result < 0 ? result : -ENXIO);

    if (whence == SEEK_HOLE)
        offset = next_hole(store, &inode, offset);
    else if (extent_find(store, ino, offset, inode.size, &found, 1))
        offset = max64(offset, found.offset);
    else
        result = -ENXIO;
    result = core_unlock(store, result);
    return result < 0 ? result : (int64_t)offset;
}
