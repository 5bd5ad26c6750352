/* The cache of decoded chunks, and the bounded pool of decoders that fills it. */
#include "fs/store/core.h"
#include "fs/store/data/record.h"

#include <inttypes.h>

#define ENTRY_OVERHEAD 128
#define SLOTS_MAX 65536

struct entry {
    struct cache_link link; /* first, so that a link is its entry */
    uint64_t chunk;
    uint8_t *content; /* NULL while it is being decoded */
    uint32_t size;
    unsigned users;
};

struct cache_decoder {
    bwc_context *context;
    struct byte_list record;
    struct cache_decoder *next;
};

void cache_init(struct cache *cache)
{
    *cache = (struct cache){
        .mutex = PTHREAD_MUTEX_INITIALIZER,
        .changed = PTHREAD_COND_INITIALIZER,
        .ring = {&cache->ring, &cache->ring},
    };
}

static void unlink_entry(struct entry *entry)
{
    entry->link.older->newer = entry->link.newer;
    entry->link.newer->older = entry->link.older;
}

static uint64_t footprint(const struct cache *cache, const struct entry *entry)
{
    return slots_footprint(&cache->slots, entry->content, entry->size) + ENTRY_OVERHEAD;
}

static void free_entry(struct cache *cache, struct entry *entry)
{
    map_remove(&cache->entries, entry->chunk);
    cache->bytes -= entry->content ? footprint(cache, entry) : 0;
    slots_give_back(&cache->slots, entry->content);
    free(entry);
}

