/* When each kind of background work is due, and the loop that waits for that. */
#include "fs/store/core.h"
#include "fs/store/disk/io.h"
#include "fs/store/pack/pack.h"

#include <sys/resource.h>
#include <unistd.h>

#define COMMIT_MS 1000
#define QUIET_MS 2000       /* without changes, after which the store is put to rest */
#define STAGED_AGE_MS 30000 /* after which data is packed, however little there is */
#define TEND_MS 2000
#define RETRY_MS 1000
#define RETRY_MAX_MS 30000
#define PACKER_NICENESS 5

struct chore_kind {
    const char *name;
    int niceness;
    uint64_t (*due)(const struct store *store); /* locked; a time, or 0 for never */
    int (*run)(struct store *store);
};

void chores_wake(struct store *store)
{
    pthread_cond_broadcast(&store->wake);
}

void chores_note_activity(struct store *store)
{
    store->chores.active_at = now_ms();
    store->chores.any_activity = true;
    if (!store->chores.untidy) {
        store->chores.untidy = true;
        store->chores.tended_at = store->chores.active_at;
        chores_wake(store);
    }
}

static uint64_t commit_due(const struct store *store)
{
    const struct commit *commit = &store->commit;

    return commit->stuck ? 1 : commit->timer_set ? commit->timer_set + COMMIT_MS : 0;
}

static int run_commit(struct store *store)
{
    core_lock(store);
    store->commit.timer_set = 0;
    core_unlock(store, 0);

    int result = store_sync(store);
    if (result < 0) {
        core_lock(store);
        commit_schedule(store);
        core_unlock(store, 0);
    }
    return result;
}

static uint64_t releasing_due(const struct store *store)
{
    enum release_mode mode;

    return release_due(store, &mode);
}

static int run_release(struct store *store)
{
    enum release_mode mode;

    core_lock(store);
    release_due(store, &mode);
    core_unlock(store, 0);
    int result = release_run(store, mode);
    return result == -EREMOTEIO ? 0 : result;
}

static uint64_t packing_due(const struct store *store)
{
    const struct chores *chores = &store->chores;

    if (store->commit.stuck || !chores->untidy)
        return 0;
    return pack_is_due(store) ? 1
                              : min64(chores->active_at + QUIET_MS, chores->tended_at + TEND_MS);
}

static int run_packer(struct store *store)
{
    struct chores *chores = &store->chores;
    uint64_t now = now_ms();

    core_lock(store);
    uint64_t oldest = staging_totals(store).oldest;
    bool quiet = now >= chores->active_at + QUIET_MS;
    bool tend = now >= chores->tended_at + TEND_MS;
    bool due = pack_is_due(store);
    chores->untidy = !quiet || due;
    chores->tended_at = tend ? now : chores->tended_at;
    core_unlock(store, 0);

    int result = 0;
    if (due)
        result = pack_sealed(store);
    else if (quiet)
        return (result = pack_rest(store, UNTIL_NEEDED)) == -EREMOTEIO ? 0 : result;
    else if (oldest && now >= oldest + STAGED_AGE_MS)
        result = store_pack(store);
    if (tend && (result >= 0 || io_is_full(result))) {
        int tended = pack_reclaim_all(store, &effort_busy);
        result = tended < 0 ? tended : result;
    }
    return result;
}

static const struct chore_kind kinds[CHORE_COUNT] = {
    {"commit", 0, commit_due, run_commit},
    {"release", 0, releasing_due, run_release},
    {"pack", PACKER_NICENESS, packing_due, run_packer},
};

static void *serve(void *argument)
{
    const struct chore *chore = argument;
    struct store *store = chore->store;
    uint64_t pause = 0; /* doubles with each failure in a row */
    uint64_t not_before = 0;

    /* On Linux this is the thread's own, and the threads that it starts inherit it. */
    setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + chore->kind->niceness);
    pthread_mutex_lock(&store->lock);
    while (!store->closing && !store->failed) {
        uint64_t due = chore->kind->due(store);
        if (due == 0 || max64(due, not_before) > now_ms()) {
            wait_until(&store->wake, &store->lock, due ? max64(due, not_before) : 0);
            continue;
        }
        pthread_mutex_unlock(&store->lock);
        int result = chore->kind->run(store);
        if (result < 0 && result != -EINTR && !pause && !store->failed)
            core_log(store, LOG_WARNING, "cannot %s: %s", chore->kind->name, fail_cause(result));
        pause = result < 0 ? clamp64(2 * pause, RETRY_MS, RETRY_MAX_MS) : 0;
        not_before = now_ms() + pause;
        pthread_mutex_lock(&store->lock);
        chores_wake(store);
    }
    pthread_mutex_unlock(&store->lock);
    return NULL;
}

int chores_start(struct store *store)
{
    for (size_t i = 0; i < CHORE_COUNT; i++) {
        struct chore *chore = &store->chores.threads[i];
        *chore = (struct chore){.store = store, .kind = &kinds[i]};
        int result = start_thread(&chore->thread, kinds[i].name, serve, chore);
        if (result < 0) {
            chore->kind = NULL;
            return result;
        }
    }
    return 0;
}

void chores_stop(struct store *store)
{
    pthread_mutex_lock(&store->lock);
    chores_wake(store);
    pthread_mutex_unlock(&store->lock);
    for (size_t i = 0; i < CHORE_COUNT; i++) {
        struct chore *chore = &store->chores.threads[i];
        if (chore->kind)
            pthread_join(chore->thread, NULL);
        chore->kind = NULL;
    }
}
