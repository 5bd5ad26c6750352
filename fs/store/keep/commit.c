/* Ordered commits, and checkpoints of the index. */
#include "fs/store/core.h"
#include "fs/store/disk/io.h"
#include "fs/store/disk/witness.h"

#define CHANGES_MIN 8
#define CHANGES_MAX 200000
#define ROOM_PER_CHANGE (16 * KIB)
#define LOG_CHECKPOINT (8 * MIB)
#define LOG_KEPT (160 * KIB) /* of the reserve, where no other program can take it */
#define LOG_MAX (64 * MIB)   /* it is held in memory */

void commit_schedule(struct store *store)
{
    if (store->commit.timer_set == 0) {
        store->commit.timer_set = now_ms();
        chores_wake(store);
    }
}

bool commit_is_overdue(const struct store *store)
{
    uint64_t pending = core_changes(store) - store->commit.changes;

    return pending >= store->commit.changes_max ||
           (pending > 0 && !store->commit.stuck && index_log_size(store->index) > LOG_MAX);
}

void commit_fit(struct store *store, uint64_t room)
{
    store->commit.changes_max = clamp64(room / ROOM_PER_CHANGE, CHANGES_MIN, CHANGES_MAX);
}

int commit_pace(struct store *store)
{
    if (!commit_is_overdue(store))
        return core_yield(store);

    int result = core_unlock(store, 0);
    if (result == 0)
        result = store_sync(store);
    int writable = core_lock_to_change(store);
    return result < 0 ? result : writable;
}

/* Locked. Ends the transaction in memory. Returns 1 if there was anything in it. */
static int seal(struct store *store)
{
    struct commit *commit = &store->commit;
    bool any = core_changes(store) != commit->changes ||
               memcmp(&store->state, &store->saved_state, sizeof store->state) != 0;

    if (any) {
        inode_cache_flush(store);
        store->state.commit++;
        store->state.churn += index_changes(store->index) - commit->rows;
        state_save(store->index, &store->state, &store->saved_state);
        int result = index_has_error(store->index) ? -EIO : index_commit(store->index);
        if (result < 0)
            return result;
        store->saved_state = store->state;
        commit->sealed = store->state.commit;
        commit->count++;
    }
    journal_seal(store);
    commit->rows = index_changes(store->index);
    commit->changes = store->changes_at_lock = core_changes(store);
    store->admit.has_looked = false;
    return any;
}

/* Makes the sealed transaction durable: first the data, then the log. */
static int flush(struct store *store)
{
    int result = shelf_sync(&store->staging.shelf);

    if (result == 0)
        result = shelf_sync(&store->segments.shelf);
    if (result < 0) /* the kernel may have dropped the data, so a second sync would prove nothing */
        return core_break(store, result);

    result = index_flush(store->index);
    if (io_is_full(result) && reserve_give_up(store)) {
        index_grow_log(store->index, LOG_KEPT);
        result = index_flush(store->index);
    }
    if (result < 0 && (result = core_write_failed(store, result)) != -EIO &&
        !atomic_exchange(&store->commit.stuck, true))
        core_log(store, LOG_ERR, "%s; changes are refused until there is room", fail_cause(result));
    if (result < 0)
        return result;
    store->commit.stuck = false;
    witness_write(store->commit.witness, store->seed, store->commit.sealed);
    return 0;
}

/* Locked, and with the commit mutex. */
static int checkpoint(struct store *store)
{
    int result = seal(store);

    if (result > 0 || (result == 0 && store->commit.stuck))
        result = flush(store);
    if (result < 0)
        return result;
    journal_mark_durable(store);
    result = index_checkpoint(store->index);
    if (io_is_full(result) && reserve_give_up(store))
        result = index_checkpoint(store->index);
    return result < 0 ? core_write_failed(store, result) : 0;
}

/* With the commit mutex. */
static int commit_all(struct store *store)
{
    int result = core_writable(store);

    if (result == 0 && store->commit.stuck)
        result = flush(store);
    if (result < 0)
        return result;

    result = core_lock_to_change(store);
    result = core_unlock(store, result < 0 ? result : seal(store));
    if (result > 0)
        result = flush(store);
    if (result < 0)
        return result;

    struct room room = reserve_look(store);
    core_lock(store);
    journal_mark_durable(store);
    commit_fit(store, room.free + room.reserved);
    /* This commit is safe already; if the checkpoint finds no room, the log just goes on. */
    if (!store->failed &&
        index_log_size(store->index) > min64(LOG_CHECKPOINT, (room.free + room.reserved) / 4))
        result = checkpoint(store);
    result = core_unlock(store, result);
    return io_is_full(result) ? 0 : result;
}

int store_sync(struct store *store)
{
    if (store->options.read_only)
        return 0;
    pthread_mutex_lock(&store->commit.mutex);
    int result = commit_all(store);
    pthread_mutex_unlock(&store->commit.mutex);
    return result == -EROFS ? fail(EIO, "%s", fail_cause(result)) : result;
}

/* Locked. */
static int settle(struct store *store, bool rewrite)
{
    if (rewrite) {
        inode_cache_flush(store);
        store->commit.rows = index_changes(store->index);
        store->state.churn = 0;
    }
    int result = checkpoint(store);
    if (result < 0)
        return result;
    result = reserve_is_whole(store) ? index_shrink_log(store->index) : 0;
    if (result == 0 && rewrite && reserve_look(store).free > index_disk_size(store->index) + MIB)
        result = index_rewrite(store->index);
    return result < 0 ? core_write_failed(store, result) : 0;
}

int commit_settle(struct store *store, bool rewrite)
{
    pthread_mutex_lock(&store->commit.mutex);
    int result = commit_all(store);
    if (result == 0) {
        result = core_lock_to_change(store);
        result = core_unlock(store, result < 0 ? result : settle(store, rewrite));
    }
    pthread_mutex_unlock(&store->commit.mutex);
    return result;
}
