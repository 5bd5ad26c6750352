/*
 * Admission: a change goes ahead only if the backlog and the disk have room for it. One that
 * finds none does the work of making room itself, and gets ENOSPC only when nothing is left to try.
 */
#ifndef STORE_KEEP_ADMIT_H
#define STORE_KEEP_ADMIT_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

#define ADMIT_FREE 0  /* the cost of a change that a full disk must not prevent */
#define ADMIT_ROW 256 /* of one that adds a few rows */

struct store;

struct admit {
    pthread_mutex_t mutex; /* held while making room */

    /* Under the store's lock. */
    bool has_looked;       /* at the disk, since the last commit, */
    uint64_t allowance;    /* and found that this much may be written before looking again */
    uint64_t exhausted_at; /* core_changes() when making room last failed */
};

/* Takes the store's lock, whatever it returns. `cost` is in bytes of disk. */
int admit_change(struct store *store, uint64_t cost);

/* For a write that found the disk full after all: frees all it can. False if that is nothing. */
bool admit_relieve(struct store *store);

#endif
