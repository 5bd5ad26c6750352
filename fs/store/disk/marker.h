/* The marker that says which store a directory is, or holds the segments of; and the lock. */
#ifndef STORE_DISK_MARKER_H
#define STORE_DISK_MARKER_H

#include "fs/store/store.h"

#include <limits.h>

#define MARKER_NAME "bwtfs.store"
#define MARKER_NEW_NAME "bwtfs.store.new" /* alone, it means that creation was cut short */
#define MARKER_VAULT_NAME "bwtfs.segments"

struct marker {
    uint8_t uuid[STORE_UUID_SIZE];
    char segments_dir[PATH_MAX]; /* absolute; empty if segments are inside the store */
};

/* -ENOENT if there is none, -EUCLEAN if it is damaged, -EPROTONOSUPPORT if it is too new. */
int marker_read(int dir, const char *name, struct marker *marker);
/* Writes the file from start to end, and makes it and its name durable. */
int marker_write(int dir, const char *name, const struct marker *marker);
/* Renames MARKER_NEW_NAME to MARKER_NAME, durably. */
int marker_publish(int dir);

/* Seeds every checksum in the store, so that nothing of another store passes for its own. */
uint64_t marker_seed(const struct marker *marker);

/* Locks the store until `dir` is closed. -EBUSY, or -EINPROGRESS if the holder is closing. */
int marker_lock(int dir, bool shared);
/* Tells those who find the lock taken that it is worth waiting for. */
void marker_announce_closing(int dir);

#endif
