/* Scopes and edits. */
#include "fs/store/tree/tree.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"

#include <errno.h>

#define DOT_DIR_MODE (S_IFDIR | 0555)

void tree_init(struct tree *tree, struct index *index, struct chunks *chunks,
               const struct store_settings *defaults)
{
    *tree = (struct tree){
        .index = index,
        .chunks = chunks,
        .logger = index->logger,
        .seed = index->log->seed,
        .defaults = *defaults,
        .lookups.mutex = PTHREAD_MUTEX_INITIALIZER,
        .blocks.mutex = PTHREAD_MUTEX_INITIALIZER,
        .ahead = {chunks, defaults->chunk_size, .mutex = PTHREAD_MUTEX_INITIALIZER},
    };
}

void tree_destroy(struct tree *tree)
{
    lookups_clear(&tree->lookups);
}

void scope_of_snapshots(const struct tree *tree, struct scope *scope)
{
    const struct index *index = tree->index;
    scope->base = 0;
    if (index->latest)
        view_init(&scope->view, index->pages, index->latest);
    else
        index_view(index, &scope->view);
}

/* Until the packer has kept its roots, a snapshot is the generations up to its own. */
int scope_of(const struct tree *tree, uint64_t snapshot, struct scope *scope)
{
    const struct index *index = tree->index;
    struct view *view = &scope->view;
    uint64_t row[SNAPSHOT_COLUMNS];
    if (snapshot == 0) {
        scope->base = 0;
        index_view(index, view);
        return 0;
    }
    scope_of_snapshots(tree, scope);
    scope->base = snapshot << INO_BITS;
    if (!view_get(view, TABLE_SNAPSHOTS, KEY(snapshot), row))
        return view->error ? view->error : -ESTALE;
    if (view_get(view, TABLE_KEPT, KEY(snapshot), scope->kept)) {
        view->tree_roots = scope->kept + KEPT_ROOTS;
        view->layer_count = 0;
        return 0;
    }
    while (view->layer_count > 0 && index->generations[view->layer_count - 1]->snapshot != snapshot)
        view->layer_count--;
    if (view->layer_count == 0)
        view_damaged(view, "no state for snapshot", snapshot);
    return view->error;
}

/* They belong to the root's owner, and have the time of the newest snapshot. */
static int load_dot_dir(const struct tree *tree, uint64_t ino, struct scope *scope,
                        struct inode *inode)
{
    struct cursor cursor;
    struct timespec time = {0};
    scope_of_snapshots(tree, scope);
    int result = inode_load_named(&scope->view, STORE_ROOT, inode);
    cursor_open(&cursor, &scope->view, TABLE_SNAPSHOTS, KEY(0));
    while (cursor_next(&cursor))
        time = (struct timespec){(time_t)cursor.row.values[SNAPSHOT_TIME],
                                 (long)(cursor.row.values[SNAPSHOT_TIME_NS] % NANOSECONDS)};
    cursor_close(&cursor);
    *inode = (struct inode){
        .ino = ino,
        .parent = ino == STORE_DOT_DIR ? STORE_ROOT : STORE_DOT_DIR,
        .mode = DOT_DIR_MODE,
        .uid = inode->uid,
        .gid = inode->gid,
        .links = 1, /* which tells find that it does not count the subdirectories */
        .atime = time,
        .mtime = time,
        .ctime = time,
        .btime = time,
    };
    return result;
}

int scope_load(const struct tree *tree, uint64_t user_ino, struct scope *scope, struct inode *inode)
{
    uint64_t snapshot = user_ino >> INO_BITS;
    *inode = (struct inode){0};
    if (is_dot_dir(user_ino))
        return load_dot_dir(tree, user_ino, scope, inode);
    int result = scope_of(tree, snapshot ? snapshot : tree->root_snapshot, scope);
    scope->base = snapshot << INO_BITS;
    return result < 0 ? result : inode_load(&scope->view, user_ino % INO_LIMIT, inode);
}

int scope_enter(struct tree *tree, uint64_t user_ino, struct scope *scope, struct inode *inode)
{
    index_read(tree->index, &scope->view);
    return scope_load(tree, user_ino, scope, inode);
}

int scope_leave(struct tree *tree, const struct scope *scope, int result)
{
    return index_done(tree->index, &scope->view, result);
}

void scope_stat(struct tree *tree, struct view *view, uint64_t base, const struct inode *inode,
                struct stat *out)
{
    inode_stat(inode, out);
    out->st_ino += base;
    if (view->error)
        return;
    uint64_t bytes = blocks_of(&tree->blocks, view, out->st_ino, inode);
    /* A file whose data cannot be found can still be listed and deleted, and is no hole. */
    if (view->error == -EIO) {
        view->error = 0;
        bytes = inode->size;
    }
    out->st_blocks = (blkcnt_t)((min64(bytes, STORE_FILE_MAX) + 511) / 512);
}

int edit_begin(struct tree *tree, struct edit *edit)
{
    int result = change_begin(tree->index, &edit->change);
    edit->tree = tree;
    edit->now = wall_time();
    totals_load(&edit->change.view, &edit->totals);
    edit->totals_before = edit->totals;
    return result < 0 ? result : edit->change.view.error;
}

int edit_end(struct edit *edit, int result)
{
    uint64_t row[TOTAL_COLUMNS];
    if (memcmp(&edit->totals, &edit->totals_before, sizeof edit->totals) != 0) {
        totals_to_row(&edit->totals, row);
        change_add(&edit->change, TABLE_TOTALS, RECENT_PUT, &(struct row){.values = row});
    }
    return change_end(&edit->change, result);
}

int edit_load(struct edit *edit, uint64_t user_ino, uint32_t barred, struct inode *inode)
{
    *inode = (struct inode){0};
    if (user_ino >= INO_LIMIT)
        return -EROFS;
    int result = inode_load(&edit->change.view, user_ino, inode);
    return result == 0 && inode->flags & barred ? -EPERM : result;
}

void edit_save(struct edit *edit, const struct inode *inode)
{
    uint64_t row[INODE_COLUMNS];
    inode_to_row(inode, row);
    change_add(&edit->change, TABLE_INODES,
               inode->ino >= edit->totals_before.next_ino ? RECENT_INSERT : RECENT_PUT,
               &(struct row){.values = row});
}

void edit_touch(const struct edit *edit, struct inode *inode)
{
    inode->mtime = inode->ctime = edit->now;
    inode->era = edit->totals.next_snapshot - 1;
}

void edit_cover(struct edit *edit, uint64_t ino, uint64_t offset, uint64_t length, uint64_t source,
                uint64_t start)
{
    const uint64_t row[EXTENT_COLUMNS] = {ino, offset, length, source, start};
    if (length == 0)
        return;
    change_add(&edit->change, TABLE_EXTENTS, RECENT_PUT, &(struct row){.values = row});
    if (!(source & SOURCE_LOG))
        blocks_forget(&edit->tree->blocks, ino);
}

void edit_resize(struct edit *edit, struct inode *inode, uint64_t size)
{
    edit_cover(edit, inode->ino, size, excess(inode->size, size), 0, 0);
    edit->totals.content_bytes += size - inode->size;
    inode->size = size;
}
