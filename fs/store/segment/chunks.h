/* The content of chunks: read from their segments, decoded, cached, and decoded ahead of time. */
#ifndef STORE_SEGMENT_CHUNKS_H
#define STORE_SEGMENT_CHUNKS_H

#include "fs/store/base/types.h"
#include "fs/store/segment/cache.h"
#include "fs/store/segment/coder.h"
#include "fs/store/segment/sealed.h"

#define PREFETCH_QUEUE 256

/* All that it takes to read a chunk. */
struct chunk_ref {
    uint64_t id;
    struct record_ref record;
    uint32_t content;
};

struct chunks {
    struct sealed *segments;
    struct cache cache; /* by chunk id; higher layers may use keys from 2^63 */
    struct decoders decoders;
    unsigned depth; /* how many chunks to decode ahead; 0 for none */
    atomic_uint_fast64_t hits, misses, decoded, prefetched;

    pthread_mutex_t mutex; /* over the rest; taken before the cache's */
    pthread_cond_t queued;
    struct chunk_ref queue[PREFETCH_QUEUE];
    size_t head, count;
    pthread_t threads[STORE_THREADS_MAX];
    unsigned thread_limit, started, sleeping;
    bool stopping;
};

/* With `ahead`, it starts threads as they are needed. */
void chunks_init(struct chunks *chunks, struct sealed *segments, uint64_t cache_size,
                 uint32_t chunk_size, unsigned threads, bool ahead);
void chunks_destroy(struct chunks *chunks);

/* For the caller to return with chunks_put. `how` is as for sealed_read. */
int chunks_get(struct chunks *chunks, const struct chunk_ref *ref, unsigned how,
               struct cached **content);
void chunks_put(struct chunks *chunks, struct cached *content);

/* Decodes a sound record, which must have `size` bytes of content, and caches nothing. */
bwc_status chunks_decode(struct chunks *chunks, const struct byte_list *record, uint8_t *content,
                         size_t size);

/* A hint that the chunk is about to be read. It lapses once anyone has decoded the chunk. */
void chunks_prefetch(struct chunks *chunks, const struct chunk_ref *ref);

/* A hint that it will not be read again. */
void chunks_discard(struct chunks *chunks, uint64_t id);

#endif
