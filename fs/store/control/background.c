/* When to sync, pack and tidy. With nothing to do, both threads sleep without a timer. */
#include "fs/store/control/background.h"

#include "fs/store/base/fail.h"
#include "fs/store/disk/io.h"

#include <errno.h>
#include <sys/resource.h>

#define SYNC_MS 1000
#define PACK_CHUNKS 8
/* A round costs some files and syncs, so it waits for longer the less there is to pack. */
#define MUCH (64 * KIB)
#define QUIET_MS 2000
#define LONG_QUIET_MS 8000
#define AGE_MAX_MS 30000
#define LONG_AGE_MAX_MS 60000
#define FREED_FOR_RESERVE MIB
#define RETRY_MS 2000
#define NICENESS 10 /* a program that waits for the mount comes first */

void background_init(struct background *background, struct work *work)
{
    *background = (struct background){.work = work,
                                      .last_change = now_ms(),
                                      .mutex = PTHREAD_MUTEX_INITIALIZER,
                                      .wake_syncer = PTHREAD_COND_INITIALIZER,
                                      .wake_packer = PTHREAD_COND_INITIALIZER};
}

static void raise_flag(struct background *background, bool *flag, pthread_cond_t *wake)
{
    pthread_mutex_lock(&background->mutex);
    if (flag)
        *flag = true;
    pthread_cond_signal(wake);
    pthread_mutex_unlock(&background->mutex);
}

void background_stir(struct background *background)
{
    raise_flag(background, &background->stirred, &background->wake_packer);
}

void background_hurry_sync(struct background *background)
{
    raise_flag(background, &background->hurry_sync, &background->wake_syncer);
}

void background_note_change(struct background *background)
{
    background->last_change = now_ms();
    if (background->sync_due || atomic_exchange(&background->sync_due, true))
        return;
    raise_flag(background, NULL, &background->wake_syncer);
    background_stir(background);
}

static void *keep_synced(void *argument)
{
    struct background *background = argument;
    uint64_t deadline = 0;
    pthread_mutex_lock(&background->mutex);
    while (!background->stopping) {
        if (!deadline && background->sync_due)
            deadline = now_ms() + SYNC_MS;
        if (!deadline || (now_ms() < deadline && !background->hurry_sync)) {
            wait_until(&background->wake_syncer, &background->mutex, deadline);
            continue;
        }
        background->sync_due = background->hurry_sync = false;
        deadline = 0;
        pthread_mutex_unlock(&background->mutex);
        index_sync(background->work->packer->index);
        background_stir(background); /* for the changes that did not, since this was due */
        pthread_mutex_lock(&background->mutex);
    }
    pthread_mutex_unlock(&background->mutex);
    return NULL;
}

struct agenda {
    struct background *background;
    uint64_t tidied_epoch;
    uint64_t not_before; /* after a failure */
    bool much_settled;   /* since the last tidying */
    bool hints_done;
};

/* When the changes in the log are to be settled; 0 if there are none. */
static uint64_t settling_time(const struct background *background, const struct backlog *backlog)
{
    const struct packer *packer = background->work->packer;
    const struct generation *growing = &backlog->growing;
    if (backlog->frozen > 0 ||
        growing->data_bytes >= PACK_CHUNKS * (uint64_t)packer->settings.chunk_size)
        return 1;
    if (growing->log_bytes == 0)
        return 0;
    bool much =
        growing->log_bytes >= MUCH || growing->freed_bytes >= MUCH || packer_is_cramped(packer);
    return min64(growing->begun + (much ? AGE_MAX_MS : LONG_AGE_MAX_MS),
                 background->last_change + (much ? QUIET_MS : LONG_QUIET_MS));
}

/* Returns 1 if it has settled a generation. */
static int settle_if_due(struct agenda *agenda, uint64_t *next)
{
    struct work *work = agenda->background->work;
    struct backlog backlog = index_backlog(work->packer->index);
    *next = settling_time(agenda->background, &backlog);
    if (!*next || *next > now_ms())
        return 0;
    agenda->much_settled |= backlog.log_bytes >= MUCH || backlog.growing.freed_bytes >= MUCH;
    int result = backlog.frozen ? 0 : work_freeze(work);
    if (result == 0)
        result = work_settle(work, GATHER_LITTLE);
    if (io_is_full(result) && backlog.freed_bytes >= FREED_FOR_RESERVE)
        work->packer->may_borrow = true; /* when it is tried again, after a pause */
    return result < 0 ? result : 1;
}

