/*
 * Commits. One ends the index's transaction in memory, syncs the data that it points to, and only
 * then writes and syncs the index's log. Neither sync holds the store's lock.
 */
#ifndef STORE_KEEP_COMMIT_H
#define STORE_KEEP_COMMIT_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

struct store;

struct commit {
    pthread_mutex_t mutex;
    atomic_bool stuck; /* the last commit found the disk full, and is still to be written */
    uint64_t sealed;   /* its number; under the mutex */
    int witness;

    /* Under the store's lock. */
    uint64_t changes;     /* core_changes() at the last commit */
    uint64_t rows;        /* and index_changes() */
    uint64_t changes_max; /* in one commit, so that the disk has room for it */
    uint64_t timer_set;   /* when; or 0. An fsync leaves it set, so the next change wakes nobody */
    uint64_t count;
};

/* Locked. Notes that there are changes. */
void commit_schedule(struct store *store);
/* Locked. Whether so much has changed that nothing more should before a commit. */
bool commit_is_overdue(const struct store *store);
/* Locked. For between the slices of a long job: core_yield, and a commit if one is overdue. */
int commit_pace(struct store *store);
/* Locked. Fits the size of commits to the room on the disk. */
void commit_fit(struct store *store, uint64_t room);

/* Commits, and leaves the index as one file with an empty log; with `rewrite`, without slack. */
int commit_settle(struct store *store, bool rewrite);

#endif