/* The newest entry always stays, however small the limit, since reads come in small parts. */
static void shrink(struct cache *cache, uint64_t limit, bool keep_newest)
{
    struct cache_link *ring = &cache->ring;
    struct cache_link *last = keep_newest ? ring->older : ring;
    struct cache_link *link = ring->newer;

    while (cache->bytes > limit && link != last) {
        struct entry *entry = (struct entry *)link;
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
    while (cache->idle) {
        struct cache_decoder *decoder = cache->idle;
        cache->idle = decoder->next;
        bwc_context_free(decoder->context);
        LIST_FREE(&decoder->record);
        free(decoder);
    }
}

/* One more than there are prefetchers, so that a reader never queues behind them. */
static struct cache_decoder *take_decoder(struct store *store)
{
    struct cache *cache = &store->cache;

    while (!cache->idle && cache->decoders > store->options.threads)
        pthread_cond_wait(&cache->changed, &cache->mutex);

    struct cache_decoder *decoder = cache->idle;
    if (decoder)
        cache->idle = decoder->next;
    else if ((decoder = calloc(1, sizeof *decoder)))
        cache->decoders++;
    return decoder;
}

static uint8_t *take_buffer(struct store *store, uint32_t size)
{
    const struct store_options *options = &store->options;
    struct slots *slots = &store->cache.slots;
    uint64_t count = options->cache_size / options->chunk_size + options->threads + 2;

    pthread_mutex_lock(&store->cache.mutex);
    if (slots->slot_size == 0)
        slots_init(slots, options->chunk_size, (size_t)min64(count, SLOTS_MAX));
    uint8_t *buffer = slots_take(slots, size);
    pthread_mutex_unlock(&store->cache.mutex);
    return buffer;
}

/* `*content` is the caller's, whatever this returns. */
static int decode(struct store *store, struct cache_decoder *decoder, uint64_t id,
                  uint8_t **content, uint32_t *size)
{
    struct chunk chunk;
    size_t decoded = 0;
    int result = chunks_read(store, id, &chunk, &decoder->record);
    if (result < 0)
        return result;

    if (!decoder->context)
        decoder->context = bwc_context_new();
    *size = chunk.content;
    *content = decoder->context ? take_buffer(store, chunk.content) : NULL;
    if (!*content)
        return -ENOMEM;
    bwc_status status = bwc_decode(decoder->context, decoder->record.items + RECORD_HEADER_SIZE,
                                   chunk.stored - RECORD_HEADER_SIZE, *content, *size, &decoded);
    if (status == BWC_OK && decoded == chunk.content)
        return 0;
    return fail(status == BWC_E_MEMORY ? ENOMEM : EIO, "cannot decode chunk %" PRIu64 ": %s", id,
                bwc_status_text(status == BWC_OK ? BWC_E_CORRUPT : status));
}

/* With the mutex, which it lets go meanwhile. Gives an entry with one user. */
static int load(struct store *store, uint64_t chunk, struct entry **out)
{
    struct cache *cache = &store->cache;
    struct entry *entry = malloc(sizeof *entry);
    struct map_slot *slot = entry ? map_add(&cache->entries, chunk) : NULL;
    if (!slot) {
        free(entry);
        return -ENOMEM;
    }
    *entry = (struct entry){.chunk = chunk, .users = 1};
    slot->pointer = entry;

    struct cache_decoder *decoder = take_decoder(store);
    uint8_t *content = NULL;
    uint32_t size = 0;
    int result = -ENOMEM;
    if (decoder) {
        pthread_mutex_unlock(&cache->mutex);
        result = decode(store, decoder, chunk, &content, &size);
        pthread_mutex_lock(&cache->mutex);
        decoder->next = cache->idle;
        cache->idle = decoder;
    }
    pthread_cond_broadcast(&cache->changed);
    if (result < 0) {
        slots_give_back(&cache->slots, content);
        free_entry(cache, entry);
        return result;
    }
    entry->content = content;
    entry->size = size;
    cache->bytes += footprint(cache, entry);
    cache->decoded++;
    *out = entry;
    return 0;
}

static struct entry *find(const struct cache *cache, uint64_t chunk)
{
    const struct map_slot *slot = map_find(&cache->entries, chunk);

    return slot ? slot->pointer : NULL;
}

static void put(struct store *store, struct entry *entry)
{
    struct cache_link *ring = &store->cache.ring;

    if (--entry->users > 0)
        return;
    entry->link = (struct cache_link){ring->older, ring};
    ring->older->newer = &entry->link;
    ring->older = &entry->link;
    shrink(&store->cache, store->options.cache_size, true);
}

int cache_read(struct store *store, uint64_t chunk, uint64_t start, uint8_t *out, uint32_t size)
{
    struct cache *cache = &store->cache;
    struct entry *entry = NULL;
    int result = 0;

    pthread_mutex_lock(&cache->mutex);
    while ((entry = find(cache, chunk)) && !entry->content)
        pthread_cond_wait(&cache->changed, &cache->mutex);
    if (!entry) {
        cache->misses++;
        result = load(store, chunk, &entry);
    } else {
        cache->hits++;
        if (entry->users++ == 0)
            unlink_entry(entry);
    }
    pthread_mutex_unlock(&cache->mutex);
    if (result < 0)
        return result;

    if (start + size <= entry->size)
        memcpy(out, entry->content + start, size);
    else
        result = fail(EIO, "an extent reaches past the end of chunk %" PRIu64, chunk);
    pthread_mutex_lock(&cache->mutex);
    put(store, entry);
    pthread_mutex_unlock(&cache->mutex);
    return result;
}

void cache_warm(struct store *store, uint64_t chunk)
{
    struct entry *entry = NULL;

    pthread_mutex_lock(&store->cache.mutex);
    if (!find(&store->cache, chunk) && load(store, chunk, &entry) == 0) {
        store->cache.prefetched++;
        put(store, entry);
    }
    pthread_mutex_unlock(&store->cache.mutex);
}

void cache_discard(struct store *store, uint64_t chunk)
{
    pthread_mutex_lock(&store->cache.mutex);
    struct entry *entry = find(&store->cache, chunk);
    if (entry && entry->users == 0) {
        unlink_entry(entry);
        free_entry(&store->cache, entry);
    }
    pthread_mutex_unlock(&store->cache.mutex);
}

void cache_report(struct store *store, struct store_info *info)
{
    struct cache *cache = &store->cache;

    pthread_mutex_lock(&cache->mutex);
    info->cache_size = store->options.cache_size;
    info->cache_bytes = cache->bytes;
    info->cache_hits = cache->hits;
    info->cache_misses = cache->misses;
    info->chunks_decoded = cache->decoded;
    info->chunks_prefetched = cache->prefetched;
    pthread_mutex_unlock(&cache->mutex);
}
