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
    struct map_slot *slot = map_add(&lookups->counts[ino % LOOKUP_MAPS], ino);
    if (slot)
        slot->number++;
    pthread_mutex_unlock(&lookups->mutex);
    return slot ? 0 : -ENOMEM;
}

bool lookups_drop(struct lookups *lookups, uint64_t ino, uint64_t count)
{
    bool was_last = false;
    pthread_mutex_lock(&lookups->mutex);
    struct map_slot *slot = map_find(&lookups->counts[ino % LOOKUP_MAPS], ino);
    if (slot && (slot->number & ~NAMELESS) > count) {
        slot->number -= count;
    } else if (slot) {
        was_last = slot->number & NAMELESS;
        map_remove(&lookups->counts[ino % LOOKUP_MAPS], ino);
    }
    pthread_mutex_unlock(&lookups->mutex);
    return was_last;
}

static bool mark(struct lookups *lookups, uint64_t ino, uint64_t flag)
{
    pthread_mutex_lock(&lookups->mutex);
    struct map_slot *slot = map_find(&lookups->counts[ino % LOOKUP_MAPS], ino);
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
    int result = 0;
    for (size_t i = 0; result == 0 && i < LOOKUP_MAPS; i++) {
        const struct map *map = &lookups->counts[i];
        pthread_mutex_lock(&lookups->mutex);
        result = LIST_RESERVE(inos, inos->count + map->count);
        for (size_t at = 0; result == 0 && at < map->capacity; at++)
            if (map->slots[at].key)
                inos->items[inos->count++] = map->slots[at].key;
        pthread_mutex_unlock(&lookups->mutex);
    }
    return result;
}

void lookups_clear(struct lookups *lookups)
{
    pthread_mutex_lock(&lookups->mutex);
    for (size_t i = 0; i < LOOKUP_MAPS; i++)
        map_clear(&lookups->counts[i]);
    pthread_mutex_unlock(&lookups->mutex);
}