/* New changes come before tidying. */
static bool between_rounds(void *context, uint64_t done, uint64_t total)
{
    struct agenda *agenda = context;
    uint64_t next = 0;
    (void)done, (void)total;
    return !agenda->background->stopping && settle_if_due(agenda, &next) >= 0;
}

static int tidy_when_idle(struct agenda *agenda)
{
    struct work *work = agenda->background->work;
    uint64_t changed = agenda->background->last_change;
    struct backlog backlog = index_backlog(work->packer->index);
    int result =
        work_tidy(work, work_is_short_of_room(work, &backlog, 2) ? EFFORT_CRAMPED : EFFORT_IDLE,
                  NULL, between_rounds, agenda);
    work_keep_reserve(work);
    if (changed == agenda->background->last_change) {
        agenda->tidied_epoch = work->packer->index->epoch;
        agenda->much_settled = false;
    }
    return io_is_full(result) ? 0 : result;
}

/* Does the most urgent thing. Returns 1 if there was one; else `*next` is when to look again, or 0.
 */
static int do_next(struct agenda *agenda, uint64_t *next)
{
    struct background *background = agenda->background;
    struct work *work = background->work;
    struct packer *packer = work->packer;
    int result = settle_if_due(agenda, next);
    if (result > 0 && !background->stopping)
        result = work_tidy(work, EFFORT_BUSY, NULL, between_rounds, agenda) == -EINTR ? 0 : 1;
    if (result != 0 || background->stopping)
        return result;
    if ((result = work_mend(work)) < 0 && !io_is_full(result))
        return result;
    turnstile_enter(&packer->turn);
    bool all_deleted = packer_delete_spent(packer);
    turnstile_leave(&packer->turn);
    if (*next)
        return 0;

    bool untidy = agenda->tidied_epoch != packer->index->epoch;
    *next = background->last_change + (agenda->much_settled ? QUIET_MS : LONG_QUIET_MS);
    if (!untidy && agenda->hints_done)
        *next = all_deleted ? 0 : now_ms() + RETRY_MS;
    if (!*next || *next > now_ms())
        return 0;
    result = untidy ? tidy_when_idle(agenda)
                    : tidy_hints(packer, &(struct tidying){EFFORT_IDLE, .context = agenda,
                                                           .goes_on = between_rounds});
    agenda->hints_done |= !untidy;
    return result < 0 ? result : 1;
}

static void *keep_packed(void *argument)
{
    struct background *background = argument;
    struct packer *packer = background->work->packer;
    /* Fetching all of a segments directory is for `compact` to do, not for an idle mount. */
    struct agenda agenda = {background, .hints_done = packer->chunks->segments->remote != NULL};
    (void)setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + NICENESS);
    while (!background->stopping) {
        uint64_t next = agenda.not_before;
        int result = now_ms() < next ? 0 : do_next(&agenda, &next);
        if (result < 0)
            next = agenda.not_before = now_ms() + RETRY_MS;
        pthread_mutex_lock(&background->mutex);
        if ((result <= 0 && !background->stirred && !background->stopping))
            wait_until(&background->wake_packer, &background->mutex,
                       packer->index->failed ? 0 : next);
        background->stirred = false;
        pthread_mutex_unlock(&background->mutex);
    }
    return NULL;
}

int background_start(struct background *background)
{
    int result = start_thread(&background->syncer, "sync", keep_synced, background);
    background->started += result == 0;
    if (result == 0)
        result = start_thread(&background->packer, "pack", keep_packed, background);
    background->started += result == 0;
    return result;
}

void background_stop(struct background *background)
{
    background->stopping = true;
    raise_flag(background, NULL, &background->wake_syncer);
    background_stir(background);
    if (background->started > 0)
        pthread_join(background->syncer, NULL);
    if (background->started > 1)
        pthread_join(background->packer, NULL);
    background->started = 0;
}
