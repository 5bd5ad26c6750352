/*
 * The segments directory: storage that may list stale names, offers no locks, and may hang. Files
 * there are written once, under names that no other writer can choose. All is thread-safe.
 */
#ifndef STORE_SEGMENT_REMOTE_H
#define STORE_SEGMENT_REMOTE_H

#include "fs/store/base/logger.h"
#include "fs/store/disk/marker.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum sealed_kind {
    SEALED_SEGMENT, /* ID.seg */
    SEALED_CATALOG, /* ID.cat */
};

/* How a read may be served. */
enum {
    READ_IMPATIENT = 1, /* gives -ETIMEDOUT after a few seconds, and at once while it is stalled */
    READ_UNCACHED = 2,  /* from the storage itself, past every cache */
};

struct remote;
struct remote_dir;

/* Refuses a directory that is missing or another store's. `marker` gives its path. Writes nothing.
 */
int remote_open(const struct marker *marker, const struct logger *logger, struct remote **out);
void remote_close(struct remote *remote); /* takes NULL */

/* -ENOENT if the file is not there, -ENODATA if it is too short, -EREMOTEIO in an outage. */
int remote_read(struct remote *remote, enum sealed_kind kind, uint64_t id, void *buffer,
                size_t size, uint64_t offset, unsigned how);

/* A descriptor for the caller to read and close, for healing and checking. It may hang. */
int remote_open_file(struct remote *remote, enum sealed_kind kind, uint64_t id);

/* Whether some request has gone unanswered for seconds. Never waits. */
bool remote_is_stalled(struct remote *remote);

struct remote_counts {
    uint64_t reads, read_bytes, writes, written_bytes, foreign_files;
};

struct remote_counts remote_counts(struct remote *remote);

/* For those who list, publish and delete there. It lasts as long as `remote`. */
struct remote_dir *remote_directory(struct remote *remote);

#endif
