/* Measuring free space, and growing and shrinking the reserve. Its contents never matter. */
#include "fs/store/core.h"
#include "fs/store/disk/io.h"

#include <fcntl.h>

#define RESTING_SIZE (192 * KIB)
#define SIZE_PER_CHUNK 128 /* for the rows that truncating a large file changes at once */
#define WORKING_EXTRA (4 * MIB)
#define SIZE_STEP (16 * KIB)
#define MARGIN_BASE (2 * MIB)

struct room reserve_look(struct store *store)
{
    /* A filesystem that will not say is taken to have room, until a write fails. */
    struct room room = {.disk = INT64_MAX, .free = INT64_MAX};
    struct statvfs st;

    if (io_statvfs(store->dir, &st) == 0 && st.f_blocks > 0) {
        room.disk = (uint64_t)st.f_blocks * st.f_frsize;
        room.free = (uint64_t)st.f_bavail * st.f_frsize;
    }
    room.margin = min64(MARGIN_BASE + 2 * (uint64_t)store->options.chunk_size, room.disk / 8);
    pthread_mutex_lock(&store->reserve.mutex);
    room.reserved = store->reserve.size;
    pthread_mutex_unlock(&store->reserve.mutex);
    return room;
}

bool reserve_is_tight(struct store *store)
{
    struct room room = reserve_look(store);

    return room.free < 2 * room.margin;
}

void reserve_measure(struct store *store)
{
    int fd = io_open(store->dir, RESERVE_NAME, O_RDONLY);
    int64_t size = fd < 0 ? 0 : io_size(fd);

    store->reserve.size = size < 0 ? 0 : (uint64_t)size;
    io_close(&fd);
}

static int grow(int fd, uint64_t from, uint64_t to)
{
    static const uint8_t zeros[SIZE_STEP];
    int result = io_allocate(fd, to);

    if (result != -EOPNOTSUPP)
        return result;
    for (result = 0; result == 0 && from < to; from += sizeof zeros)
        result = io_write(fd, zeros, sizeof zeros, from);
    return result;
}

/* With the mutex. */
static void resize(struct store *store, uint64_t size)
{
    int fd = io_open(store->dir, RESERVE_NAME, O_WRONLY | O_CREAT);
    if (fd < 0)
        return;

    uint64_t before = (uint64_t)io_size(fd);
    if (before > size)
        io_truncate(fd, size);
    else if (before < size && grow(fd, before, size) < 0)
        io_truncate(fd, before);
    /* Some filesystems hand out freed blocks only after their own commit. */
    if (size == 0)
        io_sync(fd);
    store->reserve.size = (uint64_t)io_size(fd);
    io_close(&fd);
}

void reserve_fit(struct store *store, uint64_t chunks, bool at_work)
{
    struct room room = reserve_look(store);
    uint64_t size = RESTING_SIZE + min64(chunks, room.disk / MIB) * SIZE_PER_CHUNK;

    size += at_work ? min64(WORKING_EXTRA, room.disk / 32) : 0;
    size = min64(size, room.reserved + excess(room.free, room.margin / 2));
    size -= size % SIZE_STEP;
    if (size == room.reserved)
        return;
    pthread_mutex_lock(&store->reserve.mutex);
    resize(store, size);
    pthread_mutex_unlock(&store->reserve.mutex);
}

bool reserve_is_whole(struct store *store)
{
    return reserve_look(store).reserved >= RESTING_SIZE;
}

bool reserve_give_up(struct store *store)
{
    pthread_mutex_lock(&store->reserve.mutex);
    uint64_t before = store->reserve.size;
    if (before > 0)
        resize(store, 0);
    bool freed = store->reserve.size < before;
    pthread_mutex_unlock(&store->reserve.mutex);
    return freed;
}
