/* Changing a file's contents: writing, punching holes, and sharing another file's extents. */
#include "fs/store/core.h"
#include "fs/store/disk/io.h"
#include "fs/store/tree/extent.h"

#include <fcntl.h>

#define CLONE_BATCH 128
#define FULL_DISK_TRIES 3

static bool fits(uint64_t offset, uint64_t length)
{
    return offset <= STORE_FILE_MAX && length <= STORE_FILE_MAX - offset;
}

/* Makes [from, to) of a file a hole with these extents in it, and the file at least that long. */
static void replace(struct store *store, struct inode *inode, uint64_t from, uint64_t to,
                    const struct extent *extents, size_t count)
{
    if (from < inode->size)
        extent_punch(store, inode, from, to);
    for (size_t i = 0; i < count; i++)
        extent_add(store, inode, &extents[i]);
    inode_resize(store, inode, max64(inode->size, to));
    inode_touch(inode);
    inode_save(store, inode);
}

static int write_record(struct store *store, uint64_t ino, uint64_t offset, const uint8_t *data,
                        uint32_t size)
{
    struct staged_place slot;
    struct inode inode;
    int result = admit_change(store, ADMIT_ROW + size);

    if (result == 0)
        result = inode_load_file(store, ino, &inode);
    if (result == 0)
        result = staging_reserve(store, size, &slot);
    if (result != 0)
        return core_unlock(store, result);
    core_unlock(store, 0);

    int written = staged_write(&store->staging.shelf, store->seed, &slot, data, size);
    if (written < 0)
        written = core_write_failed(store, written);
    result = core_lock_to_change(store);
    result = written < 0 ? written : result;
    if (result == 0)
        result = inode_load_file(store, ino, &inode);
    if (result == 0) {
        struct extent extent = {ino, offset, size, 0, -(int64_t)slot.file->id, slot.address};
        replace(store, &inode, offset, offset + size, &extent, 1);
    }
    staging_settle(store, &slot);
    return core_unlock(store, result);
}

static int write_part(struct store *store, uint64_t ino, uint64_t offset, const uint8_t *data,
                      uint32_t size)
{
    if (size >= ZERO_RUN_MIN && all_zero(data, size))
        return store_allocate(store, ino, FALLOC_FL_ZERO_RANGE, offset, size);

    int result = write_record(store, ino, offset, data, size);
    /* A quota, or another program, can fill the disk without warning. */
    for (int i = 1; i < FULL_DISK_TRIES && io_is_full(result) && admit_relieve(store); i++)
        result = write_record(store, ino, offset, data, size);
    return result;
}

ssize_t store_write(struct store *store, uint64_t ino, uint64_t offset, const void *data,
                    size_t size)
{
    size_t done = 0;

    if (size > 0 && offset >= STORE_FILE_MAX)
        return -EFBIG;
    size = (size_t)min64(size, STORE_FILE_MAX - offset);
    while (done < size) {
        uint32_t part = (uint32_t)min64(size - done, STAGED_MAX);
        int result = write_part(store, ino, offset + done, (const uint8_t *)data + done, part);
        if (result < 0)
            return done ? (ssize_t)done : result;
        done += part;
    }
    return (ssize_t)done;
}

int store_allocate(struct store *store, uint64_t ino, int mode, uint64_t offset, uint64_t length)
{
    bool keep_size = mode & FALLOC_FL_KEEP_SIZE;
    int action = mode & ~FALLOC_FL_KEEP_SIZE;
    struct inode inode;

    if (action != 0 && action != FALLOC_FL_ZERO_RANGE &&
        (action != FALLOC_FL_PUNCH_HOLE || !keep_size))
        return -EOPNOTSUPP;
    if (length == 0 || !fits(offset, length))
        return length ? -EFBIG : -EINVAL;
    int result = admit_change(store, ADMIT_FREE);
    if (result == 0)
        result = inode_load_file(store, ino, &inode);
    if (result == 0) {
        uint64_t end = keep_size ? min64(offset + length, inode.size) : offset + length;
        replace(store, &inode, action ? min64(offset, end) : end, end, NULL, 0);
    }
    return core_unlock(store, result);
}

struct cloning {
    uint64_t from, from_offset, to, to_offset, left;
};

static int clone_batch(struct store *store, struct cloning *cloning)
{
    struct extent extents[CLONE_BATCH];
    struct inode source;
    struct inode target;
    uint64_t at = cloning->from_offset;
    int result = inode_load_file(store, cloning->from, &source);

    if (result == 0)
        result = inode_load_file(store, cloning->to, &target);
    if (result != 0)
        return result;
    cloning->left = min64(cloning->left, excess(source.size, at));
    if (cloning->left == 0)
        return 0;
    if (source.ino == target.ino && at < cloning->to_offset + cloning->left &&
        cloning->to_offset < at + cloning->left)
        return -EINVAL;

    uint64_t end = at + cloning->left;
    size_t count = extent_find(store, source.ino, at, end, extents, CLONE_BATCH);
    if (count == CLONE_BATCH)
        end = min64(end, extent_end(&extents[count - 1]));
    for (size_t i = 0; i < count; i++) {
        extents[i] = extent_clip(extents[i], at, end);
        extents[i].offset += cloning->to_offset - at;
        if (!extent_is_staged(&extents[i]))
            chunks_mark_shared(store, (uint64_t)extents[i].source);
    }
    replace(store, &target, cloning->to_offset, cloning->to_offset + (end - at), extents, count);
    cloning->from_offset = end;
    cloning->to_offset += end - at;
    cloning->left -= end - at;
    return 0;
}

ssize_t store_clone(struct store *store, uint64_t from, uint64_t from_offset, uint64_t to,
                    uint64_t to_offset, size_t size)
{
    struct cloning cloning = {from, from_offset, to, to_offset, 0};

    if (from_offset > STORE_FILE_MAX)
        return -EINVAL;
    if (size > 0 && to_offset >= STORE_FILE_MAX)
        return -EFBIG;
    cloning.left = min64(size, STORE_FILE_MAX - to_offset);
    while (cloning.left > 0) {
        uint64_t done = cloning.to_offset - to_offset;
        int result = admit_change(store, (uint64_t)CLONE_BATCH * ADMIT_ROW);
        result = core_unlock(store, result < 0 ? result : clone_batch(store, &cloning));
        if (result < 0)
            return done ? (ssize_t)done : result;
    }
    return (ssize_t)(cloning.to_offset - to_offset);
}
