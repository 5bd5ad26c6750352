/* The marker that says which store a directory is, or holds the segments of; and the lock. */
#ifndef STORE_DISK_MARKER_H
#define STORE_DISK_MARKER_H

#include "fs/store/store.h"

#include <limits.h>

#define MARKER_NAME "bwtfs.store"
#define MARKER_NEW_NAME "bwtfs.store.new"  /* alone, it means that creation was cut short */
#define MARKER_VAULT_NAME "bwtfs.segments" /* in the store's own segments/, its marker's copy */

struct marker {
    uint32_t format;
    uint8_t uuid[STORE_UUID_SIZE];
    char segments_dir[PATH_MAX]; /* absolute; empty if segments are inside the store */
    uint64_t claim;              /* see marker_claim; 0 for a store that was never rebuilt */
};

/* -ENOENT if there is none, -EUCLEAN if it is damaged, -EPROTONOSUPPORT if it is too new. */
int marker_read(int dir, const char *name, struct marker *marker);
/* Writes the file from start to end, and makes it and its name durable. */
int marker_write(int dir, const char *name, const struct marker *marker);
/* Renames MARKER_NEW_NAME to MARKER_NAME, durably. */
int marker_publish(int dir);

/* Makes sure that the store's own directory of segments, `dir`, has a copy of the marker. */
int marker_keep_copy(int dir, const struct marker *marker);

/*
 * Two writers of one segments directory would delete each other's files as leftovers. So a store
 * that is rebuilt from one leaves a numbered claim there, and only the highest claim may write.
 * This makes a new claim in `dir`, and notes it in `marker`, in memory.
 */
int marker_claim(int dir, struct marker *marker);
/* -ENOMEDIUM if `dir` has a higher claim than the marker's. */
int marker_check_claim(int dir, const struct marker *marker);

/* Seeds every checksum in the store, so that nothing of another store passes for its own. */
uint64_t marker_seed(const struct marker *marker);

/* Locks the store until `dir` is closed. -EBUSY, or -EINPROGRESS if the holder is closing. */
int marker_lock(int dir, bool shared);
/* Tells those who find the lock taken that it is worth waiting for. */
void marker_announce_closing(int dir);

#endif
