/*
 * An open store, and the lock that guards it. Private to fs/store.
 *
 * Locks are taken in this order, and nothing is decoded or encoded under the store's:
 *
 *   admit.mutex -> rounds -> a round's fill mutex -> release.mutex -> commit.mutex
 *     -> segments.mutex -> the store's lock -> cache, prefetch, reserve, vault, shelves, log
 *
 * A header marks the functions that need the store's lock with "Locked". All others take it.
 */
#ifndef STORE_CORE_H
#define STORE_CORE_H

#include "fs/store/base/util.h"
#include "fs/store/catalog/journal.h"
#include "fs/store/data/cache.h"
#include "fs/store/data/chunks.h"
#include "fs/store/data/prefetch.h"
#include "fs/store/data/segments.h"
#include "fs/store/data/staging.h"
#include "fs/store/data/vault.h"
#include "fs/store/disk/marker.h"
#include "fs/store/index/state.h"
#include "fs/store/keep/admit.h"
#include "fs/store/keep/chores.h"
#include "fs/store/keep/commit.h"
#include "fs/store/keep/release.h"
#include "fs/store/keep/reserve.h"
#include "fs/store/tree/inode.h"
#include "fs/store/tree/orphans.h"

#include <stdatomic.h>
#include <syslog.h>

struct store {
    /* Fixed once the store is open. */
    struct store_options options;
    struct marker marker;
    uint64_t seed;
    uint64_t waste_at_open;
    int dir;
    struct shelf catalogs;

    pthread_mutex_t lock;
    pthread_cond_t wake; /* background work may be due */
    atomic_uint waiting; /* for the lock */
    atomic_bool failed, closing, compacting;
    struct turnstile rounds; /* held to pack, and to move or delete chunks */

    /* Under the lock, unless the part's own header says otherwise. */
    struct index *index;
    struct state state, saved_state;
    uint64_t changes_at_lock;
    uint64_t chunks_encoded, duplicate_bytes;
    struct inode_cache inodes;
    struct orphans orphans;
    struct staging staging;
    struct chunks chunks;
    struct segments segments;
    struct vault vault;
    struct cache cache;
    struct prefetch prefetch;
    struct journal journal;
    struct commit commit;
    struct release release;
    struct reserve reserve;
    struct admit admit;
    struct chores chores;
};

void core_lock(struct store *store);
/* Takes the lock whatever it returns: 0, or -EROFS if the store may not be changed. */
int core_lock_to_change(struct store *store);

/*
 * Returns `result`, or the index's sticky error in its place. An error after a change would leave
 * that change half made, so the store then falls back to its last commit and goes read-only.
 */
int core_unlock(struct store *store, int result);

/* Locked. Lets waiting threads in, between two slices of a long job. Keeps the lock on error. */
int core_yield(struct store *store);

/* Locked. Counts every change to a row or an inode. */
uint64_t core_changes(const struct store *store);

int core_writable(const struct store *store);

/* Logs the cause of `result` and makes the store read-only. Returns -EIO. */
int core_break(struct store *store, int result);

/* For a failed write: passes on a shortage of space or memory, and breaks on anything else. */
int core_write_failed(struct store *store, int result);

void core_log(const struct store *store, int priority, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#endif
