/* The marker that says which store a directory is, or holds the segments of. */
#ifndef STORE_DISK_MARKER_H
#define STORE_DISK_MARKER_H

#include "fs/store/base/types.h"

#include <limits.h>

#define MARKER_NAME "bwtfs.store"
#define MARKER_NEW_NAME "bwtfs.store.new" /* alone, it means that creation was cut short */
#define MARKER_COPY_NAME "bwtfs.segments" /* in the store's own segments/, its marker's copy */

/* How long a spent file stays in a segments directory, unless the writer is told otherwise. */
#define SEGMENTS_GRACE_SECONDS 3600

struct marker {
    uint32_t format;
    uint8_t uuid[STORE_UUID_SIZE];
    char segments_dir[PATH_MAX]; /* absolute; empty if segments are inside the store */
    uint64_t claim;              /* on that directory; 0 for a store that was never rebuilt */
};

/* -ENOENT if there is none, -EUCLEAN if it is damaged, -EPROTONOSUPPORT if it is too new. */
int marker_read(int dir, const char *name, struct marker *marker);
/* Writes the file from start to end, and makes it and its name durable. */
int marker_write(int dir, const char *name, const struct marker *marker);
/* Renames MARKER_NEW_NAME to MARKER_NAME, durably. */
int marker_publish(int dir);

/* Makes sure that the store's own directory of segments, `dir`, has a copy of the marker. */
int marker_keep_copy(int dir, const struct marker *marker);

/* Points the marker, in memory, at the segments directory `path`. */
int marker_name_segments(struct marker *marker, const char *path);

/* Refuses a store's own segments/, where that store deletes files and heeds no claim. */
int marker_check_segments_apart(const struct marker *marker);

/* Refuses a segments directory that is the store `dir` or its segments/, by whatever path. */
int marker_check_segments_outside(const struct marker *marker, int dir);

/* Both checks, for a directory that is about to be written for the first time. */
int marker_check_new_segments(const struct marker *marker, int dir);

/* Seeds every checksum in the store, so that nothing of another store passes for its own. */
uint64_t marker_seed(const struct marker *marker);

#endif
