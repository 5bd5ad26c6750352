/* The store's lock, and what happens when something fails under it. */
#include "fs/store/core.h"

#include "fs/store/disk/io.h"

#include <stdarg.h>
#include <stdio.h>

void core_log(const struct store *store, int priority, const char *format, ...)
{
    char message[FAIL_TEXT_MAX + 128];
    va_list arguments;

    if (!store->options.log)
        return;
    va_start(arguments, format);
    (void)vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    store->options.log(store->options.context, priority, message);
}

int core_break(struct store *store, int result)
{
    if (!atomic_exchange(&store->failed, true))
        core_log(store, LOG_CRIT, "%s; the store is now read-only", fail_cause(result));
    return fail(EIO, "%s", fail_cause(result));
}

int core_write_failed(struct store *store, int result)
{
    if (io_is_full(result) || io_is_shortage(result))
        return result;
    return core_break(store, result);
}

int core_writable(const struct store *store)
{
    if (store->failed)
        return fail(EROFS, "the store went read-only after a failure");
    return store->options.read_only ? fail(EROFS, "the store is open read-only") : 0;
}

uint64_t core_changes(const struct store *store)
{
    return index_changes(store->index) + store->inodes.changes;
}

void core_lock(struct store *store)
{
    if (pthread_mutex_trylock(&store->lock) != 0) {
        store->waiting++;
        pthread_mutex_lock(&store->lock);
        store->waiting--;
    }
    store->changes_at_lock = core_changes(store);
}

int core_lock_to_change(struct store *store)
{
    core_lock(store);
    return core_writable(store);
}

int core_unlock(struct store *store, int result)
{
    bool changed = core_changes(store) != store->changes_at_lock;

    if (index_has_error(store->index)) {
        result = index_take_error(store->index);
        if (index_rolled_back(store->index) && !store->options.read_only)
            changed = true;
        else if (!changed)
            core_log(store, LOG_ERR, "%s", fail_cause(result));
    }
    if (result < 0 && changed) {
        index_rollback(store->index);
        inode_cache_clear(&store->inodes);
        store->state = store->saved_state;
        result = core_break(store, result);
    } else if (changed) {
        commit_schedule(store);
    }
    pthread_mutex_unlock(&store->lock);
    return result;
}

int core_yield(struct store *store)
{
    int result = core_unlock(store, 0);

    /* A mutex is not fair: without the pause, this thread would have it again at once. */
    if (store->waiting)
        nanosleep(&(struct timespec){.tv_nsec = 10000}, NULL);
    int writable = core_lock_to_change(store);
    return result < 0 ? result : writable;
}
