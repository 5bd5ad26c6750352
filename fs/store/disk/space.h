/*
 * Free space on the store's disk, and the reserve: a file that is given up when another program has
 * filled the disk, so that deleting still works. All functions are thread-safe.
 */
#ifndef STORE_DISK_SPACE_H
#define STORE_DISK_SPACE_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#define RESERVE_STEP ((uint64_t)16 << 10) /* it grows and shrinks by multiples of this */

struct space {
    int dir;               /* not owned */
    bool has_quota_groups; /* of btrfs, under which a rename needs more than the least reserve */
    pthread_mutex_t mutex;
    atomic_uint_fast64_t reserved;
    atomic_uint_fast64_t doubted_until; /* as now_ms() gives it */
    atomic_uint_fast64_t probed;        /* the room that was last found while in doubt */
};

struct room {
    uint64_t free, disk;
};

void space_init(struct space *space, int dir);

/* A disk that cannot say how large it is counts as roomy. */
struct room space_look(const struct space *space);

/* Notes that a write was refused. If the disk still shows room, it is not believed for a while. */
void space_note_refusal(struct space *space);

/* The free bytes that work may plan with: in doubt, only those that a probe has found. */
uint64_t space_to_plan_with(const struct space *space);
bool space_is_in_doubt(const struct space *space);

/* In doubt, finds out how much room there is by taking it. Finding `enough` ends the doubt. */
void space_probe(struct space *space, uint64_t enough);

/* Makes the reserve this large. An attempt, which keeps what it got. False if room was lacking. */
bool space_reserve(struct space *space, uint64_t size);

/* Gives up at most `size` bytes of it. False if there was none. */
bool space_release(struct space *space, uint64_t size);

#endif
