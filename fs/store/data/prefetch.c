/* Telling sequential reads from random ones, and the threads that decode ahead of them. */
#include "fs/store/core.h"

#define DEPTH_MAX 64
#define STREAM_SLACK (256 * KIB) /* the kernel's own read-ahead arrives a little out of order */
#define STREAM_RUN_MIN (128 * KIB)
#define WALK_NEAR 8
#define WALK_SCORE_MIN 4
#define WALK_SCORE_MAX 16

static void *serve(void *argument)
{
    struct store *store = argument;
    struct prefetch *prefetch = &store->prefetch;

    pthread_mutex_lock(&prefetch->mutex);
    while (!prefetch->stopping) {
        if (prefetch->count == 0) {
            prefetch->sleeping++;
            pthread_cond_wait(&prefetch->queued, &prefetch->mutex);
            prefetch->sleeping--;
            continue;
        }
        uint64_t chunk = prefetch->queue[prefetch->head++ % PREFETCH_QUEUE];
        prefetch->count--;
        pthread_mutex_unlock(&prefetch->mutex);
        if (chunk)
            cache_warm(store, chunk);
        pthread_mutex_lock(&prefetch->mutex);
    }
    pthread_mutex_unlock(&prefetch->mutex);
    return NULL;
}

/* How many chunks to be ahead: enough to keep all cores busy, yet a small part of the cache. */
static uint64_t depth_of(const struct store *store)
{
    const struct store_options *options = &store->options;

    if (options->manual)
        return 0;
    return min64(min64(2 * (uint64_t)options->threads, DEPTH_MAX),
                 options->cache_size / options->chunk_size / 4);
}

void store_prefetch(struct store *store, uint64_t chunk)
{
    struct prefetch *prefetch = &store->prefetch;

    pthread_mutex_lock(&prefetch->mutex);
    if (chunk && depth_of(store) && prefetch->count < PREFETCH_QUEUE && !prefetch->stopping) {
        prefetch->queue[(prefetch->head + prefetch->count++) % PREFETCH_QUEUE] = chunk;
        if (prefetch->count > prefetch->sleeping && prefetch->started < store->options.threads &&
            start_thread(&prefetch->threads[prefetch->started], "prefetch", serve, store) == 0)
            prefetch->started++;
        pthread_cond_signal(&prefetch->queued);
    }
    pthread_mutex_unlock(&prefetch->mutex);
}

/* For a chunk that the reader got to first, and has finished with. */
static void call_off(struct prefetch *prefetch, uint64_t chunk)
{
    pthread_mutex_lock(&prefetch->mutex);
    for (size_t i = 0; i < prefetch->count; i++) {
        uint64_t *queued = &prefetch->queue[(prefetch->head + i) % PREFETCH_QUEUE];
        *queued = *queued == chunk ? 0 : *queued;
    }
    pthread_mutex_unlock(&prefetch->mutex);
}

void prefetch_stop(struct prefetch *prefetch)
{
    pthread_mutex_lock(&prefetch->mutex);
    prefetch->stopping = true;
    pthread_cond_broadcast(&prefetch->queued);
    pthread_mutex_unlock(&prefetch->mutex);
    while (prefetch->started > 0)
        pthread_join(prefetch->threads[--prefetch->started], NULL);
}

static uint64_t distance(uint64_t a, uint64_t b)
{
    return a > b ? a - b : b - a;
}

static struct prefetch_stream *stream_for(struct prefetch *prefetch, uint64_t ino, uint64_t from)
{
    for (size_t i = 0; i < PREFETCH_STREAMS; i++) {
        struct prefetch_stream *stream = &prefetch->streams[i];
        /* A small read must follow on exactly, or random reads would add up to a run. */
        uint64_t slack = stream->run >= STREAM_RUN_MIN / 2 ? STREAM_SLACK : 0;
        if (stream->ino == ino && distance(from, stream->next) <= slack)
            return stream;
    }
    struct prefetch_stream *stream = &prefetch->streams[prefetch->next_stream++ % PREFETCH_STREAMS];
    *stream = (struct prefetch_stream){.ino = ino};
    return stream;
}

/*
 * A file larger than the cache would push all else out of it, and gain nothing: its start would be
 * gone before it is read again. So it gives up each chunk of its own once that is well behind.
 */
static void drop_behind(struct store *store, uint64_t ino, uint64_t from)
{
    uint64_t behind = 2 * (uint64_t)store->options.chunk_size + STREAM_SLACK;
    struct extent extent;
    struct chunk chunk;

    if (from >= behind && extent_find(store, ino, from - behind, from, &extent, 1) &&
        extent_end(&extent) + STREAM_SLACK < from && !extent_is_staged(&extent) &&
        chunks_load(store, (uint64_t)extent.source, &chunk) && !chunk.shared &&
        chunk.content == extent.length) {
        call_off(&store->prefetch, chunk.id);
        cache_discard(store, chunk.id);
    }
}

static void follow_stream(struct store *store, uint64_t ino, uint64_t from, uint64_t to,
                          uint64_t file_size)
{
    struct prefetch_stream *stream = stream_for(&store->prefetch, ino, from);
    bool proven = stream->run >= STREAM_RUN_MIN || (from == 0 && to >= STREAM_RUN_MIN / 2);
    uint64_t goal = to + depth_of(store) * store->options.chunk_size;
    struct extent found[DEPTH_MAX];

    stream->run += to - from;
    stream->next = max64(stream->next, to);
    if (!proven || stream->fetched >= goal)
        return;
    if (file_size > store->options.cache_size)
        drop_behind(store, ino, from);

    size_t count = extent_find(store, ino, max64(stream->fetched, to), goal, found, DEPTH_MAX);
    for (size_t i = 0; i < count; i++)
        if (!extent_is_staged(&found[i]) && (i == 0 || found[i].source != found[i - 1].source))
            store_prefetch(store, (uint64_t)found[i].source);
    stream->fetched =
        max64(count < DEPTH_MAX ? goal : 0, count ? extent_end(&found[count - 1]) : 0);
}

/* Neighbouring files lie in neighbouring chunks, so a walk moves through chunks by their ids. */
static void follow_walk(struct store *store, uint64_t ino, uint64_t chunk)
{
    struct prefetch *prefetch = &store->prefetch;
    bool near = distance(chunk, prefetch->walk_chunk) <= WALK_NEAR;

    prefetch->walk_score =
        near ? (unsigned)min64(prefetch->walk_score + 1, WALK_SCORE_MAX) : prefetch->walk_score / 4;
    prefetch->walk_ino = ino;
    prefetch->walk_chunk = chunk;
    if (!near || prefetch->walk_score < WALK_SCORE_MIN || chunk == prefetch->walk_fetched)
        return;

    prefetch->walk_fetched = chunk;
    struct query *query =
        index_query(store->index, "SELECT id FROM chunks WHERE id > ? ORDER BY id LIMIT ?",
                    ROW(NUMBER(chunk), NUMBER(depth_of(store))));
    while (index_next(store->index, query))
        store_prefetch(store, query_number(query, 0));
}

void prefetch_note_read(struct store *store, const struct extent *first, uint64_t from, uint64_t to,
                        uint64_t file_size)
{
    if (depth_of(store) == 0)
        return;
    if (file_size > extent_end(first) || first->offset > 0)
        follow_stream(store, first->ino, from, to, file_size);
    if (from == 0 && !extent_is_staged(first) && first->ino != store->prefetch.walk_ino)
        follow_walk(store, first->ino, (uint64_t)first->source);
}
