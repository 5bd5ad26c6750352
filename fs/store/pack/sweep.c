/* Records are copied as they are, so a sweep costs no decoding and changes one row for each. */
#include "fs/store/pack/sweep.h"

#include "fs/store/core.h"
#include "fs/store/disk/io.h"

#define SMALL_DIVISOR 8

struct chunk_list LIST_OF(struct chunk);

static int choose(struct store *store, const struct sweep_policy *policy, struct id_list *victims)
{
    struct id_list small = {0};
    struct store_segment segment;
    int result = core_lock_to_change(store);
    uint64_t dead = excess(store->state.segment_bytes, store->state.chunk_bytes);
    bool worth = dead > policy->dead_floor &&
                 dead >= store->state.segment_bytes / PER_MILLE * policy->total_dead;

    if (result < 0 || (!policy->takes_open && !store->segments.any_shrunk))
        return core_unlock(store, result);
    store->segments.any_shrunk = false;
    struct query *query = index_query(store->index, "SELECT * FROM segments", NULL);
    while (result == 0 && segments_next(store, query, &segment)) {
        if (!segment.sealed && !policy->takes_open)
            continue;
        if (segment.live_size == 0 ||
            (worth && (segment.size - segment.live_size) * PER_MILLE > segment.size * policy->dead))
            result = LIST_PUSH(victims, segment.id);
        else if (segment.size < store->options.segment_size / SMALL_DIVISOR)
            result = LIST_PUSH(&small, segment.id);
    }
    index_done(query);
    for (size_t i = 0; policy->small_count && small.count >= policy->small_count && i < small.count;
         i++)
        if (result == 0)
            result = LIST_PUSH(victims, small.items[i]);
    LIST_FREE(&small);
    id_list_sort(victims);
    return core_unlock(store, result);
}

static int list_chunks(struct store *store, uint64_t segment, struct chunk_list *chunks)
{
    struct chunk chunk;
    int result = 0;

    chunks->count = 0;
    core_lock(store);
    struct query *query =
        index_query(store->index, "SELECT * FROM chunks WHERE segment = ? ORDER BY position",
                    ROW(NUMBER(segment)));
    while (result == 0 && chunks_next(store, query, &chunk))
        result = LIST_PUSH(chunks, chunk);
    index_done(query);
    return core_unlock(store, result);
}

/* A damaged record stays where it is, and keeps its segment. */
static int copy_records(struct store *store, const struct chunk_list *chunks)
{
    struct byte_list record = {0};
    struct chunk chunk;
    int result = 0;

    for (size_t i = 0; result == 0 && i < chunks->count; i++) {
        result = chunks_read(store, chunks->items[i].id, &chunk, &record);
        if (result == 0) {
            result = segments_append(store, record.items, &chunk);
        } else if (result == -EIO) {
            core_log(store, LOG_ERR, "cannot move a chunk: %s", fail_cause(result));
            result = 0;
        }
        if (result == 0) {
            result = core_lock_to_change(store);
            result = core_unlock(store, result < 0 ? result : commit_pace(store));
        }
    }
    LIST_FREE(&record);
    return result;
}

/* The one change that a sealed segment can undergo. It is an attempt, so failure is no error. */
static void punch_gaps(const struct store *store, uint64_t segment, const struct chunk_list *chunks)
{
    struct id_list live = {0};

    if (LIST_RESERVE(&live, chunks->count) < 0)
        return;
    for (const struct chunk *chunk = chunks->items; live.count < chunks->count; chunk++)
        live.items[live.count++] =
            chunk->position << 32 | min64(chunk->position + chunk->stored, UINT32_MAX);
    shelf_punch_around(&store->segments.shelf, segment, &live);
    LIST_FREE(&live);
}

static int empty_segment(struct store *store, const struct sweep_policy *policy, uint64_t segment,
                         struct chunk_list *chunks)
{
    int result = list_chunks(store, segment, chunks);
    uint64_t live = 0;

    for (size_t i = 0; i < chunks->count; i++)
        live += chunks->items[i].stored;
    if (result < 0)
        return result;
    if (!policy->punches || reserve_look(store).free > live + live / 8 + 256 * KIB) {
        result = copy_records(store, chunks);
        if (!policy->punches || !io_is_full(result))
            return result;
        result = list_chunks(store, segment, chunks); /* a quota ran out without warning */
    }
    if (result == 0)
        result = release_run(store, RELEASE_CATALOG);
    if (result == 0)
        punch_gaps(store, segment, chunks);
    return result == -EREMOTEIO ? 0 : result;
}

int sweep_segments(struct store *store, const struct sweep_policy *policy, sweep_watcher *watcher,
                   void *context)
{
    struct id_list victims = {0};
    struct chunk_list chunks = {0};
    int result = choose(store, policy, &victims);

    if (result == 0 && victims.count > 0)
        result = segments_seal_if(store, victims.items[victims.count - 1]);
    for (size_t i = 0; result == 0 && i < victims.count; i++) {
        turnstile_enter(&store->rounds);
        result = empty_segment(store, policy, victims.items[i], &chunks);
        turnstile_leave(&store->rounds);
        if (result == 0)
            result = release_spent(store);
        if (result == 0 && !watcher(context))
            result = -EINTR;
    }
    if (victims.count > 0 && vault_in_use(store) && !store->failed) {
        int sealed = segments_seal(store); /* which the emptied segments are waiting for */
        result = result < 0 ? result : sealed < 0 ? sealed : release_spent(store);
    }
    LIST_FREE(&victims);
    LIST_FREE(&chunks);
    return result;
}
