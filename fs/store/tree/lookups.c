/* A map of counts. Inodes of snapshots are left out, since nothing hangs on theirs. */
#include "fs/store/tree/lookups.h"

#include "fs/store/tree/inode.h"

#include <errno.h>

#define NAMELESS ((uint64_t)1 << 63) /* a flag in a count */

int lookups_add(struct lookups *lookups, uint64_t ino)
{
    if (!lookups->counted || ino >= INO_LIMIT)
        return 0;
    pthread_mutex_lock(&lookups->mutex);
    struct map_slot *slot = map_add(&lookups->counts, ino);
    if (slot)
        slot->number++;
    pthread_mutex_unlock(&lookups->mutex);
    return slot ? 0 : -ENOMEM;
}

bool lookups_drop(struct lookups *lookups, uint64_t ino, uint64_t count)
{
    bool was_last = false;
    pthread_mutex_lock(&lookups->mutex);
    struct map_slot *slot = map_find(&lookups->counts, ino);
    if (slot && (slot->number & ~NAMELESS) > count) {
        slot->number -= count;
    } else if (slot) {
        was_last = slot->number & NAMELESS;
        map_remove(&lookups->counts, ino);
    }
    pthread_mutex_unlock(&lookups->mutex);
    return was_last;
}

static bool mark(struct lookups *lookups, uint64_t ino, uint64_t flag)
{
    pthread_mutex_lock(&lookups->mutex);
    struct map_slot *slot = map_find(&lookups->counts, ino);
    if (slot)
        slot->number |= flag;
    pthread_mutex_unlock(&lookups->mutex);
    return slot != NULL;
}

bool lookups_hold_nameless(struct lookups *lookups, uint64_t ino)
{
    return mark(lookups, ino, NAMELESS);
}

bool lookups_has(struct lookups *lookups, uint64_t ino)
{
    return mark(lookups, ino, 0);
}

int lookups_list(struct lookups *lookups, struct id_list *inos)
{
    pthread_mutex_lock(&lookups->mutex);
    int result = LIST_RESERVE(inos, inos->count + lookups->counts.count);
    for (size_t i = 0; result == 0 && i < lookups->counts.capacity; i++)
        if (lookups->counts.slots[i].key)
            inos->items[inos->count++] = lookups->counts.slots[i].key;
    pthread_mutex_unlock(&lookups->mutex);
    return result;
}

void lookups_clear(struct lookups *lookups)
{
    pthread_mutex_lock(&lookups->mutex);
    map_clear(&lookups->counts);
    pthread_mutex_unlock(&lookups->mutex);
}
