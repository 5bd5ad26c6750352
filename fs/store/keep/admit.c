/* Deciding whether a change fits, and making room when it does not. */
#include "fs/store/core.h"
#include "fs/store/disk/io.h"
#include "fs/store/pack/pack.h"

#define ALLOWANCE_MAX (16 * MIB)
#define HEADROOM (256 * KIB) /* so that the last bytes of a disk do not go in tiny chunks */

/* Locked. */
static bool backlog_is_full(const struct store *store)
{
    return staging_totals(store).weight >= store->options.backlog_size;
}

/* Locked. */
static bool fits(const struct store *store, uint64_t cost)
{
    if (!store->admit.has_looked || commit_is_overdue(store))
        return false;
    return cost == ADMIT_FREE || (cost <= store->admit.allowance && !store->commit.stuck &&
                                  (cost <= ADMIT_ROW || !backlog_is_full(store)));
}

/* A staged byte may be on the disk twice for a while, so each counts double. */
static bool look(struct store *store, uint64_t cost)
{
    core_lock(store);
    uint64_t chunks = store->state.chunks;
    core_unlock(store, 0);
    reserve_fit(store, chunks, true);
    struct room room = reserve_look(store);

    core_lock(store);
    uint64_t owed = room.margin + staging_totals(store).live + index_log_size(store->index);
    store->admit.allowance = min64(excess(room.free, owed) / 2, ALLOWANCE_MAX);
    store->admit.has_looked = true;
    commit_fit(store, room.free + room.reserved);
    bool enough = store->admit.allowance >= cost;
    core_unlock(store, 0);
    return enough;
}

static int drain_backlog(struct store *store)
{
    for (bool packed = true; packed;) {
        int result = release_spent(store);
        core_lock(store);
        bool full = backlog_is_full(store);
        core_unlock(store, 0);
        if (result < 0 || !full)
            return result;
        result = pack_for_writer(store);
        if (result < 0)
            return result;
        packed = result > 0;
    }
    return 0;
}

static int settle_index(struct store *store)
{
    int result = release_run(store, RELEASE_AT_REST);

    return result < 0 && result != -EREMOTEIO ? result : commit_settle(store, false);
}

static int reclaim_dead(struct store *store)
{
    return pack_reclaim_all(store, &effort_pressed);
}

static int reclaim_with_reserve(struct store *store)
{
    core_lock(store);
    bool any_dead =
        store->state.dead_bytes > 0 || store->state.segment_bytes > store->state.chunk_bytes;
    core_unlock(store, 0);
    return any_dead && reserve_give_up(store) ? reclaim_dead(store) : 0;
}

/* From cheap to dear. A step that runs out of room itself may work after a later one. */
static int (*const remedies[])(struct store *store) = {
    release_spent, store_pack, reclaim_dead, settle_index, reclaim_with_reserve, store_pack,
};

/* With `cost` past any allowance, tries every remedy. */
static int free_disk(struct store *store, uint64_t cost)
{
    core_lock(store);
    bool hopeless = store->admit.exhausted_at == core_changes(store);
    core_unlock(store, 0);

    for (size_t i = 0; !hopeless && i < COUNT_OF(remedies); i++) {
        int result = remedies[i](store);
        if (result < 0 && !io_is_full(result))
            return result;
        if (look(store, cost + HEADROOM))
            return 0;
    }
    core_lock(store);
    store->admit.exhausted_at = core_changes(store);
    store->admit.allowance = 0;
    core_unlock(store, 0);
    return fail(ENOSPC, "the disk that holds the store is full");
}

static int make_room(struct store *store, uint64_t cost)
{
    core_lock(store);
    bool must_commit = commit_is_overdue(store) || (cost != ADMIT_FREE && store->commit.stuck);
    bool must_pack = cost > ADMIT_ROW && backlog_is_full(store);
    bool was_full = store->admit.exhausted_at == core_changes(store);
    core_unlock(store, 0);

    int result = must_commit ? store_sync(store) : 0;
    if (result < 0 || (look(store, was_full ? cost + HEADROOM : cost) && !must_pack) ||
        cost == ADMIT_FREE)
        return result;

    pthread_mutex_lock(&store->admit.mutex);
    result = must_pack ? drain_backlog(store) : 0;
    if (io_is_full(result))
        result = free_disk(store, cost + store->options.chunk_size);
    else if (result == 0 && !look(store, was_full ? cost + HEADROOM : cost))
        result = free_disk(store, cost);
    pthread_mutex_unlock(&store->admit.mutex);
    return result;
}

int admit_change(struct store *store, uint64_t cost)
{
    int result = core_lock_to_change(store);

    while (result == 0 && !fits(store, cost)) {
        core_unlock(store, 0);
        result = make_room(store, cost);
        int writable = core_lock_to_change(store);
        result = result < 0 ? result : writable;
    }
    if (result == 0) {
        store->admit.allowance -= cost;
        chores_note_activity(store);
    }
    return result;
}

bool admit_relieve(struct store *store)
{
    pthread_mutex_lock(&store->admit.mutex);
    core_lock(store);
    uint64_t before = core_changes(store);
    core_unlock(store, 0);
    int result = free_disk(store, ALLOWANCE_MAX);
    core_lock(store);
    bool changed = core_changes(store) != before;
    core_unlock(store, 0);
    pthread_mutex_unlock(&store->admit.mutex);
    return changed && io_is_full(result);
}
