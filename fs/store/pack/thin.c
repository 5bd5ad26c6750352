/* Finding the dead parts of sealed staging files, and giving their blocks back. */
#include "fs/store/pack/thin.h"

#include "fs/store/core.h"
#include "fs/store/tree/extent.h"

#define BATCH 256
#define WORTH (32 * KIB)

/* Locked. Returns the id of the next file in which enough has died, or 0. */
static uint64_t take_next(const struct store *store, uint64_t after)
{
    for (size_t i = 0; i < store->staging.stages.count; i++) {
        struct stage *stage = &store->staging.stages.items[i];
        if (stage->id > after && stage->writers == 0 && staging_is_sealed(store, stage) &&
            stage->live > 0 &&
            stage->live + WORTH <
                (stage->live_when_thinned ? stage->live_when_thinned : stage->size)) {
            stage->live_when_thinned = stage->live;
            return stage->id;
        }
    }
    return 0;
}

/* Locked, and must not yield: a copy could take an extent to where the search has been already. */
static int find_needed(struct store *store, uint64_t id, struct id_list *needed)
{
    struct extent found[BATCH];
    struct extent after = {0};

    for (needed->count = 0;; after = found[BATCH - 1]) {
        size_t count = extent_users(store, -(int64_t)id, &after, found, BATCH);
        for (size_t i = 0; i < count; i++)
            if (staged_footprint(found[i].start, found[i].length, needed) < 0)
                return -ENOMEM;
        if (count < BATCH)
            return 0;
    }
}

int thin_staging(struct store *store)
{
    struct id_list needed = {0};
    bool freed = false;
    int result = 0;

    for (uint64_t id = 0; result == 0;) {
        result = core_lock_to_change(store);
        id = result < 0 ? 0 : take_next(store, id);
        result = core_unlock(store, id ? find_needed(store, id, &needed) : result);
        if (result < 0 || id == 0)
            break;
        /* The rest is dead for good only once that is committed. */
        result = release_run(store, RELEASE_CATALOG);
        result = result == -EREMOTEIO ? 0 : result;
        if (result == 0)
            freed |= shelf_punch_around(&store->staging.shelf, id, &needed);
    }
    LIST_FREE(&needed);
    return result < 0 ? result : freed;
}
