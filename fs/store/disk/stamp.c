/* The stamp is three numbers and their checksum. */
#include "fs/store/disk/stamp.h"

#include "codec/bytes.h"
#include "fs/store/disk/io.h"
#include "fs/store/disk/layout.h"

#include <fcntl.h>
#include <xxhash.h>

#define LOG_AT 8
#define SYNCED_AT 16
#define CHECKSUM_AT 24
#define STAMP_SIZE 32

void stamp_init(struct stamp *stamp)
{
    *stamp = (struct stamp){.mutex = PTHREAD_MUTEX_INITIALIZER, .fd = -1};
}

void stamp_read(struct stamp *stamp, int dir, uint64_t seed)
{
    uint8_t bytes[STAMP_SIZE];
    int fd = io_open(dir, STAMP_NAME, O_RDONLY);
    stamp->seed = seed;
    stamp->marks = (struct stamp_marks){0};
    if (fd >= 0 && io_read_exact(fd, bytes, sizeof bytes, 0) == 0 &&
        get_le64(bytes + CHECKSUM_AT) == XXH3_64bits_withSeed(bytes, CHECKSUM_AT, seed))
        stamp->marks = (struct stamp_marks){get_le64(bytes), get_le64(bytes + LOG_AT),
                                            get_le64(bytes + SYNCED_AT)};
    io_close(&fd);
}

void stamp_destroy(struct stamp *stamp)
{
    io_close(&stamp->fd);
}

void stamp_open_to_write(struct stamp *stamp, int dir)
{
    stamp->fd = io_open(dir, STAMP_NAME, O_WRONLY | O_CREAT);
}

static void write_and_unlock(struct stamp *stamp)
{
    uint8_t bytes[STAMP_SIZE];
    put_le64(bytes, stamp->marks.catalog);
    put_le64(bytes + LOG_AT, stamp->marks.log);
    put_le64(bytes + SYNCED_AT, stamp->marks.synced);
    put_le64(bytes + CHECKSUM_AT, XXH3_64bits_withSeed(bytes, CHECKSUM_AT, stamp->seed));
    if (stamp->fd >= 0)
        io_write(stamp->fd, bytes, sizeof bytes, 0);
    pthread_mutex_unlock(&stamp->mutex);
}

void stamp_note_catalog(struct stamp *stamp, uint64_t catalog)
{
    pthread_mutex_lock(&stamp->mutex);
    stamp->marks.catalog = catalog;
    write_and_unlock(stamp);
}

void stamp_note_log(struct stamp *stamp, uint64_t log, uint64_t synced)
{
    pthread_mutex_lock(&stamp->mutex);
    stamp->marks.log = log;
    stamp->marks.synced = synced;
    write_and_unlock(stamp);
}
