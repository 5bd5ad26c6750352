/* A hash map of entries, and a ring of those without users. */
#include "fs/store/segment/cache.h"

#include "fs/store/base/util.h"

#include <errno.h>

#define ENTRY_OVERHEAD 128
#define SLOTS_MAX 65536
#define SPARE_SLOTS 16
#define PATIENCE_STEP_MS 100

void cache_init(struct cache *cache, uint64_t limit, size_t usual_size)
{
    *cache = (struct cache){.mutex = PTHREAD_MUTEX_INITIALIZER,
                            .changed = PTHREAD_COND_INITIALIZER,
                            .ring = {&cache->ring, &cache->ring},
                            .limit = limit};
    if (usual_size)
        slots_init(&cache->slots, usual_size, min64(limit / usual_size + SPARE_SLOTS, SLOTS_MAX));
}

static void unlink_entry(struct cached *entry)
{
    entry->link.older->newer = entry->link.newer;
    entry->link.newer->older = entry->link.older;
}

static uint64_t footprint(const struct cache *cache, const struct cached *entry)
{
    return slots_footprint(&cache->slots, entry->bytes, entry->size) + ENTRY_OVERHEAD;
}

static void free_entry(struct cache *cache, struct cached *entry)
{
    map_remove(&cache->entries, entry->key);
    cache->bytes -= entry->ready ? footprint(cache, entry) : 0;
    slots_give_back(&cache->slots, entry->bytes);
    free(entry);
}

/* The newest entry always stays, however small the limit, since reads come in small parts. */
static void shrink(struct cache *cache, uint64_t limit, bool keep_newest)
{
    struct cache_link *ring = &cache->ring;
    struct cache_link *last = keep_newest ? ring->older : ring;
    struct cache_link *link = ring->newer;
    while (cache->bytes > limit && link != last) {
        struct cached *entry = (struct cached *)link;
        link = link->newer;
        free_entry(cache, entry);
    }
    ring->newer = link;
    link->older = ring;
}

void cache_destroy(struct cache *cache)
{
    shrink(cache, 0, false);
    map_clear(&cache->entries);
    slots_destroy(&cache->slots);
}

static struct cached *look_up(const struct cache *cache, uint64_t key)
{
    const struct map_slot *slot = map_find(&cache->entries, key);
    return slot ? slot->pointer : NULL;
}

static struct cached *use(struct cached *entry)
{
    if (entry->users++ == 0)
        unlink_entry(entry);
    return entry;
}

struct cached *cache_find(struct cache *cache, uint64_t key)
{
    pthread_mutex_lock(&cache->mutex);
    struct cached *entry = look_up(cache, key);
    entry = entry && entry->ready ? use(entry) : NULL;
    pthread_mutex_unlock(&cache->mutex);
    return entry;
}

static int add(struct cache *cache, uint64_t key, struct cached **out)
{
    struct cached *entry = malloc(sizeof *entry);
    struct map_slot *slot = entry ? map_add(&cache->entries, key) : NULL;
    if (!slot) {
        free(entry);
        return -ENOMEM;
    }
    *entry = (struct cached){.key = key, .users = 1};
    slot->pointer = *out = entry;
    return 1;
}

int cache_claim(struct cache *cache, uint64_t key, bool (*give_up)(void *context), void *context,
                struct cached **out)
{
    struct cached *entry = NULL;
    int result = 0;
    pthread_mutex_lock(&cache->mutex);
    while ((entry = look_up(cache, key)) && !entry->ready && !(give_up && give_up(context)))
        wait_until(&cache->changed, &cache->mutex, give_up ? now_ms() + PATIENCE_STEP_MS : 0);
    if (!entry)
        result = add(cache, key, out);
    else if (entry->ready)
        *out = use(entry);
    else
        result = -ETIMEDOUT;
    pthread_mutex_unlock(&cache->mutex);
    return result;
}

uint8_t *cache_allocate(struct cache *cache, struct cached *entry, size_t size)
{
    pthread_mutex_lock(&cache->mutex);
    entry->bytes = slots_take(&cache->slots, size);
    entry->size = size;
    pthread_mutex_unlock(&cache->mutex);
    return entry->bytes;
}

void cache_ready(struct cache *cache, struct cached *entry)
{
    pthread_mutex_lock(&cache->mutex);
    entry->ready = true;
    cache->bytes += footprint(cache, entry);
    pthread_cond_broadcast(&cache->changed);
    pthread_mutex_unlock(&cache->mutex);
}

void cache_cancel(struct cache *cache, struct cached *entry)
{
    pthread_mutex_lock(&cache->mutex);
    free_entry(cache, entry);
    pthread_cond_broadcast(&cache->changed);
    pthread_mutex_unlock(&cache->mutex);
}

void cache_shorten(struct cache *cache, struct cached *entry, size_t size)
{
    pthread_mutex_lock(&cache->mutex);
    uint8_t *smaller = entry->users == 1 && size < entry->size / 4 * 3 ? malloc(size + 1) : NULL;
    if (smaller) {
        cache->bytes -= footprint(cache, entry);
        memcpy(smaller, entry->bytes, size);
        slots_give_back(&cache->slots, entry->bytes);
        entry->bytes = smaller;
        entry->size = size;
        cache->bytes += footprint(cache, entry);
    }
    pthread_mutex_unlock(&cache->mutex);
}

void cache_put(struct cache *cache, struct cached *entry)
{
    struct cache_link *ring = &cache->ring;
    if (!entry)
        return;
    pthread_mutex_lock(&cache->mutex);
    if (--entry->users == 0) {
        entry->link = (struct cache_link){ring->older, ring};
        ring->older->newer = &entry->link;
        ring->older = &entry->link;
        if (cache->bytes > cache->limit)
            shrink(cache, cache->limit, true);
    }
    pthread_mutex_unlock(&cache->mutex);
}

void cache_discard(struct cache *cache, uint64_t key)
{
    pthread_mutex_lock(&cache->mutex);
    struct cached *entry = look_up(cache, key);
    if (entry && entry->users == 0) {
        unlink_entry(entry);
        free_entry(cache, entry);
    }
    pthread_mutex_unlock(&cache->mutex);
}

void cache_demote(struct cache *cache, uint64_t key)
{
    struct cache_link *ring = &cache->ring;
    pthread_mutex_lock(&cache->mutex);
    struct cached *entry = look_up(cache, key);
    if (entry && entry->users == 0) {
        unlink_entry(entry);
        entry->link = (struct cache_link){ring, ring->newer};
        ring->newer->older = &entry->link;
        ring->newer = &entry->link;
    }
    pthread_mutex_unlock(&cache->mutex);
}

uint64_t cache_bytes(struct cache *cache)
{
    pthread_mutex_lock(&cache->mutex);
    uint64_t bytes = cache->bytes;
    pthread_mutex_unlock(&cache->mutex);
    return bytes;
}
