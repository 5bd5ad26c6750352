/* Two patterns set off decoding ahead: a stream through one file, and a walk through many. */
#include "fs/store/tree/ahead.h"

#include "fs/store/base/util.h"
#include "fs/store/tree/extent.h"

#define STREAM_SLACK (256 * KIB) /* the kernel's own read-ahead arrives a little out of order */
#define STREAM_RUN_MIN (128 * KIB)
#define STREAM_EXTENTS 128
#define WALK_NEAR 8
#define WALK_SCORE_MIN 4
#define WALK_SCORE_MAX 16

static uint64_t distance(uint64_t a, uint64_t b)
{
    return a > b ? a - b : b - a;
}

/* With the mutex. */
static struct ahead_stream *stream_for(struct ahead *ahead, uint64_t ino, uint64_t from)
{
    for (size_t i = 0; i < AHEAD_STREAMS; i++) {
        struct ahead_stream *stream = &ahead->streams[i];
        /* A small read must follow on exactly, or random reads would add up to a run. */
        uint64_t slack = stream->run >= STREAM_RUN_MIN / 2 ? STREAM_SLACK : 0;
        if (stream->ino == ino && distance(from, stream->next) <= slack)
            return stream;
    }
    struct ahead_stream *stream = &ahead->streams[ahead->next_stream++ % AHEAD_STREAMS];
    *stream = (struct ahead_stream){.ino = ino};
    return stream;
}

/* Returns the chunk that the stream has now left well behind, or 0. */
static uint64_t advance_trail(struct ahead_stream *stream, uint64_t chunk)
{
    uint64_t left = stream->trail[AHEAD_TRAIL - 1];
    for (size_t i = 0; i < AHEAD_TRAIL; i++)
        if (stream->trail[i] == chunk)
            return 0;
    memmove(stream->trail + 1, stream->trail, sizeof stream->trail - sizeof chunk);
    stream->trail[0] = chunk;
    return left;
}

static void fetch_range(struct ahead *ahead, struct view *view, uint64_t ino, uint64_t from,
                        uint64_t to)
{
    struct steps steps = {0};
    struct extent extent;
    for (unsigned i = 0; i < STREAM_EXTENTS && extent_find(view, ino, from, to, &extent); i++) {
        steps.count = 0;
        if (!extent_is_logged(&extent) && chain_gather(view, extent.source, &steps))
            chain_prefetch(ahead->chunks, steps.items, steps.count);
        from = extent_end(&extent);
    }
    LIST_FREE(&steps);
}

/*
 * A file larger than the cache would push all else out of it, and gain nothing: its start would be
 * gone before it is read again. So it gives up each chunk once that is well behind.
 */
static void follow_stream(struct ahead *ahead, struct view *view, const struct inode *inode,
                          uint64_t from, uint64_t to, uint64_t chunk)
{
    uint64_t goal = min64(to + (uint64_t)ahead->chunks->depth * ahead->chunk_size, inode->size);
    pthread_mutex_lock(&ahead->mutex);
    struct ahead_stream *stream = stream_for(ahead, inode->ino, from);
    bool proven = stream->run >= STREAM_RUN_MIN || (from == 0 && to >= STREAM_RUN_MIN / 2);
    uint64_t start = max64(stream->fetched, to);
    uint64_t left = proven ? advance_trail(stream, chunk) : 0;
    stream->run += to - from;
    stream->next = max64(stream->next, to);
    stream->fetched = proven ? max64(start, goal) : stream->fetched;
    pthread_mutex_unlock(&ahead->mutex);
    if (left && inode->size > ahead->chunks->cache.limit)
        chunks_discard(ahead->chunks, left);
    if (proven)
        fetch_range(ahead, view, inode->ino, start, goal);
}

/* With the mutex. */
static uint64_t times_read_through(const struct ahead *ahead, const struct chunk *chunk)
{
    const struct ahead_tally *tally = &ahead->tallies[chunk->id % AHEAD_TALLIES];
    return tally->chunk == chunk->id ? tally->served / max64(chunk->live, 1) : 0;
}

