/*
 * The rows that may differ are those in pages that the states do not share, and those in their
 * generations. Of the names that have come and gone, two of one inode are a rename, and two of one
 * path are a file that was replaced.
 */
#include "fs/store/tree/diff.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/tree/entry.h"
#include "fs/store/tree/extent.h"
#include "fs/store/tree/snapshot.h"

#include <errno.h>

enum side {
    OLD,
    NEW,
    SIDES
};

struct key {
    uint64_t parts[2];
};

struct name {
    enum side side;
    uint64_t ino, dir;
    char *path;
    bool done;
};

struct diff {
    struct scope scopes[SIDES];
    struct LIST_OF(struct key) keys;
    struct LIST_OF(struct name) names;
    struct map reported; /* inodes */
    store_change_fn *visit;
    void *context;
};

static struct view *view_of(struct diff *diff, enum side side)
{
    return &diff->scopes[side].view;
}

static int error_of(struct diff *diff)
{
    return view_of(diff, OLD)->error ? view_of(diff, OLD)->error : view_of(diff, NEW)->error;
}

struct collecting {
    struct diff *diff;
    bool whole_key; /* otherwise the inode alone */
};

static int collect_row(void *context, const struct row *before, const struct row *after)
{
    const struct collecting *collecting = context;
    const uint64_t *values = (before ? before : after)->values;
    struct key key = {{values[0], collecting->whole_key ? values[1] : 0}};
    return LIST_PUSH(&collecting->diff->keys, key);
}

static int by_key(const void *a, const void *b)
{
    return key_compare(((const struct key *)a)->parts, ((const struct key *)b)->parts, 2);
}

/* Leaves the keys sorted, each once. */
static int collect(struct diff *diff, enum table table)
{
    struct collecting collecting = {diff, table == TABLE_NAMES};
    const struct view *old = view_of(diff, OLD);
    const struct view *new = view_of(diff, NEW);
    const struct view *longer = old->layer_count > new->layer_count ? old : new;
    size_t kept = 0;
    diff->keys.count = 0;
    int result = walk_differences(&old->source, table, view_root(old, table), view_root(new, table),
                                  collect_row, &collecting);
    for (unsigned i = 0; i < longer->layer_count; i++)
        for (const struct recent_node *node = recent_first(longer->layers[i], table);
             node && result == 0; node = node->next[0])
            result = collect_row(&collecting, &node->row, NULL);
    if (diff->keys.count > 1)
        qsort(diff->keys.items, diff->keys.count, sizeof *diff->keys.items, by_key);
    for (size_t i = 0; i < diff->keys.count; i++)
        if (kept == 0 || by_key(&diff->keys.items[kept - 1], &diff->keys.items[i]) != 0)
            diff->keys.items[kept++] = diff->keys.items[i];
    diff->keys.count = kept;
    return result;
}

static int collect_names(struct diff *diff)
{
    int result = collect(diff, TABLE_NAMES);
    for (size_t i = 0; result == 0 && i < diff->keys.count; i++) {
        const uint64_t *key = diff->keys.items[i].parts;
        struct entry entries[SIDES];
        bool found[SIDES];
        for (enum side side = OLD; side < SIDES; side++)
            found[side] = entry_at(view_of(diff, side), key[0], key[1], &entries[side]);
        if (found[OLD] && found[NEW] && entries[OLD].ino == entries[NEW].ino &&
            strcmp(entries[OLD].name, entries[NEW].name) == 0)
            continue;
        for (enum side side = OLD; result == 0 && side < SIDES; side++) {
            if (!found[side])
                continue;
            struct name name = {side, entries[side].ino, .dir = key[0]};
            result = entry_path(view_of(diff, side), key[0], entries[side].name, &name.path);
            if (result == 0 && (result = LIST_PUSH(&diff->names, name)) < 0)
                free(name.path);
        }
    }
    return result < 0 ? result : error_of(diff);
}

/* ---- Comparing two inodes ---- */

