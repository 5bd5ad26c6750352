/* The calls on snapshots. */
#include "fs/store/pack/snapshots.h"
#include "fs/store/core.h"
#include "fs/store/tree/diff.h"
#include "fs/store/tree/snapshot.h"

#include <errno.h>
#include <stdio.h>
#include <time.h>

#define NAME_TRIES 1000

static void announce(const struct store *store, const char *name)
{
    if (store->options.snapshot_changed)
        store->options.snapshot_changed(store->options.context, name);
}

static int create(struct store *store, const char *name, struct store_snapshot *made)
{
    int result = snapshot_create(&store->tree, name, made);
    while (result == -EAGAIN && (result = work_settle(&store->work, GATHER_LITTLE)) >= 0)
        result = snapshot_create(&store->tree, name, made);
    return result;
}

int store_snapshot_create(struct store *store, const char *name, struct store_snapshot *made)
{
    struct attempt attempt = {ADMIT_CHANGE, ADMIT_ROWS, 0, 0};
    struct store_snapshot own;
    made = made ? made : &own;
    while (admit_attempt(&store->admit, &attempt))
        attempt.result = create(store, name, made);
    if (attempt.result < 0)
        return attempt.result;
    announce(store, made->name);
    int result = store_sync(store);
    background_stir(&store->background);
    return result;
}

int store_snapshot_delete(struct store *store, const char *const *names, size_t count)
{
    struct attempt attempt = {ADMIT_DELETION, ADMIT_ROWS + 16 * count, 0, 0};
    while (admit_attempt(&store->admit, &attempt))
        attempt.result = snapshot_delete(&store->tree, names, count);
    for (size_t i = 0; attempt.result == 0 && i < count; i++)
        announce(store, names[i]);
    return attempt.result < 0 ? attempt.result : store_sync(store);
}

static int64_t measure(struct store *store, uint64_t id)
{
    struct view view;
    turnstile_enter(&store->packer.turn);
    if (store->follower)
        index_read(&store->parts.index, &view);
    int64_t bytes = snapshots_measure(&store->packer, id);
    if (store->follower)
        index_done(&store->parts.index, &view, 0);
    turnstile_leave(&store->packer.turn);
    return bytes;
}

/* What a snapshot alone holds is known only once the changes since it are packed. */
ssize_t store_snapshots(struct store *store, uint64_t first_id, bool with_sizes,
                        struct store_snapshot *out, size_t room)
{
    if (with_sizes && !store->options.read_only)
        store_pack(store);
    ssize_t count = snapshot_list(&store->tree, first_id, out, room);
    for (ssize_t i = 0; with_sizes && i < count; i++) {
        int64_t bytes = measure(store, out[i].id);
        out[i].own_bytes = bytes < 0 ? 0 : (uint64_t)bytes;
    }
    return count;
}

int store_snapshot_diff(struct store *store, const char *old_name, const char *new_name,
                        store_change_fn *visit, void *context)
{
    int result = !new_name && store->work.begun && !store->parts.index.failed
                     ? work_freeze(&store->work)
                     : 0;
    if (result < 0)
        return result;
    turnstile_enter(&store->packer.turn);
    result = tree_diff(&store->tree, old_name, new_name, visit, context);
    turnstile_leave(&store->packer.turn);
    background_stir(&store->background);
    return result;
}

static int keep_before_restoring(struct store *store, struct store_snapshot *kept)
{
    char name[STORE_NAME_MAX + 1];
    time_t now = time(NULL);
    struct tm utc;
    size_t length =
        strftime(name, sizeof name, "before-restore-%Y-%m-%dT%H:%M:%SZ", gmtime_r(&now, &utc));
    int result = store_snapshot_create(store, name, kept);
    for (unsigned i = 2; result == -EEXIST && i < NAME_TRIES; i++) {
        (void)snprintf(name + length, sizeof name - length, "-%u", i);
        result = store_snapshot_create(store, name, kept);
    }
    return result;
}

int store_snapshot_restore(struct store *store, const char *name, struct store_snapshot *kept)
{
    struct view view;
    index_read(&store->parts.index, &view);
    int64_t id = snapshot_need(&view, name);
    index_done(&store->parts.index, &view, 0);
    int result = id < 0 ? (int)id : keep_before_restoring(store, kept);
    if (result == 0)
        result = store_pack(store);
    if (result < 0)
        return result;
    turnstile_enter(&store->packer.turn);
    result = index_backlog(&store->parts.index).log_bytes > 0
                 ? fail(EBUSY, "the store is being changed")
                 : snapshots_restore(&store->packer, (uint64_t)id);
    turnstile_leave(&store->packer.turn);
    return result < 0 ? result : work_reap_orphans(&store->work);
}

static void announce_missing(const struct store *store, const struct store_snapshot *these,
                             size_t count, const struct store_snapshot *from, size_t from_count)
{
    for (size_t i = 0, at = 0; i < count; i++) {
        while (at < from_count && from[at].id < these[i].id)
            at++;
        if (at == from_count || from[at].id != these[i].id)
            announce(store, these[i].name);
    }
}

void store_note_followed(void *context)
{
    struct store *store = context;
    struct LIST_OF(struct store_snapshot) now = {0};
    struct cursor cursor;
    struct store_snapshot snapshot;
    struct view view;
    turnstile_enter(&store->packer.turn);
    index_read(&store->parts.index, &view);
    if (store->parts.index.latest)
        view_init(&view, &store->parts.pages, store->parts.index.latest);
    cursor_open(&cursor, &view, TABLE_SNAPSHOTS, KEY(0));
    while (cursor_next(&cursor) && snapshot_from_row(&view, &cursor.row, &snapshot))
        view_keep(&view, LIST_PUSH(&now, snapshot));
    cursor_close(&cursor);
    if (index_done(&store->parts.index, &view, 0) == 0) {
        if (store->ready) {
            announce_missing(store, now.items, now.count, store->followed.items,
                             store->followed.count);
            announce_missing(store, store->followed.items, store->followed.count, now.items,
                             now.count);
        }
        free(store->followed.items);
        store->followed.items = now.items;
        store->followed.count = now.count;
        now.items = NULL;
    }
    store->ready = true;
    turnstile_leave(&store->packer.turn);
    free(now.items);
}
