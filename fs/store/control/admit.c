/* Most changes only draw on a credit. When that runs out, one of them looks at the disk and the
 * log. */
#include "fs/store/control/admit.h"

#include "fs/store/base/fail.h"
#include "fs/store/disk/io.h"
#include "fs/store/tree/operations.h"

#include <errno.h>
#include <poll.h>

#define CREDIT_MAX (2 * MIB)
#define ROWS_CREDIT_MIN (16 * KIB)
#define CREDIT_MS 100
#define GENERATION_MAX (128 * MIB)
#define GENERATION_MEMORY (24 * MIB)
#define BACKLOG_MEMORY (72 * MIB)
/* Small changes may exceed that, so that they do not wait behind a bulk one. */
#define SMALL_CHANGES_MEMORY (16 * MIB)
#define SMALL_CHANGE (4 * KIB)
#define ROWS_LOG_MAX (64 * MIB) /* by which changes without data may exceed the backlog */
#define DELETIONS_LOG_MIN (16 * KIB)
#define HURRY_SYNC (16 * MIB)
#define TRIES_MAX 8
#define FREED_MIN (256 * KIB)
#define FREED_LOOKS 20
#define ORPHAN_LOOKS 5
#define FREED_PAUSE_MS 50
#define OUTBOX_PAUSE_MS 50
#define OUTBOX_PATIENCE_MS 3000

/* Several fit into the backlog, so that a writer waits for part of it only. */
static uint64_t generation_size(const struct admit *admit)
{
    const struct pack_settings *settings = &admit->work->packer->settings;
    uint64_t for_all_cores = 4 * (uint64_t)settings->chunk_size * max64(settings->threads, 1);
    return min64(max64(admit->backlog_size / 4, min64(admit->backlog_size, for_all_cores)),
                 GENERATION_MAX);
}

/* Returns how much may then be added, or an error. */
static int64_t bound_backlog(struct admit *admit, const struct attempt *attempt)
{
    struct work *work = admit->work;
    uint64_t rows_allowance = attempt->kind == ADMIT_DATA ? 0 : ROWS_LOG_MAX;
    bool is_small = attempt->kind != ADMIT_DATA && attempt->cost <= SMALL_CHANGE;
    for (;;) {
        struct backlog backlog = index_backlog(work->packer->index);
        uint64_t room = min64(excess(generation_size(admit), backlog.growing.log_bytes),
                              excess(admit->backlog_size, backlog.log_bytes));
        bool must_freeze = backlog.growing.log_bytes >=
                               max64(generation_size(admit), min64(rows_allowance, MIB)) ||
                           backlog.growing_memory >= GENERATION_MEMORY;
        bool must_wait = backlog.log_bytes >= admit->backlog_size + rows_allowance ||
                         backlog.memory >= BACKLOG_MEMORY + (is_small ? SMALL_CHANGES_MEMORY : 0);
        if (!must_freeze && !must_wait)
            return (int64_t)room;
        if (attempt->kind == ADMIT_OPTIONAL && (must_wait || backlog.frozen > LAYERS_MAX / 2))
            return -EAGAIN;
        int result = 0;
        if (must_freeze || backlog.frozen == 0) {
            result = work_freeze(work);
            background_stir(admit->background);
        } else {
            /* The background may be settling one, and then that may be enough. */
            turnstile_enter(&work->packer->turn);
            turnstile_leave(&work->packer->turn);
            if (index_backlog(work->packer->index).frozen >= backlog.frozen)
                result = work_settle(work, GATHER_LITTLE);
        }
        if (result < 0)
            return result;
    }
}

