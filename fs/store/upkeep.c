/* The calls that concern a whole store: syncing, packing, compacting and closing. */
#include "fs/store/core.h"
#include "fs/store/disk/io.h"

#include <errno.h>
#include <stdio.h>

int store_sync(struct store *store)
{
    return index_sync(&store->parts.index);
}

int store_pack(struct store *store)
{
    store->packer.may_borrow = true;
    return store->options.read_only ? -EROFS : work_flush(&store->work, GATHER_LITTLE);
}

int store_publish(struct store *store)
{
    int result = store_pack(store);
    return result < 0 ? result : publisher_wait(store->publisher);
}

/* Repacking does not know whose pieces it moves. */
static void note_all_blocks_changed(struct store *store)
{
    struct id_list inos = {0};
    if (store->options.blocks_changed)
        lookups_list(&store->tree.lookups, &inos);
    for (size_t i = 0; i < inos.count; i++)
        store->options.blocks_changed(store->options.context, inos.items[i]);
    LIST_FREE(&inos);
}

int store_compact(struct store *store, const bwc_recipe *recipe, store_progress_fn *progress,
                  void *context)
{
    struct work *work = &store->work;
    if (atomic_exchange(&store->compacting, true))
        return fail(EALREADY, "another compaction is running");
    store->packer.may_borrow = true;
    int result = work_begin(work);
    if (result == 0)
        result = work_reap_orphans(work);
    if (result == 0)
        result = work_flush(work, GATHER_LITTLE);
    if (result == 0 && packer_is_cramped(&store->packer))
        result = work_tidy(work, EFFORT_CRAMPED, NULL, progress, context);
    if (result == 0)
        result = work_tidy(work, EFFORT_COMPACT, recipe, progress, context);
    if (result == 0)
        result = work_mend(work);
    if (result == 0) {
        work_keep_reserve(work);
        result = publisher_wait(store->publisher);
    }
    note_all_blocks_changed(store);
    store->compacting = false;
    return result;
}

static void free_store(struct store *store)
{
    background_stop(&store->background);
    publisher_stop(store->publisher);
    follower_stop(store->follower);
    packer_destroy(&store->packer);
    tree_destroy(&store->tree);
    parts_destroy(&store->parts);
    LIST_FREE(&store->followed);
    free(store);
}

/* Tidying is an attempt: a full disk, or storage that is away, only puts it off. */
static int tidy_and_end(struct store *store)
{
    struct work *work = &store->work;
    struct packer *packer = &store->packer;
    work_mend(work);
    if (work->begun && packer_is_cramped(packer))
        work_tidy(work, EFFORT_CRAMPED, NULL, NULL, NULL);
    if (work->begun)
        work_tidy(work, EFFORT_CLOSING, NULL, NULL, NULL);
    if (store->parts.index.failed)
        return store_sync(store);
    if (packer->unsaved_hints > 0)
        packer_save_hints(packer, true);
    packer_restore_copies(packer, true);
    work_keep_reserve(work);
    int result = work_end(work);
    return io_is_full(result) ? 0 : result;
}

/* Once the log is synced nothing can be lost, but a segments directory would lack what it holds. */
static int finish(struct store *store)
{
    struct work *work = &store->work;
    int result = store_sync(store);
    background_stop(&store->background);
    store->packer.may_borrow = true;
    lookups_clear(&store->tree.lookups);
    if (result == 0 && work->begun && io_is_full(result = work_reap_orphans(work)))
        result = 0;
    if (result == 0)
        result = work_flush(work, GATHER_ALL);
    if (result == 0)
        result = tidy_and_end(store);
    else if (io_is_full(result) && store->publisher)
        result = fail(-result, "the last changes are safe in the store, but are not in %s: %s",
                      store->parts.marker.segments_dir, fail_cause(result));
    else if (io_is_full(result))
        result = store_sync(store);
    return result < 0 ? result : publisher_wait(store->publisher);
}

int store_close(struct store *store)
{
    char cause[FAIL_TEXT_MAX];
    if (!store)
        return 0;
    if (store->parts.lock)
        lock_announce_closing(store->parts.lock);
    int result = store->options.read_only ? 0 : finish(store);
    (void)snprintf(cause, sizeof cause, "%s", result < 0 ? fail_cause(result) : "");
    free_store(store);
    return result < 0 ? fail(-result, "%s", cause) : 0;
}

void store_abandon(struct store *store)
{
    store->parts.index.failed = true;
    free_store(store);
}
