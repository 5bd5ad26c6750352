/* Reaching a segments directory, telling whose it is, listing it, starting one and claiming it. */
#ifndef STORE_SEGMENT_REMOTE_DIR_H
#define STORE_SEGMENT_REMOTE_DIR_H

#include "fs/store/disk/marker.h"
#include "fs/store/segment/remote_name.h"

#include <stdatomic.h>

/* All that takes one is thread-safe, and may hang with the storage. */
struct remote_dir {
    int fd;               /* keeps its number when the directory is opened again */
    struct marker marker; /* the store's */
    atomic_bool outdated; /* the directory's marker is torn, missing, another's, or of format 1 */
    atomic_bool away;     /* it could not be opened again at the last try */
    _Atomic uint64_t reads, read_bytes, writes, written_bytes, foreign_files;
};

/* -ENOMEDIUM if it is missing or another store's. */
int remote_dir_open(struct remote_dir *dir, const struct marker *marker);
void remote_dir_close(struct remote_dir *dir);

/* Opens it again by its path, since a network mount may have gone and come back. */
int remote_dir_reopen(struct remote_dir *dir);

/* Writes the directory's marker anew if it is outdated. */
int remote_dir_update_marker(struct remote_dir *dir);

/*
 * Reads the marker of the segments directory `fd`. If that is torn, missing or older than a head
 * there, the head stands in for it, and the result is 1. Errors are as for marker_read.
 */
int remote_identify(int fd, struct marker *found);

/* It may be minutes old. */
struct remote_listing {
    struct remote_names names; /* sorted */
    uint64_t claim;            /* the highest, or 0 */
    uint64_t strangers;        /* names that bwtfs gives no file */
};

/* Fills in `listing`, whose names the caller frees. */
int remote_list(struct remote_dir *dir, struct remote_listing *listing);

/*
 * The published states, best first, for the caller to free. They are the heads. Where there is
 * none, as in a copy of a store's own segments/, they are the catalog files of format 2.
 */
int remote_states(const struct remote_listing *listing, struct remote_names *states);

/* Takes the directory over: leaves a claim above all others there, and notes it in its `marker`. */
int remote_claim(struct remote_dir *dir);

/* For one who has claimed the directory and then failed, having published nothing. */
void remote_withdraw_claim(struct remote_dir *dir);

/* When a claim was made, in milliseconds since 1970. */
uint64_t remote_claim_time(uint64_t claim);

/*
 * Whether `path` can take a new store's segments. `unfinished` is the marker of an earlier try at
 * creating this store, or NULL. Writes nothing.
 */
int remote_check_new(const char *path, const struct marker *unfinished);

/* Marks the directory that `marker` names as that store's, or leaves it as it was. */
int remote_create(const struct marker *marker);

#endif