/* Free bytes beyond what is spoken for; negative if that is not all there. */
static int64_t slack(struct admit *admit)
{
    struct work *work = admit->work;
    struct backlog backlog = index_backlog(work->packer->index);
    /* btrfs counts what is written as free until it has reached the disk. */
    uint64_t unseen = work->packer->index->log->unsynced_bytes;
    struct room room = space_look(work->packer->space);
    uint64_t to_settle = backlog.data_bytes +
                         backlog.data_bytes / 100 * (work->packer->settings.parity + 1) +
                         backlog.memory / 2;
    uint64_t needed = work_margin(work, &backlog, room.disk) + to_settle + 2 * admit->under_way +
                      excess(work_reserve(work, &backlog), work->packer->space->reserved);
    return (int64_t)min64(room.free, INT64_MAX) - (int64_t)(needed + unseen);
}

static bool has_local_segments(const struct sealed *segments)
{
    struct id_list ids = {0};
    fileset_list(segments->places[0], &ids);
    bool any = ids.count > 0;
    LIST_FREE(&ids);
    return any;
}

/* Segments that wait for the segments directory leave the disk by themselves, if that answers. */
static void wait_for_outbox(struct admit *admit)
{
    const struct sealed *segments = admit->work->packer->chunks->segments;
    struct remote *remote = segments->remote;
    uint64_t deadline = now_ms() + OUTBOX_PATIENCE_MS;
    uint64_t sent = remote ? remote_counts(remote).written_bytes : 0;
    while (remote && slack(admit) < 0 && has_local_segments(segments) &&
           !remote_is_stalled(remote) && now_ms() < deadline) {
        poll(NULL, 0, OUTBOX_PAUSE_MS);
        if (remote_counts(remote).written_bytes != sent)
            deadline = now_ms() + OUTBOX_PATIENCE_MS;
        sent = remote_counts(remote).written_bytes;
    }
}

/* Does all that can make room. Returns false if nothing has changed since the last time. */
static bool relieve(struct admit *admit, bool thoroughly)
{
    struct work *work = admit->work;
    struct index *index = work->packer->index;
    if (work->tree->lookups.counted) /* the last close of a deleted file may have found no room */
        work_reap_orphans(work);
    work_flush(work, GATHER_LITTLE);
    work_keep_reserve(work);
    if (slack(admit) < 0)
        packer_delete_held(work->packer);
    if (admit->relieved_epoch == index->epoch + 1)
        return false;
    if (slack(admit) < 0)
        io_count_freed(work->packer->space->dir);
    if (thoroughly || slack(admit) < 0) {
        uint64_t epoch = index->epoch;
        work_tidy(work, EFFORT_CRAMPED, NULL, NULL, NULL);
        if (slack(admit) < 0)
            packer_delete_held(work->packer);
        if (index->epoch != epoch)
            io_count_freed(work->packer->space->dir);
        admit->relieved_epoch = index->epoch + 1;
    }
    return true;
}

/* For a change that would otherwise be refused. Deletions may have made room without waiting. */
static bool relieve_and_wait(struct admit *admit, bool thoroughly)
{
    bool is_new = relieve(admit, thoroughly);
    uint64_t state = admit->work->packer->index->epoch + 1;
    bool was_unawaited = atomic_exchange(&admit->awaited_epoch, state) != state;
    if (is_new || was_unawaited)
        wait_for_outbox(admit);
    return is_new || was_unawaited;
}

/* Deletions are settled in small lots once they are into the margin, since only that frees space.
 */
static void pace_deletions(struct admit *admit)
{
    struct work *work = admit->work;
    work->packer->may_borrow = true;
    struct backlog backlog = index_backlog(work->packer->index);
    struct room room = space_look(work->packer->space);
    uint64_t free = space_to_plan_with(work->packer->space);
    if (free < work_margin(work, &backlog, room.disk) &&
        backlog.log_bytes - backlog.data_bytes > max64(DELETIONS_LOG_MIN, free / 4))
        relieve(admit, true);
}

static int64_t rows_of(const struct attempt *attempt)
{
    return attempt->kind == ADMIT_DATA ? ADMIT_ROWS : (int64_t)attempt->cost;
}

