/* Naming, finding, listing and deleting snapshots. */
#include "fs/store/tree/snapshot.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/tree/entry.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <time.h>

#define ID_LIMIT (STORE_DOT_DIR >> INO_BITS)

bool snapshot_from_row(struct view *view, const struct row *row, struct store_snapshot *snapshot)
{
    *snapshot = (struct store_snapshot){.id = row->values[SNAPSHOT_ID],
                                        .time = (int64_t)row->values[SNAPSHOT_TIME],
                                        .time_ns = (uint32_t)row->values[SNAPSHOT_TIME_NS]};
    if (row->blob_size > 0 && row->blob_size <= STORE_NAME_MAX)
        memcpy(snapshot->name, row->blob, row->blob_size);
    bool sound = snapshot->id - 1 < ID_LIMIT - 1 && row->values[SNAPSHOT_TIME_NS] < NANOSECONDS &&
                 entry_check_name(snapshot->name) == 0;
    return sound || view_damaged(view, "bad snapshot", snapshot->id);
}

uint64_t snapshot_find(struct view *view, const char *name)
{
    size_t length = strlen(name);
    struct store_snapshot found = {0};
    struct cursor cursor;
    cursor_open(&cursor, view, TABLE_SNAPSHOTS, KEY(0));
    while (!found.id && length > 0 && cursor_next(&cursor))
        if (cursor.row.blob_size == length && memcmp(cursor.row.blob, name, length) == 0)
            snapshot_from_row(view, &cursor.row, &found);
    cursor_close(&cursor);
    return view->error ? 0 : found.id;
}

int64_t snapshot_need(struct view *view, const char *name)
{
    uint64_t id = snapshot_find(view, name);
    if (view->error)
        return view->error;
    return id ? (int64_t)id : fail(ENOENT, "there is no snapshot called '%.300s'", name);
}

static int check_name(struct view *view, const char *name)
{
    if (name[0] == '\0')
        return fail(EINVAL, "a snapshot's name cannot be empty");
    if (strlen(name) > STORE_NAME_MAX)
        return fail(ENAMETOOLONG, "a snapshot's name can have at most %d bytes", STORE_NAME_MAX);
    if (strchr(name, '/'))
        return fail(EINVAL, "a snapshot's name cannot have a slash, as '%s' has", name);
    if (entry_check_name(name) < 0)
        return fail(EINVAL, "a snapshot cannot be called '%s'", name);
    if (snapshot_find(view, name))
        return fail(EEXIST, "there is a snapshot called '%s' already", name);
    return 0;
}

static void name_by_time(struct view *view, struct store_snapshot *made)
{
    time_t seconds = (time_t)made->time;
    struct tm utc;
    size_t length =
        strftime(made->name, sizeof made->name, "%Y-%m-%dT%H:%M:%SZ", gmtime_r(&seconds, &utc));
    if (snapshot_find(view, made->name))
        (void)snprintf(made->name + length, sizeof made->name - length, "-%" PRIu64, made->id);
}

static void count(struct store_snapshot *snapshot, const struct totals *totals)
{
    snapshot->files = totals->files;
    snapshot->directories = totals->directories;
    snapshot->content_bytes = totals->content_bytes;
}

struct creation {
    const char *name;
    struct store_snapshot *made;
};

static int add_row(struct change *change, void *context)
{
    const struct creation *creation = context;
    struct store_snapshot *made = creation->made;
    uint64_t row[TOTAL_COLUMNS];
    struct timespec now;
    struct totals totals;
    int result = creation->name ? check_name(&change->view, creation->name) : 0;
    if (result < 0 || !totals_load(&change->view, &totals))
        return result;
    if (totals.next_snapshot >= ID_LIMIT)
        return fail(EOVERFLOW, "the store has used up its snapshot numbers");
    clock_gettime(CLOCK_REALTIME, &now);
    *made = (struct store_snapshot){totals.next_snapshot++, now.tv_sec,
                                    .time_ns = (uint32_t)now.tv_nsec};
    count(made, &totals);
    if (creation->name)
        memcpy(made->name, creation->name, strlen(creation->name) + 1);
    else
        name_by_time(&change->view, made);
    totals_to_row(&totals, row);
    change_add(change, TABLE_TOTALS, RECENT_PUT, &(struct row){.values = row});
    change_add(change, TABLE_SNAPSHOTS, RECENT_PUT,
               &(struct row){KEY(made->id, (uint64_t)made->time, made->time_ns),
                             (const uint8_t *)made->name, (uint32_t)strlen(made->name)});
    return 0;
}

int snapshot_create(struct tree *tree, const char *name, struct store_snapshot *made)
{
    return index_freeze(tree->index, add_row, &(struct creation){name, made});
}

int snapshot_delete(struct tree *tree, const char *const *names, size_t count)
{
    struct change change;
    int result = change_begin(tree->index, &change);
    for (size_t i = 0; result == 0 && i < count; i++) {
        int64_t id = snapshot_need(&change.view, names[i]);
        if (id < 0)
            result = (int)id;
        else
            change_delete(&change, TABLE_SNAPSHOTS, KEY((uint64_t)id));
    }
    return change_end(&change, result);
}

ssize_t snapshot_list(struct tree *tree, uint64_t first_id, struct store_snapshot *out, size_t room)
{
    struct scope all;
    struct scope one;
    struct cursor cursor;
    struct totals totals;
    size_t found = 0;
    index_read(tree->index, &all.view);
    scope_of_snapshots(tree, &all);
    cursor_open(&cursor, &all.view, TABLE_SNAPSHOTS, KEY(first_id));
    while (found < room && cursor_next(&cursor) &&
           snapshot_from_row(&all.view, &cursor.row, &out[found])) {
        /* One that is damaged is still listed, so that it can be deleted. */
        if (scope_of(tree, out[found].id, &one) == 0 && totals_load(&one.view, &totals))
            count(&out[found], &totals);
        found++;
    }
    cursor_close(&cursor);
    int result = index_done(tree->index, &all.view, 0);
    return result < 0 ? result : (ssize_t)found;
}
