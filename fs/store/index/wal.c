/* The index's write-ahead log between memory and disk. */
#include "fs/store/index/wal.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"

#include <fcntl.h>
#include <stdio.h>

#define HEADER_SIZE 32
#define LOAD_MAX (1024 * MIB)
#define SLICE_SIZE (256 * KIB)

static int load(struct wal *wal)
{
    uint8_t header[HEADER_SIZE] = {0};
    int64_t size = io_size(wal->fd);
    ssize_t got = size < 0 ? (ssize_t)size : io_read(wal->fd, header, sizeof header, 0);

    if (got < 0 || all_zero(header, sizeof header))
        return got < 0 ? (int)got : 0;
    if ((uint64_t)size > LOAD_MAX)
        return -EFBIG;
    int result = LIST_RESERVE(&wal->image, (size_t)size);
    if (result == 0)
        result = io_read_exact(wal->fd, wal->image.items, (size_t)size, 0);
    if (result == 0)
        wal->flushed = wal->committed = wal->image.count = (size_t)size;
    return result;
}

int wal_open(struct wal *wal, int dir, const char *database, bool read_only)
{
    *wal = (struct wal){.mutex = PTHREAD_MUTEX_INITIALIZER, .dir = dir};
    (void)snprintf(wal->name, sizeof wal->name, "%s-wal", database);
    wal->fd = io_open(dir, wal->name, read_only ? O_RDONLY : O_RDWR);
    if (wal->fd == -ENOENT)
        return 0;

    int result = wal->fd < 0 ? wal->fd : load(wal);
    /* A killed process may have left the log in the page cache only. */
    if (result == 0 && !read_only && wal->image.count)
        result = io_sync(wal->fd);
    return result < 0 ? fail_errno(-result, "cannot read %s", wal->name) : 0;
}

void wal_close(struct wal *wal)
{
    io_close(&wal->fd);
    LIST_FREE(&wal->image);
    pthread_mutex_destroy(&wal->mutex);
}

int wal_write(struct wal *wal, const void *data, size_t size, uint64_t offset)
{
    size_t end = (size_t)offset + size;

    pthread_mutex_lock(&wal->mutex);
    int result = LIST_RESERVE(&wal->image, end);
    if (result == 0) {
        if (offset > wal->image.count)
            memset(wal->image.items + wal->image.count, 0, (size_t)offset - wal->image.count);
        memcpy(wal->image.items + offset, data, size);
        /* SQLite writes below the last mark only over a torn tail that a crash left. */
        if (offset < wal->committed) {
            wal->image.count = wal->committed = offset;
            wal->flushed = min64(wal->flushed, offset);
        }
        wal->image.count = (size_t)max64(wal->image.count, end);
    }
    pthread_mutex_unlock(&wal->mutex);
    return result;
}

/*
 * The file keeps its blocks, which makes later syncs cheaper and needs no space on a full disk.
 * The old header must be gone for good before new frames land: with it, a crash could bring back
 * the start of the old log, on top of a database that already holds all of it.
 */
int wal_reset(struct wal *wal)
{
    static const uint8_t no_header[HEADER_SIZE];
    int result = 0;

    if (wal->flushed) {
        result = io_write(wal->fd, no_header, sizeof no_header, 0);
        if (result == 0)
            result = io_sync(wal->fd);
    }
    pthread_mutex_lock(&wal->mutex);
    LIST_FREE(&wal->image);
    wal->flushed = wal->committed = 0;
    pthread_mutex_unlock(&wal->mutex);
    return result < 0 ? fail(EIO, "cannot reset %s: %s", wal->name, strerrordesc_np(-result)) : 0;
}

void wal_mark_commit(struct wal *wal)
{
    pthread_mutex_lock(&wal->mutex);
    wal->committed = wal->image.count;
    pthread_mutex_unlock(&wal->mutex);
}

static int copy_out(struct wal *wal, uint64_t from, uint64_t to)
{
    uint8_t *slice = malloc((size_t)min64(to - from, SLICE_SIZE));
    int result = slice ? 0 : -ENOMEM;

    for (; result == 0 && from < to; from += SLICE_SIZE) {
        size_t size = (size_t)min64(to - from, SLICE_SIZE);
        pthread_mutex_lock(&wal->mutex);
        memcpy(slice, wal->image.items + from, size);
        pthread_mutex_unlock(&wal->mutex);
        result = io_write(wal->fd, slice, size, from);
    }
    free(slice);
    return result;
}

int wal_flush(struct wal *wal)
{
    pthread_mutex_lock(&wal->mutex);
    uint64_t from = wal->flushed;
    uint64_t to = wal->committed;
    pthread_mutex_unlock(&wal->mutex);
    if (from >= to)
        return 0;

    int unsynced = 0;
    if (wal->fd < 0) {
        wal->fd = io_open(wal->dir, wal->name, O_RDWR | O_CREAT);
        unsynced = wal->fd < 0 ? 0 : io_sync_dir(wal->dir);
    }
    int result = wal->fd < 0 ? wal->fd : copy_out(wal, from, to);
    if (result == 0 && unsynced == 0)
        unsynced = io_sync(wal->fd);
    /* Never ENOSPC, which would invite a retry: a failed sync may have dropped the data. */
    if (unsynced < 0)
        return fail(EIO, "cannot sync %s: %s", wal->name, strerrordesc_np(-unsynced));
    if (result < 0)
        return fail_errno(-result, "cannot write %s", wal->name);

    pthread_mutex_lock(&wal->mutex);
    wal->flushed = to;
    pthread_mutex_unlock(&wal->mutex);
    return 0;
}

void wal_grow(struct wal *wal, uint64_t size)
{
    if (wal->fd >= 0)
        io_allocate(wal->fd, size);
}

int wal_shrink(struct wal *wal)
{
    int result = 0;

    if (wal->fd >= 0 && wal->image.count == 0 && io_size(wal->fd) != 0)
        result = io_truncate(wal->fd, 0);
    return result < 0 ? fail_errno(-result, "cannot truncate %s", wal->name) : 0;
}
