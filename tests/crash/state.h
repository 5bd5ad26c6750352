/* All that users can see of a store, as two hashes. */
#ifndef TESTS_CRASH_STATE_H
#define TESTS_CRASH_STATE_H

#include "fs/store/store.h"

struct state {
    uint64_t tree;      /* of the live files' names, numbers, attributes and bytes */
    uint64_t snapshots; /* of the same in each snapshot, and of their names and times */
    int error;          /* the first that reading gave; the hashes are then void */
};

struct state state_of(struct store *store);

static inline bool state_is_same(struct state a, struct state b)
{
    return !a.error && !b.error && a.tree == b.tree && a.snapshots == b.snapshots;
}

#endif