/* With `targets`, only the target of a symlink. */
static bool xattrs_differ(struct diff *diff, const struct inode inodes[SIDES], bool targets)
{
    struct cursor cursors[SIDES];
    bool more[SIDES] = {true, true};
    bool differ = false;
    for (enum side side = OLD; side < SIDES; side++)
        cursor_open(&cursors[side], view_of(diff, side), TABLE_XATTRS,
                    KEY(inodes[side].ino, !targets));
    while (more[OLD] && !differ) {
        for (enum side side = OLD; side < SIDES; side++)
            more[side] = cursor_next_of(&cursors[side], inodes[side].ino) &&
                         (!targets || cursors[side].row.values[XATTR_HASH] == 0);
        const struct row *a = &cursors[OLD].row;
        const struct row *b = &cursors[NEW].row;
        differ = more[OLD] != more[NEW] ||
                 (more[OLD] && (a->blob_size != b->blob_size ||
                                (a->blob_size && memcmp(a->blob, b->blob, a->blob_size) != 0)));
    }
    cursor_close(&cursors[OLD]);
    cursor_close(&cursors[NEW]);
    return differ;
}

/* Equal contents have the same pieces, as a rule, since duplicates are stored once. */
static bool extents_differ(struct diff *diff, const struct inode inodes[SIDES])
{
    struct extent extents[SIDES];
    bool more[SIDES];
    for (uint64_t at = 0;; at = extent_end(&extents[OLD])) {
        for (enum side side = OLD; side < SIDES; side++)
            more[side] = extent_find(view_of(diff, side), inodes[side].ino, at, inodes[side].size,
                                     &extents[side]);
        if (!more[OLD] || !more[NEW])
            return more[OLD] != more[NEW];
        extents[NEW].ino = extents[OLD].ino;
        if (memcmp(&extents[OLD], &extents[NEW], sizeof *extents) != 0)
            return true;
    }
}

static bool contents_differ(struct diff *diff, const struct inode inodes[SIDES])
{
    const struct inode *a = &inodes[OLD];
    const struct inode *b = &inodes[NEW];
    if (S_ISDIR(a->mode) || (a->ino == b->ino && a->era == b->era))
        return false;
    if (a->size != b->size || a->device != b->device)
        return true;
    return S_ISLNK(a->mode) ? xattrs_differ(diff, inodes, true) : extents_differ(diff, inodes);
}

/* A time that follows from a change of contents or of entries is no difference of its own. */
static void compare(struct diff *diff, const struct inode inodes[SIDES],
                    struct store_change *change)
{
    const struct inode *a = &inodes[OLD];
    const struct inode *b = &inodes[NEW];
    bool retimed = a->mtime.tv_sec != b->mtime.tv_sec || a->mtime.tv_nsec != b->mtime.tv_nsec;
    change->type = b->mode & S_IFMT;
    change->contents = contents_differ(diff, inodes);
    change->attributes = a->mode != b->mode || a->uid != b->uid || a->gid != b->gid ||
                         (a->flags ^ b->flags) & STORE_FLAGS || a->settings != b->settings ||
                         (retimed && !change->contents && !S_ISDIR(a->mode)) ||
                         xattrs_differ(diff, inodes, false);
}

/* ---- Reporting ---- */

static int report_pair(struct diff *diff, struct name *old, struct name *new)
{
    const char *leaf = strrchr(new->path, '/');
    bool moved = strcmp(old->path, new->path) != 0 &&
                 (old->dir != new->dir || strcmp(strrchr(old->path, '/'), leaf) != 0);
    struct store_change change = {moved ? STORE_RENAMED : STORE_CHANGED, .path = new->path,
                                  .old_path = moved ? old->path : NULL};
    struct inode inodes[SIDES];
    if (inode_load_named(view_of(diff, OLD), old->ino, &inodes[OLD]) < 0 ||
        inode_load_named(view_of(diff, NEW), new->ino, &inodes[NEW]) < 0)
        return -EIO;
    if ((inodes[OLD].mode ^ inodes[NEW].mode) & S_IFMT)
        return 0;
    old->done = new->done = true;
    compare(diff, inodes, &change);
    if (error_of(diff) < 0 || (old->ino == new->ino && !map_add(&diff->reported, new->ino)))
        return error_of(diff) < 0 ? error_of(diff) : -ENOMEM;
    return moved || change.contents || change.attributes ? diff->visit(diff->context, &change) : 0;
}

static int by_ino(const void *left, const void *right)
{
    const struct name *a = left;
    const struct name *b = right;
    return a->ino != b->ino ? compare64(a->ino, b->ino) : compare64(a->side, b->side);
}

