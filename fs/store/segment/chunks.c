/* Filling the cache of decoded chunks, on demand and on threads that work ahead. */
#include "fs/store/segment/chunks.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"

#include <errno.h>
#include <inttypes.h>

#define DEPTH_MAX 64
#define REMOTE_FETCHES 6 /* under way at once, to hide the storage's delay */

void chunks_init(struct chunks *chunks, struct sealed *segments, uint64_t cache_size,
                 uint32_t chunk_size, unsigned threads, bool ahead)
{
    uint64_t workers = min64(threads + (segments->remote ? REMOTE_FETCHES : 0), STORE_THREADS_MAX);
    *chunks = (struct chunks){.segments = segments,
                              .mutex = PTHREAD_MUTEX_INITIALIZER,
                              .queued = PTHREAD_COND_INITIALIZER,
                              .thread_limit = (unsigned)workers};
    /* Enough to keep all cores busy, yet a small part of the cache. */
    if (ahead)
        chunks->depth = (unsigned)min64(min64(2 * workers, DEPTH_MAX), cache_size / chunk_size / 4);
    cache_init(&chunks->cache, cache_size, chunk_size);
    decoders_init(&chunks->decoders, threads + 1); /* so that a reader seldom queues behind them */
}

void chunks_destroy(struct chunks *chunks)
{
    if (!chunks->segments)
        return;
    pthread_mutex_lock(&chunks->mutex);
    chunks->stopping = true;
    pthread_cond_broadcast(&chunks->queued);
    pthread_mutex_unlock(&chunks->mutex);
    while (chunks->started > 0)
        pthread_join(chunks->threads[--chunks->started], NULL);
    cache_destroy(&chunks->cache);
    decoders_destroy(&chunks->decoders);
}

bwc_status chunks_decode(struct chunks *chunks, const struct byte_list *record, uint8_t *content,
                         size_t size)
{
    struct record_header header;
    record_parse(record->items, &header);
    if (header.kind == RECORD_CHUNK)
        return decoders_run(&chunks->decoders, record, content, size);
    if (header.kind != RECORD_RAW || header.size - RECORD_HEADER_SIZE != size)
        return BWC_E_CORRUPT;
    memcpy(content, record->items + RECORD_HEADER_SIZE, size);
    return BWC_OK;
}

static int decode(struct chunks *chunks, const struct chunk_ref *ref,
                  const struct byte_list *record, uint8_t *content)
{
    bwc_status status = chunks_decode(chunks, record, content, ref->content);
    if (status == BWC_OK)
        return 0;
    return fail(status == BWC_E_MEMORY ? ENOMEM : EIO, "cannot decode chunk %" PRIu64 ": %s",
                ref->id, bwc_status_text(status));
}

/* With the mutex. */
static struct chunk_ref *find_queued(struct chunks *chunks, uint64_t id)
{
    for (size_t i = 0; i < chunks->count; i++)
        if (chunks->queue[(chunks->head + i) % PREFETCH_QUEUE].id == id)
            return &chunks->queue[(chunks->head + i) % PREFETCH_QUEUE];
    return NULL;
}

static void withdraw_hint(struct chunks *chunks, uint64_t id)
{
    pthread_mutex_lock(&chunks->mutex);
    struct chunk_ref *queued = find_queued(chunks, id);
    if (queued)
        queued->id = 0;
    pthread_mutex_unlock(&chunks->mutex);
}

/* No decoder is held while the record is read, since its storage may hang. */
static int load(struct chunks *chunks, const struct chunk_ref *ref, unsigned how,
                struct cached *entry)
{
    struct byte_list record = {0};
    int result = sealed_read(chunks->segments, &ref->record, how, &record);
    if (result == 0)
        result = cache_allocate(&chunks->cache, entry, ref->content)
                     ? decode(chunks, ref, &record, entry->bytes)
                     : -ENOMEM;
    LIST_FREE(&record);
    if (result < 0) {
        cache_cancel(&chunks->cache, entry);
        return result;
    }
    chunks->decoded++;
    cache_ready(&chunks->cache, entry);
    withdraw_hint(chunks, ref->id);
    return 0;
}

static bool is_stalled(void *remote)
{
    return remote_is_stalled(remote);
}

int chunks_get(struct chunks *chunks, const struct chunk_ref *ref, unsigned how,
               struct cached **content)
{
    struct remote *remote = how & READ_IMPATIENT ? chunks->segments->remote : NULL;
    struct cached *entry = NULL;
    int result = cache_claim(&chunks->cache, ref->id, remote ? is_stalled : NULL, remote, &entry);
    chunks->hits += result == 0;
    chunks->misses += result > 0;
    if (result > 0)
        result = load(chunks, ref, how, entry);
    *content = result == 0 ? entry : NULL;
    return result;
}

void chunks_put(struct chunks *chunks, struct cached *content)
{
    cache_put(&chunks->cache, content);
}

static bool at_once(void *context)
{
    (void)context;
    return true;
}

/*
 * With the mutex, which it lets go only once it has claimed the chunk. A thread that was held up in
 * between would decode a chunk that the reader has meanwhile decoded, used and given up.
 */
static void warm(struct chunks *chunks, struct chunk_ref ref)
{
    struct cached *entry = NULL;
    int result = cache_claim(&chunks->cache, ref.id, at_once, NULL, &entry);
    pthread_mutex_unlock(&chunks->mutex);
    if (result > 0 && (result = load(chunks, &ref, READ_IMPATIENT, entry)) == 0)
        chunks->prefetched++;
    if (result == 0)
        cache_put(&chunks->cache, entry);
    pthread_mutex_lock(&chunks->mutex);
}

static void *serve(void *argument)
{
    struct chunks *chunks = argument;
    pthread_mutex_lock(&chunks->mutex);
    while (!chunks->stopping) {
        if (chunks->count == 0) {
            chunks->sleeping++;
            pthread_cond_wait(&chunks->queued, &chunks->mutex);
            chunks->sleeping--;
            continue;
        }
        struct chunk_ref ref = chunks->queue[chunks->head++ % PREFETCH_QUEUE];
        chunks->count--;
        if (ref.id)
            warm(chunks, ref);
    }
    pthread_mutex_unlock(&chunks->mutex);
    return NULL;
}

void chunks_prefetch(struct chunks *chunks, const struct chunk_ref *ref)
{
    if (!chunks->depth)
        return;
    pthread_mutex_lock(&chunks->mutex);
    struct cached *ready = cache_find(&chunks->cache, ref->id);
    if (!ready && chunks->count < PREFETCH_QUEUE && !find_queued(chunks, ref->id)) {
        chunks->queue[(chunks->head + chunks->count++) % PREFETCH_QUEUE] = *ref;
        if (chunks->count > chunks->sleeping && chunks->started < chunks->thread_limit &&
            start_thread(&chunks->threads[chunks->started], "prefetch", serve, chunks) == 0)
            chunks->started++;
        pthread_cond_signal(&chunks->queued);
    }
    pthread_mutex_unlock(&chunks->mutex);
    cache_put(&chunks->cache, ready);
}

void chunks_discard(struct chunks *chunks, uint64_t id)
{
    withdraw_hint(chunks, id);
    cache_discard(&chunks->cache, id);
}
