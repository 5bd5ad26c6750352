/*
 * Decoded chunks, least recently used first out. Two readers of one chunk decode it once, and no
 * lock is held meanwhile. Only cache_discard may be called with the store's lock.
 */
#ifndef STORE_DATA_CACHE_H
#define STORE_DATA_CACHE_H

#include "fs/store/base/list.h"
#include "fs/store/base/map.h"
#include "fs/store/base/slots.h"
#include "fs/store/store.h"

#include <pthread.h>

struct cache_link {
    struct cache_link *older, *newer;
};

struct cache {
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    struct map entries;     /* by chunk */
    struct cache_link ring; /* of the entries that nobody is using */
    struct slots slots;
    uint64_t bytes;
    struct cache_decoder *idle;
    unsigned decoders;
    uint64_t hits, misses, decoded, prefetched;
};

void cache_init(struct cache *cache);
void cache_destroy(struct cache *cache);

/* Copies part of a chunk's content. -EIO if the chunk is missing, damaged or too short. */
int cache_read(struct store *store, uint64_t chunk, uint64_t start, uint8_t *out, uint32_t size);
/* Decodes a chunk unless it is there already. */
void cache_warm(struct store *store, uint64_t chunk);
/* Frees the memory of a chunk that will not be read again, unless it is in use. */
void cache_discard(struct store *store, uint64_t chunk);

void cache_report(struct store *store, struct store_info *info);

#endif