/* Whether the segments have shrunk since the last refusal. Each call notes their size too. */
static bool has_shrunk(struct admit *admit)
{
    uint64_t stored = index_backlog(admit->work->packer->index).segment_bytes;
    uint64_t most = admit->most_stored;
    if (stored > most)
        atomic_compare_exchange_strong(&admit->most_stored, &most, stored);
    return most >= stored + FREED_MIN;
}

static void note_refusal(struct admit *admit)
{
    struct backlog backlog = index_backlog(admit->work->packer->index);
    uint64_t margin =
        work_margin(admit->work, &backlog, space_look(admit->work->packer->space).disk);
    int64_t spare = slack(admit) + 2 * (int64_t)admit->under_way;
    admit->overdraft = spare < 0 ? min64((uint64_t)-spare, margin / 4) : 0;
    admit->most_stored = backlog.segment_bytes;
    admit->has_deleted = false;
}

/*
 * As slack, once the reserve is whole. Under a quota only that shows that the disk is full. btrfs
 * at times shows more room than it has, which lets writers into the margin. A deletion need not
 * first pay that back.
 */
static int64_t spare_room(struct admit *admit, const struct attempt *attempt)
{
    struct work *work = admit->work;
    int64_t spare = slack(admit);
    if (spare > 2 * (int64_t)admit->overdraft + (int64_t)CREDIT_MAX)
        admit->overdraft = 0;
    spare += has_shrunk(admit) ? (int64_t)admit->overdraft : 0;
    if (spare < 0 || work_extend_reserve(work, (uint64_t)rows_of(attempt)))
        return spare;
    space_note_refusal(work->packer->space);
    return -1;
}

/* A deleted file goes only once the kernel has let go of it, which it does a moment later. */
static bool is_about_to_free(struct admit *admit)
{
    return tree_next_orphan(admit->work->tree, 0) > 0 ||
           index_backlog(admit->work->packer->index).growing.freed_bytes > 0;
}

/* XFS and btrfs count what was deleted only after a while. Returns the room then. */
static int64_t wait_for_freed(struct admit *admit, const struct attempt *attempt)
{
    int64_t spare = -1;
    for (int i = 0; spare < 0 && i < FREED_LOOKS; i++) {
        bool may_free = i < ORPHAN_LOOKS && admit->has_deleted && is_about_to_free(admit);
        if (!may_free && !has_shrunk(admit))
            break;
        poll(NULL, 0, FREED_PAUSE_MS);
        admit->relieved_epoch = 0;
        relieve_and_wait(admit, false);
        spare = spare_room(admit, attempt);
    }
    if (spare < 0) /* or else more may be to come, which the next change may need */
        note_refusal(admit);
    return spare;
}

static int look(struct admit *admit, const struct attempt *attempt)
{
    struct work *work = admit->work;
    admit->credit = 0;
    (void)has_shrunk(admit); /* before this change, or making room for it, frees anything */
    if (attempt->kind == ADMIT_OPTIONAL && slack(admit) < 0)
        return -ENOSPC; /* and spends no reserve on beginning a log */
    int result = work_begin(work);
    int64_t room = result < 0 ? result : bound_backlog(admit, attempt);
    if (room < 0 && (result < 0 || attempt->kind != ADMIT_DELETION))
        return (int)room;
    /* A deletion that is tried again has been given a part of the reserve. */
    bool is_given_room = attempt->kind == ADMIT_DELETION && attempt->tries > 1;
    int64_t spare = is_given_room ? -1 : spare_room(admit, attempt);
    if (attempt->kind == ADMIT_DELETION && (spare < 0 || space_is_in_doubt(work->packer->space))) {
        pace_deletions(admit);
        return 0;
    }
    if (spare < 0 && attempt->kind != ADMIT_OPTIONAL) {
        relieve_and_wait(admit, space_is_in_doubt(work->packer->space));
        if ((spare = spare_room(admit, attempt)) < 0)
            spare = wait_for_freed(admit, attempt);
    }
    admit->refusing = spare < 0;
    if (spare < 0) {
        fail_clear(); /* or this would be given the cause of some earlier ENOSPC */
        return index_writable(work->packer->index) < 0 ? -EROFS : -ENOSPC;
    }
    work->packer->may_borrow &= space_is_in_doubt(work->packer->space);
    struct backlog backlog = index_backlog(work->packer->index);
    admit->rows_credit = (int64_t)max64(ROWS_CREDIT_MIN, work_rows_size(&backlog) / 4);
    admit->credit_until = now_ms() + CREDIT_MS;
    admit->credit =
        (int64_t)min64(min64((uint64_t)spare / 8, CREDIT_MAX), room < 0 ? 0 : (uint64_t)room) -
        (int64_t)attempt->cost;
    if (backlog.frozen == 0 && backlog.data_bytes > work->packer->settings.chunk_size)
        background_stir(admit->background);
    return 0;
}

