/* The order of commit, shipping, catalog and deletion, with and without a vault. */
#include "fs/store/catalog/catalog.h"
#include "fs/store/core.h"
#include "fs/store/disk/io.h"

#define CATALOG_INTERVAL_MS 30000
#define CATALOG_BACKLOG (4 * MIB)
#define RETRY_MS 5000

/* Locked. A record that was moved has to be in the vault again before its old place goes. */
static size_t deletable(const struct store *store)
{
    return vault_in_use(store) && store->segments.open_has_moved ? 0 : store->segments.spent.count;
}

uint64_t release_due(const struct store *store, enum release_mode *mode)
{
    const struct journal *journal = &store->journal;
    uint64_t retry_at = max64(store->release.retry_at, 1);
    uint64_t catalog_at = 0;

    if (journal->durable.size > CATALOG_BACKLOG)
        catalog_at = retry_at;
    else if (journal->durable.size > 0 || journal->broken)
        catalog_at = max64(journal->since + CATALOG_INTERVAL_MS, retry_at);
    *mode = catalog_at && catalog_at <= now_ms() ? RELEASE_CATALOG : RELEASE_SPENT;
    if (staging_totals(store).has_spent)
        return 1;
    return deletable(store) || store->segments.unshipped.count ? retry_at : catalog_at;
}

static int delete_stages(struct store *store, const struct id_list *ids)
{
    for (size_t i = 0; i < ids->count; i++) {
        int result = shelf_remove(&store->staging.shelf, ids->items[i]);
        if (result < 0)
            return core_break(store, result);
        core_lock(store);
        staging_forget(store, ids->items[i]);
        core_unlock(store, 0);
    }
    return 0;
}

/* Applies `action` to the first `count` ids of a list that is under the lock, and drops them. */
static int work_off(struct store *store, struct id_list *list, size_t count,
                    int (*action)(struct store *store, uint64_t id))
{
    int result = 0;
    size_t done = 0;

    core_lock(store);
    while (result == 0 && done < count) {
        uint64_t id = list->items[done];
        core_unlock(store, 0);
        result = action(store, id);
        core_lock(store);
        done += result == 0;
    }
    if (done > 0)
        memmove(list->items, list->items + done, (list->count -= done) * sizeof *list->items);
    return core_unlock(store, result);
}

static int delete_local(struct store *store, uint64_t id)
{
    int result = shelf_remove(&store->segments.shelf, id);

    return result < 0 ? core_break(store, result) : 0;
}

static int delete_shipped(struct store *store, uint64_t id)
{
    return shelf_remove(&store->vault.shelf, id);
}

static int ship_sealed(struct store *store)
{
    core_lock(store);
    size_t count = store->segments.unshipped.count;
    core_unlock(store, 0);

    int result = count ? store_sync(store) : 0;
    return result < 0 ? result : work_off(store, &store->segments.unshipped, count, vault_ship);
}

/* So that the vault alone holds all that a catalog in it refers to. */
static int ship_all(struct store *store)
{
    int result = segments_seal(store);

    return result < 0 ? result : ship_sealed(store);
}

static int update_vault(struct store *store, enum release_mode mode, size_t spent)
{
    int result = vault_attach(store);

    if (result == 0)
        result = marker_check_claim(store->vault.shelf.dir, &store->marker);
    if (result == 0)
        result = mode == RELEASE_AT_REST ? ship_all(store) : ship_sealed(store);
    if (result == 0 && (mode != RELEASE_SPENT || spent > 0))
        result = catalog_update(store, mode == RELEASE_AT_REST, ship_all);
    if (result == 0)
        result = work_off(store, &store->segments.spent, spent, delete_shipped);
    if (store->failed || store->commit.stuck)
        return result;

    if (result < 0 && !store->release.vault_is_out)
        core_log(store, LOG_ERR, "%s; keeping segments in the store meanwhile", fail_cause(result));
    if (result == 0 && store->release.vault_is_out)
        core_log(store, LOG_NOTICE, "the segments directory works again");
    store->release.vault_is_out = result < 0;
    return result < 0 ? fail(EREMOTEIO, "%s", fail_cause(result)) : 0;
}

static int release_with_vault(struct store *store, enum release_mode mode,
                              const struct id_list *stages, size_t spent)
{
    int result = delete_stages(store, stages);

    /* No catalog needs a segment that was never shipped, so this makes room even in an outage. */
    core_lock(store);
    for (size_t i = 0; result == 0 && i < spent; i++) {
        uint64_t id = store->segments.spent.items[i];
        core_unlock(store, 0);
        result = delete_local(store, id);
        core_lock(store);
    }
    bool needed = spent > 0 || store->segments.unshipped.count > 0 || mode != RELEASE_SPENT;
    bool waiting = mode == RELEASE_SPENT && now_ms() < store->release.retry_at;
    core_unlock(store, 0);
    return result < 0 || !needed || waiting ? result : update_vault(store, mode, spent);
}

static int release_locally(struct store *store, enum release_mode mode,
                           const struct id_list *stages, size_t spent)
{
    int result = 0;

    if (mode != RELEASE_SPENT || stages->count > 0 || spent > 0)
        result = catalog_update(store, mode == RELEASE_AT_REST, NULL);
    /* On a full disk, making room comes before the copy of the index, which follows later. */
    if (result < 0 && (result = core_write_failed(store, result)) == -EIO)
        return result;
    result = delete_stages(store, stages);
    return result < 0 ? result : work_off(store, &store->segments.spent, spent, delete_local);
}

int release_run(struct store *store, enum release_mode mode)
{
    struct id_list stages = {0};

    pthread_mutex_lock(&store->release.mutex);
    int result = core_lock_to_change(store);
    size_t spent = deletable(store);
    for (size_t i = 0; result == 0 && i < store->staging.stages.count; i++)
        if (staging_is_spent(store, &store->staging.stages.items[i]))
            result = LIST_PUSH(&stages, store->staging.stages.items[i].id);
    result = core_unlock(store, result);

    if (result == 0 && (mode != RELEASE_SPENT || stages.count > 0 || spent > 0))
        result = store_sync(store);
    if (result == 0)
        result = vault_in_use(store) ? release_with_vault(store, mode, &stages, spent)
                                     : release_locally(store, mode, &stages, spent);
    if (result == -EREMOTEIO) {
        core_lock(store);
        store->release.retry_at = now_ms() + RETRY_MS;
        core_unlock(store, 0);
    }
    pthread_mutex_unlock(&store->release.mutex);
    LIST_FREE(&stages);
    return result;
}

int release_spent(struct store *store)
{
    int result = release_run(store, RELEASE_SPENT);

    return result == -EREMOTEIO ? 0 : result;
}
