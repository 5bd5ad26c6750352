/*
 * Background work, on three threads so that none delays another: committing, deleting spent files,
 * and packing. With nothing to do they sleep without a timer.
 */
#ifndef STORE_KEEP_CHORES_H
#define STORE_KEEP_CHORES_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

#define CHORE_COUNT 3

struct store;

struct chore {
    struct store *store;
    const struct chore_kind *kind; /* NULL unless its thread is running */
    pthread_t thread;
};

struct chores {
    struct chore threads[CHORE_COUNT];

    /* Under the store's lock. */
    uint64_t active_at; /* when a user last changed something */
    uint64_t tended_at; /* when the packer last looked for dead space while busy */
    bool any_activity;
    bool untidy; /* since the store was last put to rest */
};

int chores_start(struct store *store);
/* Waits for the work under way. The store must be marked as closing. */
void chores_stop(struct store *store);

/* Locked. Work may be due. */
void chores_wake(struct store *store);
/* Locked. A user is changing something. */
void chores_note_activity(struct store *store);

#endif
