/* Emptying segments that hold dead records, or are small, by copying their live records. */
#ifndef STORE_PACK_SWEEP_H
#define STORE_PACK_SWEEP_H

#include <stdbool.h>
#include <stdint.h>

struct store;

/* Shares are in thousandths. */
struct sweep_policy {
    uint32_t total_dead;  /* of all segments, below which none is emptied for being dead */
    uint64_t dead_floor;  /* the same in bytes */
    uint32_t dead;        /* of one segment, past which it is emptied */
    uint32_t small_count; /* small segments are merged when there are this many; 0: never */
    bool takes_open;
    bool punches; /* where the disk has no room for a copy, frees the dead records in place */
};

/* Told of each segment that has been emptied. False stops the sweep with -EINTR. */
typedef bool sweep_watcher(void *context);

int sweep_segments(struct store *store, const struct sweep_policy *policy, sweep_watcher *watcher,
                   void *context);

#endif
