/* The snapshots and the live tree as users see them, and the numbers that none of them has used. */
#include "fs/store/check/job.h"
#include "fs/store/tree/snapshot.h"

#include <stdio.h>

#define SNAPSHOT_LIMIT (STORE_DOT_DIR >> INO_BITS)

/* More than the changes that are lost can have used. */
#define INOS_AFTER_CRASH ((uint64_t)1 << 20)
#define INOS_AFTER_LOSS ((uint64_t)1 << 28)
#define INOS_AFTER_RUIN ((uint64_t)1 << 34)
#define SNAPSHOTS_AFTER_LOSS 4096

static bool is_taken(const struct check *check, const char *name)
{
    for (size_t i = 0; i < check->states.count; i++)
        if (strcmp(check->states.items[i].name, name) == 0)
            return true;
    return false;
}

/* `row` is its row of TABLE_SNAPSHOTS, or NULL. */
static void add_snapshot(struct check *check, struct state state, const struct row *row)
{
    struct store_snapshot snapshot = {0};
    struct view unused = {0};
    if (state.id - 1 >= SNAPSHOT_LIMIT - 1) {
        check_found(check, CHECK_INDEX, "snapshot %" PRIu64 " makes no sense, and is dropped",
                    state.id);
        return;
    }
    if (row && snapshot_from_row(&unused, row, &snapshot) && !is_taken(check, snapshot.name)) {
        memcpy(state.name, snapshot.name, sizeof state.name);
        state.time_ns = snapshot.time_ns;
    } else {
        for (uint64_t number = state.id; !state.name[0] || is_taken(check, state.name); number++)
            (void)snprintf(state.name, sizeof state.name, "recovered-%" PRIu64, number);
        check_found(check, CHECK_INDEX, "a snapshot has lost its name, and is kept as '%s'",
                    state.name);
    }
    state.time = row ? row->values[SNAPSHOT_TIME] : check->parts.index.manifest->time;
    CHECK_PUSH(check, &check->states, state);
}

static void add_logged(struct check *check, const struct row *row)
{
    const struct index *index = &check->parts.index;
    struct state state = check->kept.items[check->kept.count - 1];
    state.id = row->values[SNAPSHOT_ID];
    for (unsigned i = 0; i < index->generation_count; i++)
        state.generations = index->generations[i]->snapshot == state.id ? i + 1 : state.generations;
    if (state.generations > 0 && state.id) {
        add_snapshot(check, state, row);
        return;
    }
    check->summary->damaged_snapshots++;
    check_found(check, CHECK_INDEX, "the snapshot '%.*s' is lost",
                (int)min64(row->blob_size, STORE_NAME_MAX),
                row->blob ? (const char *)row->blob : "");
}

static bool is_deleted(const struct view *view, uint64_t id)
{
    for (unsigned i = 0; i < view->layer_count; i++) {
        const struct recent_node *node =
            recent_seek(view->layers[i], TABLE_SNAPSHOTS, KEY(id), NULL);
        if (node && node->row.values[SNAPSHOT_ID] == id)
            return true;
    }
    return false;
}

static void list_snapshots(struct check *check, struct view *view)
{
    const struct state *kept = check->kept.items;
    const struct state *end = kept + check->kept.count - 1;
    struct cursor cursor;
    cursor_open(&cursor, view, TABLE_SNAPSHOTS, KEY(0));
    for (bool more = cursor_next(&cursor); (more || kept < end) && !check->error;) {
        uint64_t id = more ? cursor.row.values[SNAPSHOT_ID] : 0;
        if (kept < end && (!more || kept->id < id)) {
            if (!is_deleted(view, kept->id))
                add_snapshot(check, *kept, NULL);
            kept++;
            continue;
        }
        if (kept < end && kept->id == id)
            add_snapshot(check, *kept++, &cursor.row);
        else
            add_logged(check, &cursor.row);
        more = cursor_next(&cursor);
    }
    cursor_close(&cursor);
}

static uint64_t last_ino(struct view *view)
{
    struct cursor cursor;
    struct walk walk;
    uint64_t last = 0;
    view_keep(view, walk_start(&walk, &view->source, TABLE_INODES, view->tree_roots[TABLE_INODES]));
    view_keep(view, walk_seek(&walk, KEY(INO_LIMIT - 1)));
    cursor_open(&cursor, view, TABLE_INODES, KEY(walk.depth ? walk_row(&walk).values[0] : 0));
    while (cursor_next(&cursor) && cursor.row.values[INODE_INO] < INO_LIMIT)
        last = cursor.row.values[INODE_INO];
    cursor_close(&cursor);
    walk_close(&walk);
    return last;
}

static void find_free_numbers(struct check *check)
{
    struct totals totals = {0};
    uint64_t next_ino = STORE_ROOT + 1;
    bool has_totals = false;
    check->next_snapshot = 1;
    for (size_t i = 0; i < check->states.count; i++) {
        const struct state *state = &check->states.items[i];
        struct view view;
        check_view(check, state->generations, &view);
        view.tree_roots = state->roots;
        next_ino = max64(next_ino, last_ino(&view) + 1);
        check->next_snapshot = max64(check->next_snapshot, state->id + 1);
        check_keep(check, view.error);
        has_totals = totals_load(&view, &totals) && totals.next_ino <= INO_LIMIT &&
                     totals.next_snapshot <= SNAPSHOT_LIMIT;
    }
    bool has_lost = check->lacks_rows || check->lacks_log;
    if (!has_lost && (totals.next_ino < next_ino || totals.next_ino > INO_LIMIT))
        check_healable(check, CHECK_ACCOUNTS, "the next inode number is in use already");
    if (!has_lost &&
        (totals.next_snapshot < check->next_snapshot || totals.next_snapshot > SNAPSHOT_LIMIT))
        check_healable(check, CHECK_ACCOUNTS, "the next snapshot number is in use already");
    has_lost |= !has_totals || totals.next_ino < next_ino;
    next_ino = max64(next_ino, has_totals ? totals.next_ino : 0);
    next_ino += !has_totals              ? INOS_AFTER_RUIN
                : has_lost               ? INOS_AFTER_LOSS
                : check->summary->closed ? 0
                                         : INOS_AFTER_CRASH;
    check->first_new_ino = min64(next_ino, INO_LIMIT);
    check->next_snapshot =
        min64(max64(check->next_snapshot, has_totals ? totals.next_snapshot : 0) +
                  (has_lost ? SNAPSHOTS_AFTER_LOSS : 0),
              SNAPSHOT_LIMIT);
}

void check_list_states(struct check *check)
{
    struct state live = check->kept.items[check->kept.count - 1];
    struct view view;
    live.generations = check->parts.index.generation_count;
    check_view(check, live.generations, &view);
    list_snapshots(check, &view);
    check->summary->snapshots = check->states.count;
    if (check_keep(check, view.error) && CHECK_PUSH(check, &check->states, live))
        find_free_numbers(check);
}
