/* Extents overlap, so a chunk's use is counted afresh from them rather than kept up to date. */
#include "fs/store/pack/recount.h"

#include "fs/store/core.h"
#include "fs/store/tree/extent.h"

#define BATCH 256

void recount_ranges(struct id_list *ranges, struct chunk *chunk)
{
    uint64_t covered = 0;

    chunk->live = 0;
    chunk->shared = false;
    id_list_sort(ranges);
    for (size_t i = 0; i < ranges->count; i++) {
        uint64_t start = ranges->items[i] >> 32;
        uint64_t end = min64((uint32_t)ranges->items[i], chunk->content);
        chunk->shared |= start < covered;
        chunk->live += (uint32_t)excess(end, max64(start, covered));
        covered = max64(covered, end);
    }
}

/* Locked, and yields. */
static int find_ranges(struct store *store, uint64_t id, struct id_list *ranges)
{
    struct extent found[BATCH];
    struct extent after = {0};

    for (ranges->count = 0;; after = found[BATCH - 1]) {
        size_t count = extent_users(store, (int64_t)id, &after, found, BATCH);
        if (LIST_RESERVE(ranges, ranges->count + count) < 0)
            return -ENOMEM;
        for (size_t i = 0; i < count; i++)
            ranges->items[ranges->count++] =
                found[i].start << 32 | (found[i].start + found[i].length);
        int result = count < BATCH ? 0 : core_yield(store);
        if (result < 0 || count < BATCH)
            return result;
    }
}

/* Locked. */
static int recount(struct store *store, uint64_t id, struct id_list *ranges)
{
    struct chunk before;

    store->chunks.counting = id;
    store->chunks.disturbed = false;
    int result = find_ranges(store, id, ranges);
    if (result < 0 || !chunks_load(store, id, &before) || index_has_error(store->index))
        return result;
    if (store->chunks.disturbed) {
        store->chunks.any_stale = true;
        return 0;
    }
    struct chunk after = before;
    after.stale = false;
    recount_ranges(ranges, &after);
    chunks_save(store, &before, ranges->count > 0 ? &after : NULL);
    if (ranges->count == 0)
        cache_discard(store, id);
    return 0;
}

int recount_chunks(struct store *store)
{
    static const char sql[] = "SELECT id FROM chunks INDEXED BY stale_chunks "
                              "WHERE stale != 0 AND id > ? ORDER BY id";
    struct id_list ranges = {0};
    int result = core_lock_to_change(store);
    bool any = store->chunks.any_stale;

    store->chunks.any_stale = false;
    for (uint64_t last = 0, id = 0;
         result == 0 && any && index_find(store->index, sql, ROW(NUMBER(last)), &id) && id > last;
         last = id) {
        result = recount(store, id, &ranges);
        if (result == 0)
            result = commit_pace(store);
    }
    store->chunks.any_stale |= result < 0;
    LIST_FREE(&ranges);
    return core_unlock(store, result);
}
