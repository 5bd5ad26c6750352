/* Each job takes the packer's turn for a round at a time. */
#include "fs/store/control/work.h"

#include "fs/store/base/fail.h"
#include "fs/store/disk/io.h"
#include "fs/store/pack/settle.h"
#include "fs/store/tree/operations.h"

#include <errno.h>

#define RESERVE_FOR_CATALOG_MAX (8 * MIB)
#define RESERVE_FOR_CHANGES_MIN (256 * KIB)
#define SHARED_PAGES_MAX (4 * MIB)
#define RESERVE_FOR_CHANGES_MAX (32 * MIB) /* more than the rows of one generation */
#define ROUND_COST (24 * KIB)              /* the two copies of its smallest catalog file */
#define ROWS_IN_LEAST_RESERVE (32 * KIB)

void work_init(struct work *work, struct packer *packer, struct tree *tree)
{
    *work = (struct work){packer, tree, .beginning = PTHREAD_MUTEX_INITIALIZER};
}

/* Log files that are neither a generation nor a segment: empty ones, and those that are settled. */
static void note_spent_logs(struct work *work)
{
    struct packer *packer = work->packer;
    struct index *index = packer->index;
    struct id_list ids = {0};
    struct segment segment;
    struct view view;
    fileset_list(index->log->files, &ids);
    if (ids.count <= 1) { /* so that the first change need not wait for the turn */
        LIST_FREE(&ids);
        return;
    }
    turnstile_enter(&packer->turn);
    index_read(index, &view);
    for (size_t i = 0; i < ids.count; i++) {
        bool needed = segment_find(&view, ids.items[i], &segment) || view.error;
        for (unsigned j = 0; j < index->generation_count; j++)
            needed |= index->generations[j]->log == ids.items[i];
        if (!needed)
            (void)LIST_PUSH(&packer->spent_logs, ids.items[i]);
    }
    index_done(index, &view, 0);
    packer_delete_spent(packer);
    turnstile_leave(&packer->turn);
    LIST_FREE(&ids);
}

static int settle_one(struct work *work, enum gathering gathering)
{
    turnstile_enter(&work->packer->turn);
    uint64_t reserved = work->packer->space->reserved;
    int result = settle_oldest(work->packer, gathering);
    if (work->packer->space->reserved < reserved) /* before a neighbour takes it */
        work_keep_reserve(work);
    turnstile_leave(&work->packer->turn);
    return result;
}

static int begin(struct work *work)
{
    struct index *index = work->packer->index;
    int result = index_backlog(index).growing.log ? 0 : index_freeze(index, NULL, NULL);
    /* Crash after crash has left too many logs. They say that the store is open, too. */
    while (result == -EAGAIN && (result = settle_one(work, GATHER_LITTLE)) > 0)
        result = index_freeze(index, NULL, NULL);
    if (result == 0 && work->inos_to_skip)
        result = tree_skip_inos(work->tree, work->inos_to_skip);
    if (result == 0)
        result = index_sync(index);
    if (result < 0)
        return result;
    note_spent_logs(work);
    work->begun = true;
    return 0;
}

int work_begin(struct work *work)
{
    int result = index_writable(work->packer->index);
    if (result < 0 || work->begun)
        return result;
    pthread_mutex_lock(&work->beginning);
    result = work->begun ? 0 : begin(work);
    if (io_is_full(result))
        work_refill_reserve(work);
    while (io_is_full(result) && space_release(work->packer->space, 2 * RESERVE_STEP))
        result = begin(work);
    pthread_mutex_unlock(&work->beginning);
    return result;
}

int work_settle(struct work *work, enum gathering gathering)
{
    int result = work_begin(work);
    return result < 0 ? result : settle_one(work, gathering);
}

int work_freeze(struct work *work)
{
    struct index *index = work->packer->index;
    int result = work_begin(work);
    while (result == 0 && (result = index_freeze(index, NULL, NULL)) < 0) {
        if (result == -EAGAIN)
            result = work_settle(work, GATHER_LITTLE) < 0 ? fail(ENOSPC, "the log is full") : 0;
        else if (io_is_full(result) && work->packer->may_borrow &&
                 space_release(work->packer->space, RESERVE_STEP))
            result = 0;
    }
    return result;
}

static int settle_frozen(struct work *work, enum gathering last)
{
    int result = 0;
    for (unsigned left = index_backlog(work->packer->index).frozen; result >= 0 && left > 0; left--)
        result = work_settle(work, left == 1 ? last : GATHER_LITTLE);
    return result < 0 ? result : 0;
}

/* While older changes do not fit, a new log file would only take more room. */
int work_flush(struct work *work, enum gathering gathering)
{
    struct index *index = work->packer->index;
    struct backlog backlog = index_backlog(index);
    if (!work->begun && backlog.frozen == 0)
        return index_writable(index);
    int result = settle_frozen(work, backlog.growing.log_bytes ? GATHER_LITTLE : gathering);
    if (result == 0)
        result = work_freeze(work);
    return result < 0 ? result : settle_frozen(work, gathering);
}

struct caller {
    struct work *work;
    store_progress_fn *goes_on;
    void *context;
};

static bool ask_caller(void *context, uint64_t done, uint64_t total)
{
    const struct caller *caller = context;
    return !caller->goes_on || caller->goes_on(caller->context, done, total);
}

