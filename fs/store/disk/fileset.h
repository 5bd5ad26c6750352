/*
 * A file set is the files of one kind in one directory, each named by its id in hex and a suffix.
 * It keeps a bounded number of them open for reading. All functions are thread-safe.
 */
#ifndef STORE_DISK_FILESET_H
#define STORE_DISK_FILESET_H

#include "fs/store/base/list.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

#define FILESET_NAME_MAX 32

/*
 * An id is a count and a tag, which is random for each opening of a store. So two copies of a store
 * never give one name to different files. Lower ids than FILE_ID_FIRST are those of format 1.
 */
#define FILE_TAG_BITS 24
#define FILE_ID_FIRST ((uint64_t)1 << 48)

struct file_ids {
    atomic_uint_fast64_t next_count;
    uint64_t tag;
};

/* The ids that it gives are higher than `after`. */
int file_ids_init(struct file_ids *ids, uint64_t after);
uint64_t file_ids_take(struct file_ids *ids);

static inline uint64_t file_id_tag(uint64_t id)
{
    return id & (((uint64_t)1 << FILE_TAG_BITS) - 1);
}

struct fileset {
    int dir; /* not owned; negative for a set that is not in use */
    const char *suffix;
    pthread_mutex_t mutex;
    struct open_file *files; /* most recently used first */
};

void fileset_init(struct fileset *set, int dir, const char *suffix);
void fileset_destroy(struct fileset *set);

void fileset_name(const struct fileset *set, uint64_t id, char name[FILESET_NAME_MAX]);

/* Appends the ids that are there, and sorts the list. */
int fileset_list(const struct fileset *set, struct id_list *ids);

/* The bytes that a file takes on disk and its length; false if it is not there. */
bool fileset_measure(const struct fileset *set, uint64_t id, uint64_t *on_disk, uint64_t *length);

/* Opens a file for the caller alone, who closes it. */
int fileset_open(const struct fileset *set, uint64_t id, int flags);

/* As io_read_exact, and records no cause. If `uncached`, the bytes come from the disk itself. */
int fileset_read(struct fileset *set, uint64_t id, void *buffer, size_t size, uint64_t offset,
                 bool uncached);

/*
 * Gives a failed read its cause, with -EBADMSG standing for a wrong checksum. Returns -EIO unless
 * the process itself ran short of something.
 */
int fileset_read_failed(const char *name, uint64_t position, int result);

/* Writes and syncs a new file, which has its name only once it is whole. Syncs no directory. */
int fileset_write(const struct fileset *set, uint64_t id, const void *bytes, size_t size);

/* The same, for bytes of which those from `ready` on are there only once `maker` has been joined.
 */
int fileset_write_beside(const struct fileset *set, uint64_t id, const void *bytes, size_t size,
                         size_t ready, const pthread_t *maker);

/* Makes the names durable. */
int fileset_sync(const struct fileset *set);

int fileset_move(struct fileset *from, const struct fileset *to, uint64_t id);
int fileset_remove(struct fileset *set, uint64_t id);

/*
 * Frees all blocks of a file but those of the ranges, each `from << 32 | to`, which it sorts. It is
 * an attempt: false if nothing was freed.
 */
bool fileset_punch_around(const struct fileset *set, uint64_t id, struct id_list *ranges);

#endif