static int by_path(const void *left, const void *right)
{
    const struct name *a = left;
    const struct name *b = right;
    int order = a->done != b->done ? a->done - b->done : strcmp(a->path, b->path);
    return order ? order : compare64(a->side, b->side);
}

static int report_pairs(struct diff *diff, bool of_one_inode)
{
    struct name *names = diff->names.items;
    int result = 0;
    if (diff->names.count > 1)
        qsort(names, diff->names.count, sizeof *names, of_one_inode ? by_ino : by_path);
    for (size_t i = 1; result == 0 && i < diff->names.count; i++) {
        struct name *old = &names[i - 1];
        struct name *new = &names[i];
        if (!old->done && !new->done && old->side == OLD &&new->side == NEW &&
            (of_one_inode ? old->ino == new->ino : strcmp(old->path, new->path) == 0))
            result = report_pair(diff, old, new);
    }
    return result;
}

static int report_singles(struct diff *diff)
{
    struct inode inode;
    int result = 0;
    for (size_t i = 0; result == 0 && i < diff->names.count; i++) {
        const struct name *name = &diff->names.items[i];
        if (name->done || (result = inode_load_named(view_of(diff, name->side), name->ino, &inode)))
            continue;
        result = diff->visit(diff->context,
                             &(struct store_change){name->side == OLD ? STORE_REMOVED : STORE_ADDED,
                                                    inode.mode & S_IFMT, .path = name->path});
    }
    return result;
}

/* A change of attributes may leave the inode's row as it was, within one tick of the clock. */
static int report_inodes(struct diff *diff, enum table table)
{
    int result = collect(diff, table);
    for (size_t i = 0; result == 0 && i < diff->keys.count; i++) {
        uint64_t ino = diff->keys.items[i].parts[0];
        struct store_change change = {.kind = STORE_CHANGED};
        struct inode inodes[SIDES];
        char *path = NULL;
        if (map_find(&diff->reported, ino) ||
            inode_load(view_of(diff, OLD), ino, &inodes[OLD]) < 0 ||
            inode_load(view_of(diff, NEW), ino, &inodes[NEW]) < 0 || !inodes[OLD].links ||
            !inodes[NEW].links)
            continue;
        compare(diff, inodes, &change);
        if (!change.contents && !change.attributes)
            continue;
        result = map_add(&diff->reported, ino) ? entry_path(view_of(diff, NEW), ino, NULL, &path)
                                               : -ENOMEM;
        change.path = path;
        if (result == 0 && (result = error_of(diff)) == 0)
            result = diff->visit(diff->context, &change);
        free(path);
    }
    return result < 0 ? result : error_of(diff);
}

static int report(struct diff *diff)
{
    int result = collect_names(diff);
    if (result == 0)
        result = report_pairs(diff, true);
    if (result == 0)
        result = report_pairs(diff, false);
    if (result == 0)
        result = report_singles(diff);
    if (result == 0)
        result = report_inodes(diff, TABLE_INODES);
    return result < 0 ? result : report_inodes(diff, TABLE_XATTRS);
}

static int enter(const struct tree *tree, const char *name, struct scope *scope)
{
    const struct index *index = tree->index;
    scope_of_snapshots(tree, scope);
    if (!name) {
        scope->view.layer_count -= index->growing;
        return 0;
    }
    int64_t id = snapshot_need(&scope->view, name);
    return id < 0 ? (int)id : scope_of(tree, (uint64_t)id, scope);
}

int tree_diff(struct tree *tree, const char *old_name, const char *new_name, store_change_fn *visit,
              void *context)
{
    struct diff diff = {.visit = visit, .context = context};
    bool is_writer = tree->index->lock != NULL;
    struct view locked;
    index_read(tree->index, &locked);
    int result = enter(tree, old_name, &diff.scopes[OLD]);
    if (result == 0)
        result = enter(tree, new_name, &diff.scopes[NEW]);
    if (is_writer)
        index_done(tree->index, &locked, 0);
    if (result == 0)
        result = report(&diff);
    if (!is_writer)
        index_done(tree->index, &locked, 0);
    for (size_t i = 0; i < diff.names.count; i++)
        free(diff.names.items[i].path);
    LIST_FREE(&diff.names);
    LIST_FREE(&diff.keys);
    map_clear(&diff.reported);
    return result;
}
