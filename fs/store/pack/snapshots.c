/* Measuring a snapshot by deleting it on trial, and restoring one by its differences. */
#include "fs/store/pack/snapshots.h"

#include "fs/store/pack/extents.h"
#include "fs/store/pack/fragments.h"
#include "fs/store/tree/inode.h"

int64_t snapshots_measure(struct packer *packer, uint64_t id)
{
    struct round round;
    uint64_t bytes = 0;
    if (round_begin_trial(&round, packer) == 0) {
        extents_release_snapshot(&round, id);
        books_reap(&round.books);
        bytes = round.books.freed_bytes + 2 * (manifest_live_bytes(round.base.manifest) -
                                               manifest_live_bytes(round.draft.next));
    }
    int result = round_error(&round);
    round_end(&round);
    return result < 0 ? result : (int64_t)bytes;
}

struct restoring {
    struct round round;
    enum table table;
};

static int restore_row(void *context, const struct row *now, const struct row *then)
{
    struct restoring *restoring = context;
    struct round *round = &restoring->round;
    struct extent extent;
    if (restoring->table == TABLE_EXTENTS) {
        if (now && extent_from_row(&round->base, now->values, &extent))
            extents_remove(round, &extent);
        if (then && extent_from_row(&round->base, then->values, &extent))
            extents_add(round, &extent);
    } else if (then) {
        draft_put(&round->draft, restoring->table, then);
    } else if (now) {
        draft_delete(&round->draft, restoring->table, now->values);
        if (restoring->table == TABLE_INODES)
            fragments_save(&round->draft, &(struct fragments){.ino = now->values[INODE_INO]});
    }
    draft_breathe(&round->draft);
    return round_error(round);
}

/* Numbers that have been given out since stay used. */
static void keep_counters(struct round *round)
{
    uint64_t row[TOTAL_COLUMNS];
    struct totals now;
    struct totals then;
    if (!totals_load(&round->base, &now) || !totals_load(&round->draft.view, &then))
        return;
    then.next_ino = now.next_ino;
    then.next_snapshot = now.next_snapshot;
    totals_to_row(&then, row);
    draft_put(&round->draft, TABLE_TOTALS, &(struct row){.values = row});
}

int snapshots_restore(struct packer *packer, uint64_t id)
{
    struct restoring restoring;
    struct round *round = &restoring.round;
    uint64_t kept[KEPT_COLUMNS] = {0};
    int result = round_begin(round, packer, GATHER_LITTLE);
    if (result == 0 && !view_get(&round->base, TABLE_KEPT, KEY(id), kept))
        view_damaged(&round->base, "no state for snapshot", id);
    for (enum table table = 0; result == 0 && table < TREE_TABLES && !round_error(round); table++) {
        restoring.table = table;
        view_keep(&round->base,
                  walk_differences(&round->base.source, table, view_root(&round->base, table),
                                   kept[KEPT_ROOTS + table], restore_row, &restoring));
    }
    if (result == 0) {
        keep_counters(round);
        result = round_commit(round);
    }
    round_end(round);
    return result;
}
