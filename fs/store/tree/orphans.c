/* Lookup counts, and deleting inodes in slices so that a large one holds nobody up. */
#include "fs/store/core.h"
#include "fs/store/tree/extent.h"
#include "fs/store/tree/xattr.h"

#define NAMELESS ((uint64_t)1 << 63) /* a flag in a lookup count */
#define SLICE_EXTENTS 128

int orphans_prepare(struct store *store, uint64_t ino)
{
    return !store->options.counts_lookups || map_add(&store->orphans.lookups, ino) ? 0 : -ENOMEM;
}

void orphans_count(struct store *store, uint64_t ino, unsigned count)
{
    struct map_slot *slot = map_find(&store->orphans.lookups, ino);

    if (slot && (slot->number += count) == 0)
        map_remove(&store->orphans.lookups, ino);
}

bool orphans_is_looked_up(const struct store *store, uint64_t ino)
{
    return map_find(&store->orphans.lookups, ino) != NULL;
}

/* Returns 1 if there is more to do. */
static int reap_slice(struct store *store, struct inode *inode)
{
    int result = S_ISREG(inode->mode) ? extent_drop_some(store, inode, SLICE_EXTENTS) : 0;

    if (result > 0) {
        inode_save(store, inode);
    } else if (result == 0) {
        xattr_drop_all(store, inode->ino);
        inode_delete(store, inode);
    }
    return result;
}

static int reap_or_queue(struct store *store, struct inode *inode)
{
    int result = reap_slice(store, inode);

    return result > 0 ? LIST_PUSH(&store->orphans.reapable, inode->ino) : result;
}

int orphans_save(struct store *store, struct inode *inode)
{
    struct map_slot *slot = map_find(&store->orphans.lookups, inode->ino);

    if (inode->links == 0 && !slot)
        return reap_or_queue(store, inode);
    if (inode->links == 0)
        slot->number |= NAMELESS;
    inode_save(store, inode);
    return 0;
}

void store_forget(struct store *store, uint64_t ino, uint64_t lookups)
{
    struct inode inode;
    int result = 0;

    core_lock(store);
    struct map_slot *slot = map_find(&store->orphans.lookups, ino);
    if (slot && (slot->number & ~NAMELESS) > lookups) {
        slot->number -= lookups;
    } else if (slot) {
        bool nameless = slot->number & NAMELESS;
        map_remove(&store->orphans.lookups, ino);
        if (nameless && !store->failed && inode_load(store, ino, &inode) == 0 && inode.links == 0) {
            chores_note_activity(store);
            result = commit_is_overdue(store) ? LIST_PUSH(&store->orphans.reapable, ino)
                                              : reap_or_queue(store, &inode);
        }
    }
    core_unlock(store, result);
}

int orphans_forget_all(struct store *store)
{
    int result = core_lock_to_change(store);
    if (result < 0)
        return core_unlock(store, result);

    map_clear(&store->orphans.lookups);
    store->orphans.reapable.count = 0;
    inode_cache_flush(store);
    struct query *query = index_query(store->index, "SELECT ino FROM inodes WHERE links = 0", NULL);
    while (result == 0 && index_next(store->index, query))
        result = LIST_PUSH(&store->orphans.reapable, query_number(query, 0));
    index_done(query);
    return core_unlock(store, result);
}

int orphans_reap(struct store *store)
{
    struct id_list *queue = &store->orphans.reapable;
    int result = core_lock_to_change(store);

    while (result == 0 && queue->count > 0) {
        struct inode inode;
        uint64_t ino = queue->items[--queue->count];
        if (inode_load(store, ino, &inode) == 0 && inode.links == 0 && ino != STORE_ROOT)
            result = reap_or_queue(store, &inode);
        if (result == 0)
            result = commit_pace(store);
    }
    return core_unlock(store, result);
}
