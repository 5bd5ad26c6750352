/*
 * The disk's free space, and the reserve: a file that is given up when the disk is full, so that
 * there is still room to commit the deletion that will empty it. Thread-safe.
 */
#ifndef STORE_KEEP_RESERVE_H
#define STORE_KEEP_RESERVE_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

#define RESERVE_NAME "reserve"

struct store;

struct reserve {
    pthread_mutex_t mutex;
    uint64_t size;
};

struct room {
    uint64_t disk, free;
    uint64_t reserved;
    uint64_t margin; /* free space that writers must leave for packing and reclaiming */
};

struct room reserve_look(struct store *store);
/* Whether writers are about to run out of room. */
bool reserve_is_tight(struct store *store);

/* Finds the size of the reserve that the last writer left. */
void reserve_measure(struct store *store);

/* Sizes the reserve for a store of `chunks`, at work or at rest, as far as there is room. */
void reserve_fit(struct store *store, uint64_t chunks, bool at_work);
/* Whether it has at least the size that the smallest store needs. */
bool reserve_is_whole(struct store *store);
/* False if there was none to give up. */
bool reserve_give_up(struct store *store);

#endif