static bool needs_chunk(const struct step *chain, size_t count, uint64_t chunk)
{
    for (size_t at = 0; at < count; at++)
        if (chain[at].chunk.id == chunk)
            return true;
    return false;
}

/*
 * The kernel keeps what it has read, so a chunk that is read through is the least missed. That
 * counts only once the reader has left it, since a copy or a patch of its bytes may come next.
 */
void ahead_note_needed(struct ahead *ahead, const struct step *chain, size_t count)
{
    uint64_t left = ahead->finished;
    if (left && !needs_chunk(chain, count, left) &&
        atomic_compare_exchange_strong(&ahead->finished, &left, 0))
        cache_demote(&ahead->chunks->cache, left);
}

void ahead_note_served(struct ahead *ahead, const struct chunk *chunk, uint64_t size)
{
    struct ahead_tally *tally = &ahead->tallies[chunk->id % AHEAD_TALLIES];
    pthread_mutex_lock(&ahead->mutex);
    uint64_t before = times_read_through(ahead, chunk);
    *tally =
        (struct ahead_tally){chunk->id, (tally->chunk == chunk->id ? tally->served : 0) + size};
    bool finished = times_read_through(ahead, chunk) > before;
    pthread_mutex_unlock(&ahead->mutex);
    if (finished)
        ahead->finished = chunk->id;
}

/* Whether the walk that is now in `current` has been through `next` already. */
static bool is_behind(struct ahead *ahead, const struct chunk *current, const struct chunk *next)
{
    pthread_mutex_lock(&ahead->mutex);
    bool behind = times_read_through(ahead, next) > times_read_through(ahead, current);
    pthread_mutex_unlock(&ahead->mutex);
    return behind;
}

/* Neighbouring files lie in neighbouring chunks, so a walk moves through chunks by their ids. */
static void follow_walk(struct ahead *ahead, struct view *view, uint64_t ino,
                        const struct chunk *current)
{
    uint64_t chunk = current->id;
    struct cursor cursor;
    struct chunk next;
    pthread_mutex_lock(&ahead->mutex);
    bool near = distance(chunk, ahead->walk_chunk) <= WALK_NEAR;
    bool due = false;
    if (ino != ahead->walk_ino) {
        ahead->walk_score =
            near ? (unsigned)min64(ahead->walk_score + 1, WALK_SCORE_MAX) : ahead->walk_score / 2;
        ahead->walk_ino = ino;
        ahead->walk_chunk = chunk;
        due = near && ahead->walk_score >= WALK_SCORE_MIN && chunk != ahead->walk_fetched;
        ahead->walk_fetched = due ? chunk : ahead->walk_fetched;
    }
    pthread_mutex_unlock(&ahead->mutex);
    if (!due)
        return;
    cursor_open(&cursor, view, TABLE_CHUNKS, KEY(chunk + 1));
    for (unsigned i = 0; i < ahead->chunks->depth && cursor_next(&cursor) &&
                         chunk_from_row(view, cursor.row.values, &next);
         i++) {
        struct chunk_ref ref = chunk_ref_of(&next);
        if (is_behind(ahead, current, &next))
            break;
        chunks_prefetch(ahead->chunks, &ref);
    }
    cursor_close(&cursor);
}

void ahead_note_read(struct ahead *ahead, const struct view *view, const struct inode *inode,
                     uint64_t from, uint64_t to, const struct chunk *chunk)
{
    struct view own = *view; /* so that damage ahead does not fail this read */
    if (ahead->chunks->depth == 0 || ahead->no_guessing)
        return;
    if (from > 0 || to < inode->size)
        follow_stream(ahead, &own, inode, from, to, chunk->id);
    if (from == 0)
        follow_walk(ahead, &own, inode->ino, chunk);
}