static int pause_sharing(void *context, bool paused)
{
    struct work *work = ((const struct caller *)context)->work;
    struct index *index = work->packer->index;
    struct change change;
    if (!paused) {
        work->tree->sharing_paused--;
        return 0;
    }
    work->tree->sharing_paused++;
    int result =
        change_end(&change, change_begin(index, &change)); /* waits for a clone under way */
    return result == 0 && index_backlog(index).shares_pieces ? work_flush(work, GATHER_LITTLE)
                                                             : result;
}

int work_tidy(struct work *work, enum effort effort, const bwc_recipe *recipe,
              store_progress_fn *goes_on, void *context)
{
    struct caller caller = {work, goes_on, context};
    struct space *space = work->packer->space;
    int result = work_begin(work);
    if (result < 0)
        return result;
    uint64_t reserved = space->reserved;
    if (effort == EFFORT_CRAMPED && work->packer->may_borrow && space_look(space).free < reserved)
        space_release(space, UINT64_MAX);
    result =
        tidy(work->packer, &(struct tidying){effort, recipe, &caller, ask_caller, pause_sharing});
    if (space->reserved < reserved)
        work_keep_reserve(work);
    return result;
}

int work_mend(struct work *work)
{
    struct packer *packer = work->packer;
    if (!sealed_has_damaged(packer->chunks->segments) &&
        !sealed_has_damaged(packer->index->pages->files))
        return 0;
    int result = packer_is_cramped(packer) ? fail(ENOSPC, "there is no room to mend a damaged file")
                                           : work_begin(work);
    return result < 0 ? result : tidy_mend(packer);
}

int work_reap_orphans(struct work *work)
{
    int64_t ino = 0;
    while ((ino = tree_next_orphan(work->tree, (uint64_t)ino)) > 0) {
        int result = tree_reap(work->tree, (uint64_t)ino);
        if (io_is_full(result) && space_release(work->packer->space, RESERVE_STEP))
            result = tree_reap(work->tree, (uint64_t)ino);
        if (result < 0)
            return result;
    }
    return (int)ino;
}

/* Deleting can touch every page, and the catalog has two copies, old and new side by side. */
uint64_t work_margin(const struct work *work, const struct backlog *backlog, uint64_t disk)
{
    const struct pack_settings *settings = &work->packer->settings;
    uint64_t for_tidying = max64(2 * MIB + 2 * (uint64_t)settings->chunk_size,
                                 settings->segment_size + settings->segment_size / 2);
    return min64(for_tidying, disk / 8) + 4 * backlog->catalog_bytes;
}

uint64_t work_rows_size(const struct backlog *backlog)
{
    return min64(backlog->memory, backlog->log_bytes - backlog->data_bytes) +
           backlog->frozen * ROUND_COST;
}

bool work_is_short_of_room(const struct work *work, const struct backlog *backlog, unsigned margins)
{
    const struct space *space = work->packer->space;
    struct room room = space_look(space);
    return room.free + space->reserved < margins * work_margin(work, backlog, room.disk);
}

/*
 * New rows are written once, and then once more whenever the catalog is copied to drop its dead
 * pages. So are the pages that a snapshot shares, which stay when a deletion replaces them. The
 * size doubles, so that it seldom changes. A quiet store on a roomy disk does without all this.
 */
static uint64_t reserve_for(const struct work *work, const struct backlog *backlog, uint64_t rows)
{
    uint64_t for_catalog = min64(backlog->catalog_bytes / 8, RESERVE_FOR_CATALOG_MAX);
    uint64_t shared = backlog->has_snapshots ? min64(backlog->catalog_bytes, SHARED_PAGES_MAX) : 0;
    bool is_needed = rows > ROWS_IN_LEAST_RESERVE || work->packer->space->has_quota_groups ||
                     work_is_short_of_room(work, backlog, 4);
    uint64_t for_changes = is_needed ? RESERVE_FOR_CHANGES_MIN : 0;
    while (for_changes && for_changes < min64(2 * (rows + shared), RESERVE_FOR_CHANGES_MAX))
        for_changes *= 2;
    return RESERVE_MIN + for_catalog - for_catalog % RESERVE_STEP + for_changes;
}

uint64_t work_reserve(const struct work *work, const struct backlog *backlog)
{
    return reserve_for(work, backlog, work_rows_size(backlog));
}

void work_keep_reserve(struct work *work)
{
    struct backlog backlog = index_backlog(work->packer->index);
    if (!work->packer->needs_all_room)
        space_reserve(work->packer->space, work_reserve(work, &backlog));
}

void work_refill_reserve(struct work *work)
{
    turnstile_enter(&work->packer->turn);
    packer_refill_reserve(work->packer);
    turnstile_leave(&work->packer->turn);
}

bool work_extend_reserve(struct work *work, uint64_t more_rows)
{
    struct backlog backlog = index_backlog(work->packer->index);
    uint64_t size = reserve_for(work, &backlog, work_rows_size(&backlog) + more_rows);
    return !work->packer->needs_all_room &&
           (size <= work->packer->space->reserved || space_reserve(work->packer->space, size));
}

/* What a failed round has deleted must not come back once no log explains it. */
int work_end(struct work *work)
{
    struct packer *packer = work->packer;
    struct index *index = packer->index;
    struct backlog backlog = index_backlog(index);
    if (!work->begun || backlog.log_bytes > 0 || index->failed)
        return 0;
    packer_delete_spent(packer);
    int result = fileset_sync(packer->chunks->segments->places[0]);
    if (result == 0)
        result = fileset_remove(index->log->files, backlog.growing.log);
    return result < 0 ? result : fileset_sync(index->log->files);
}
