/*
 * Decoded things by key, least recently used first out. Two threads that want one thing make it
 * once, and no lock is held meanwhile. An entry stays while it has users. All is thread-safe.
 */
#ifndef STORE_SEGMENT_CACHE_H
#define STORE_SEGMENT_CACHE_H

#include "fs/store/base/map.h"
#include "fs/store/base/slots.h"

#include <pthread.h>

struct cache_link {
    struct cache_link *older, *newer;
};

struct cached {
    struct cache_link link; /* first, so that a link is its entry */
    uint64_t key;
    uint8_t *bytes;
    size_t size;
    /* The rest is the cache's own. */
    unsigned users;
    bool ready;
};

struct cache {
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    struct map entries;
    struct cache_link ring; /* of the entries that nobody is using */
    struct slots slots;
    uint64_t limit, bytes;
};

/* Entries of nearly `usual_size` bytes get memory that is quicker to touch; 0 if there is none. */
void cache_init(struct cache *cache, uint64_t limit, size_t usual_size);
void cache_destroy(struct cache *cache);

/* The entry, with one more user; NULL unless it is ready. */
struct cached *cache_find(struct cache *cache, uint64_t key);

/*
 * Returns 0 and the entry, waiting if another thread is making it; or 1 and an empty entry, for the
 * caller to end with cache_ready or cache_cancel. -ETIMEDOUT once `give_up` (or NULL) says so.
 */
int cache_claim(struct cache *cache, uint64_t key, bool (*give_up)(void *context), void *context,
                struct cached **out);

/* Gives a claimed entry its memory, or NULL. */
uint8_t *cache_allocate(struct cache *cache, struct cached *entry, size_t size);

/* The caller remains its user. */
void cache_ready(struct cache *cache, struct cached *entry);
void cache_cancel(struct cache *cache, struct cached *entry);

/* Shortens a ready entry, if the caller is its only user. */
void cache_shorten(struct cache *cache, struct cached *entry, size_t size);

void cache_put(struct cache *cache, struct cached *entry); /* takes NULL */

/* Frees an entry that will not be wanted again, unless it is in use. */
void cache_discard(struct cache *cache, uint64_t key);

/* Makes an entry the first to go when room is needed, unless it is in use. */
void cache_demote(struct cache *cache, uint64_t key);

uint64_t cache_bytes(struct cache *cache);

#endif