static int enter(struct admit *admit, const struct attempt *attempt)
{
    int64_t cost = (int64_t)attempt->cost;
    int64_t credit = atomic_fetch_sub(&admit->credit, cost);
    int64_t rows_credit = atomic_fetch_sub(&admit->rows_credit, rows_of(attempt));
    admit->under_way += attempt->cost;
    bool has_credit =
        credit >= cost && rows_credit >= rows_of(attempt) && now_ms() < admit->credit_until;
    int result = has_credit ? 0 : look(admit, attempt);
    if (result < 0)
        admit->under_way -= attempt->cost;
    return result;
}

static void leave(struct admit *admit, const struct attempt *attempt)
{
    admit->under_way -= attempt->cost;
    if (attempt->result < 0)
        return;
    background_note_change(admit->background);
    if (attempt->kind == ADMIT_DELETION)
        admit->has_deleted = true;
    if (attempt->kind == ADMIT_DATA &&
        atomic_fetch_add(&admit->unhurried, attempt->cost) >= HURRY_SYNC) {
        admit->unhurried = 0;
        background_hurry_sync(admit->background);
    }
}

/* The disk may also show freed room before it hands it out. Returns whether to try again. */
static bool pause_for_freed(struct admit *admit, const struct attempt *attempt)
{
    if (!has_shrunk(admit) || attempt->tries + 1 == TRIES_MAX) {
        note_refusal(admit);
        return false;
    }
    poll(NULL, 0, FREED_PAUSE_MS);
    io_count_freed(admit->work->packer->space->dir);
    return true;
}

/* A quota, or another program, can fill the disk without warning. */
static bool makes_room_for(struct admit *admit, const struct attempt *attempt)
{
    struct packer *packer = admit->work->packer;
    admit->credit = 0;
    if (attempt->tries >= TRIES_MAX || attempt->kind == ADMIT_OPTIONAL)
        return false;
    space_note_refusal(packer->space);
    if (attempt->kind != ADMIT_DELETION)
        return relieve_and_wait(admit, true) || pause_for_freed(admit, attempt);
    packer->may_borrow = true;
    if (!space_release(packer->space, DELETIONS_LOG_MIN)) {
        turnstile_enter(&packer->turn); /* a round may have borrowed the reserve */
        turnstile_leave(&packer->turn);
        relieve_and_wait(admit, true);
        work_refill_reserve(admit->work);
        space_release(packer->space, DELETIONS_LOG_MIN);
    }
    if (attempt->tries > 1)
        io_count_freed(packer->space->dir);
    return true;
}

bool admit_attempt(struct admit *admit, struct attempt *attempt)
{
    if (attempt->tries++ > 0) {
        leave(admit, attempt);
        if (!io_is_full(attempt->result) || !makes_room_for(admit, attempt))
            return false;
    }
    attempt->result = enter(admit, attempt);
    return attempt->result == 0;
}
