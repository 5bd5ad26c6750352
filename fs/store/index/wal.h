/*
 * SQLite's write-ahead log, held in memory and copied to disk when the store says so.
 *
 * SQLite's COMMIT thus costs no I/O and cannot fail on a full disk, where it would roll back
 * changes that were already acknowledged. The store syncs the data first and the log second,
 * both without its lock; and a reader recovers a crashed store without writing to it.
 */
#ifndef STORE_INDEX_WAL_H
#define STORE_INDEX_WAL_H

#include "fs/store/base/list.h"

#include <pthread.h>
#include <stdbool.h>

#define WAL_NAME_MAX 64

struct wal {
    pthread_mutex_t mutex; /* guards `image`, so that wal_flush can run beside SQLite */
    struct byte_list image;
    uint64_t flushed;   /* the image is durable up to here, */
    uint64_t committed; /* and ends a transaction here */
    int dir, fd;
    char name[WAL_NAME_MAX];
};

/* Loads what a crash left of the log of `database`. */
int wal_open(struct wal *wal, int dir, const char *database, bool read_only);
void wal_close(struct wal *wal);

/* For SQLite. */
int wal_write(struct wal *wal, const void *data, size_t size, uint64_t offset);
/* Empties the log, durably. Only for after a checkpoint. */
int wal_reset(struct wal *wal);

/* Call after each COMMIT. */
void wal_mark_commit(struct wal *wal);
/* Makes the log durable up to the last mark. After -ENOSPC it may be tried again. */
int wal_flush(struct wal *wal);
/* Takes disk space ahead of need, if there is any. */
void wal_grow(struct wal *wal, uint64_t size);
/* Gives back the disk space of an empty log. */
int wal_shrink(struct wal *wal);

#endif
