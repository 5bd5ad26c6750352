/*
 * A shelf is the files of one kind in one directory, each named by its id in hex and a suffix.
 * It keeps a bounded number of them open, and remembers which still need a sync.
 * All functions are thread-safe, except that only one thread at a time may call shelf_sync.
 */
#ifndef STORE_DISK_SHELF_H
#define STORE_DISK_SHELF_H

#include "fs/store/base/list.h"

#include <pthread.h>
#include <stdbool.h>

#define SHELF_NAME_MAX 32

struct shelf_file {
    uint64_t id;
    int fd;
    /* The rest is the shelf's own. */
    unsigned users;
    bool unsynced, dropped;
    struct shelf_file *next;
};

struct shelf {
    int dir; /* not owned; negative for a shelf that is not in use */
    const char *suffix;
    pthread_mutex_t mutex;
    struct shelf_file *files; /* most recently used first */
    bool dir_unsynced;
};

void shelf_init(struct shelf *shelf, int dir, const char *suffix);
void shelf_destroy(struct shelf *shelf);

void shelf_name(const struct shelf *shelf, uint64_t id, char name[SHELF_NAME_MAX]);
/* Appends the ids that are on the shelf, and sorts the list. */
int shelf_list(const struct shelf *shelf, struct id_list *ids);
/* The bytes that a file takes on disk and its length; false if it is not there. */
bool shelf_measure(const struct shelf *shelf, uint64_t id, uint64_t *on_disk, uint64_t *length);

/* Both give a file that the caller returns with shelf_put. Only a created one is writable. */
int shelf_create(struct shelf *shelf, uint64_t id, struct shelf_file **file);
int shelf_get(struct shelf *shelf, uint64_t id, struct shelf_file **out);
/* Adds a use to a file that the caller already has. */
void shelf_hold(struct shelf *shelf, struct shelf_file *file);
void shelf_put(struct shelf *shelf, struct shelf_file *file);

/* Opens a file for the caller alone, who closes it. */
int shelf_open(const struct shelf *shelf, uint64_t id, int flags);

/*
 * Gives a failed read its cause, with -EBADMSG standing for a wrong checksum. Returns -EIO unless
 * the process itself ran short of something.
 */
int shelf_read_failed(const struct shelf *shelf, uint64_t id, uint64_t position, int result);

/* Call after a write, to have it covered by the next shelf_sync. */
void shelf_written(struct shelf *shelf, struct shelf_file *file);
/* Makes every file that was created or written so far durable. */
int shelf_sync(struct shelf *shelf);

int shelf_remove(struct shelf *shelf, uint64_t id);
/*
 * Frees all blocks of a file but those of the ranges, each `from << 32 | to`, which it sorts. It is
 * an attempt: false if nothing was freed.
 */
bool shelf_punch_around(const struct shelf *shelf, uint64_t id, struct id_list *ranges);
/* Forgets the open descriptors, which may belong to a network mount that has gone. */
void shelf_drop_all(struct shelf *shelf);

#endif
