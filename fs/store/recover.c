/* Checking that the index is the latest, and carrying on after a crash. */
#include "fs/store/recover.h"

#include "fs/store/catalog/file.h"
#include "fs/store/core.h"
#include "fs/store/disk/io.h"
#include "fs/store/disk/witness.h"

#include <inttypes.h>

/* Past any id that a crashed writer can have put in a segment without committing it. */
#define CHUNK_ID_GAP ((uint64_t)1 << 20)

static int check_commit(const struct store *store, uint64_t reached)
{
    if (reached <= store->state.commit)
        return 0;
    return fail(EUCLEAN, "the index is at commit %" PRIu64 ", but the store has reached %" PRIu64,
                store->state.commit, reached);
}

static int check_catalogs(const struct store *store, const struct id_list *ids)
{
    struct catalog_label label;
    uint64_t reached = 0;

    for (size_t i = ids->count; i-- > 0 && ids->items[i] > store->state.catalog_last;)
        if (catalog_read_label(&store->catalogs, store->seed, ids->items[i], &label) == 0)
            reached = max64(reached, label.commit);
    return check_commit(store, reached);
}

int recover_check(struct store *store)
{
    const struct shelf *shelves[] = {&store->catalogs, &store->staging.shelf,
                                     &store->segments.shelf, &store->vault.shelf};
    struct id_list ids = {0};
    int result =
        store->options.read_only ? 0 : marker_check_claim(store->catalogs.dir, &store->marker);

    if (result == 0)
        result = check_commit(store, witness_read(store->dir, store->seed));
    for (size_t i = 0; result == 0 && i < COUNT_OF(shelves); i++) {
        result = shelf_list(shelves[i], &ids);
        if (result == 0 && shelves[i] == &store->catalogs)
            result = check_catalogs(store, &ids);
    }
    if (result == 0 && ids.count > 0 && ids.items[ids.count - 1] >= store->state.next_file) {
        if (store->state.clean)
            result = fail(EUCLEAN, "the store has files that are newer than its index");
        store->state.next_file = ids.items[ids.count - 1] + 1;
    }
    LIST_FREE(&ids);
    return result;
}

static bool catalog_is_whole(const struct store *store)
{
    struct catalog_label label = {.previous = store->state.catalog_last};

    do {
        if (catalog_read_label(&store->catalogs, store->seed, label.previous, &label) < 0 ||
            label.previous >= label.id ||
            (label.id == store->state.catalog_last && label.body_hash != store->state.catalog_hash))
            return false;
    } while (label.previous);
    return label.id == store->state.catalog_first;
}

/* The sync is for a rename of the index that a killed writer did not get to sync. */
static int remove_leftovers(const struct store *store)
{
    int result = io_unlink(store->dir, INDEX_NEW_NAME);

    if (result == 0)
        result = io_sync_dir(store->dir);
    return result < 0 ? fail_errno(-result, "cannot write to the store") : 0;
}

int recover_store(struct store *store)
{
    struct state *state = &store->state;
    bool crashed = !state->clean;
    bool stale = crashed || state->catalog_stale || !catalog_is_whole(store);
    int result = crashed ? remove_leftovers(store) : 0;

    if (result == 0)
        result = marker_keep_copy(store->segments.shelf.dir, &store->marker);
    if (result < 0 && !io_is_full(result))
        return result;

    if (crashed)
        core_log(store, LOG_NOTICE, "the store was not closed; going on from its last commit");
    reserve_measure(store);
    journal_restart(&store->journal, stale);
    index_observe(store->index, journal_add, store);
    store->chunks.any_stale = store->segments.any_shrunk = true;
    store->waste_at_open = state->waste_bytes + excess(state->segment_bytes, state->chunk_bytes);
    store->commit.rows = store->commit.changes = index_changes(store->index);
    state->clean = false;
    state->next_chunk += crashed ? CHUNK_ID_GAP : 0;
    state->chunk_size = store->options.chunk_size;
    state_set_recipe(state, &store->options.recipe);

    /* On a full disk this commit waits for room, and so does every new file. */
    result = store_sync(store);
    if (result == 0 || io_is_full(result))
        result = segments_recover(store);
    if (result == 0)
        result = orphans_forget_all(store);
    core_lock(store);
    store->chores.untidy = stale || store->staging.stages.count || store->orphans.reapable.count;
    store->chores.active_at = store->chores.tended_at = now_ms();
    return core_unlock(store, result);
}
