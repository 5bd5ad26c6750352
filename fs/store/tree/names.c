/* Making, removing and renaming names, and deleting what has lost its last. */
#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/tree/acl.h"
#include "fs/store/tree/entry.h"
#include "fs/store/tree/operations.h"
#include "fs/store/tree/xattr.h"

#include <errno.h>
#include <stdio.h>

#define FLAGS_INHERITED (STORE_FLAG_NO_DUMP | STORE_FLAG_NO_ATIME | STORE_FLAG_NO_COMPRESSION)

/* A name, its directory, and the inode that it leads to if `entry.ino` is not 0. */
struct place {
    struct inode parent, inode;
    struct entry entry;
};

static int load_parent(struct edit *edit, uint64_t dir, struct inode *parent)
{
    int result = edit_load(edit, dir, 0, parent);
    if (result == 0 && !S_ISDIR(parent->mode))
        return -ENOTDIR;
    return result == 0 && parent->links == 0 ? -ENOENT : result;
}

static int find_place(struct edit *edit, uint64_t dir, const char *name, struct place *place)
{
    struct view *view = &edit->change.view;
    int result = entry_check_name(name);
    place->entry.ino = 0;
    if (result == 0)
        result = load_parent(edit, dir, &place->parent);
    if (result == 0 && entry_find(view, edit->tree->seed, &place->parent, name, &place->entry))
        result = inode_load_named(view, place->entry.ino, &place->inode);
    return result < 0 ? result : view->error;
}

static int find_used(struct edit *edit, uint64_t dir, const char *name, struct place *place)
{
    int result = find_place(edit, dir, name, place);
    return result == 0 && !place->entry.ino ? -ENOENT : result;
}

static int find_free(struct edit *edit, uint64_t dir, const char *name, struct place *place)
{
    int result = find_place(edit, dir, name, place);
    return result == 0 && place->entry.ino ? -EEXIST : result;
}

/* Whether the flags let the place gain a name, or lose the one that it has. */
static int check_flags(const struct place *place)
{
    uint32_t barred = place->entry.ino ? (place->parent.flags | place->inode.flags) & FLAGS_FIXED
                                       : place->parent.flags & STORE_FLAG_IMMUTABLE;
    return barred ? -EPERM : 0;
}

/* Gives `inode` the name, and saves it. The directory is left to be saved. */
static void attach(struct edit *edit, struct entry *entry, struct inode *parent,
                   struct inode *inode)
{
    entry->ino = inode->ino;
    entry->type = inode->mode & S_IFMT;
    entry_add(&edit->change, edit->tree->seed, parent, entry);
    edit_touch(edit, parent);
    parent->links += S_ISDIR(inode->mode);
    inode->parent = parent->ino;
    inode->slot = entry->slot;
    inode->ctime = edit->now;
    edit_save(edit, inode);
}

static void detach(struct edit *edit, const struct place *place, struct inode *parent)
{
    entry_remove(&edit->change, edit->tree->seed, parent, &place->entry);
    edit_touch(edit, parent);
    parent->links -= S_ISDIR(place->inode.mode);
}

static void delete_inode(struct edit *edit, const struct inode *inode)
{
    if (S_ISREG(inode->mode))
        edit_cover(edit, inode->ino, 0, inode->size, 0, 0);
    xattr_drop_all(&edit->change, inode->ino);
    change_delete(&edit->change, TABLE_INODES, KEY(inode->ino));
    totals_count(&edit->totals, inode, -1);
}

static void save_as_orphan(struct edit *edit, const struct inode *inode)
{
    change_add(&edit->change, TABLE_ORPHANS, RECENT_INSERT, &(struct row){.values = &inode->ino});
    edit_save(edit, inode);
}

static void drop_link(struct edit *edit, struct inode *inode)
{
    inode->links = S_ISDIR(inode->mode) ? 0 : inode->links - 1;
    inode->ctime = edit->now;
    if (inode->links > 0)
        edit_save(edit, inode);
    else if (lookups_hold_nameless(&edit->tree->lookups, inode->ino))
        save_as_orphan(edit, inode);
    else
        delete_inode(edit, inode);
}

/* Counts a lookup before the edit shows the inode to anyone, and takes that back if it fails. */
static int end_with_lookup(struct edit *edit, const struct inode *inode, struct stat *out,
                           int result)
{
    struct lookups *lookups = &edit->tree->lookups;
    if (result < 0 || (result = lookups_add(lookups, inode->ino)) < 0)
        return edit_end(edit, result);
    if (inode->links == 0)
        lookups_hold_nameless(lookups, inode->ino);
    scope_stat(edit->tree, &edit->change.view, 0, inode, out);
    result = edit_end(edit, 0);
    if (result < 0)
        lookups_drop(lookups, inode->ino, 1);
    return result;
}

static int describe(const struct edit *edit, const struct store_node *node,
                    const struct inode *parent, struct inode *inode)
{
    uint64_t row[INODE_COLUMNS];
    bool inherits_group = parent->mode & S_ISGID;
    bool has_contents = S_ISREG(node->mode) || S_ISDIR(node->mode);
    if (edit->totals.next_ino >= INO_LIMIT)
        return fail(EOVERFLOW, "the store has used up its inode numbers");
    *inode = (struct inode){
        .ino = edit->totals.next_ino,
        .parent = parent->ino,
        .mode = node->mode,
        .uid = node->uid,
        .gid = inherits_group ? parent->gid : node->gid,
        .links = S_ISDIR(node->mode) ? 2 : 1,
        .flags = has_contents ? parent->flags & FLAGS_INHERITED : 0,
        .settings = has_contents ? parent->settings : 0,
        .device = S_ISCHR(node->mode) || S_ISBLK(node->mode) ? node->rdev : 0,
        .atime = edit->now,
        .btime = edit->now,
    };
    edit_touch(edit, inode);
    if (S_ISDIR(node->mode)) {
        if (parent->links >= STORE_LINK_MAX)
            return -EMLINK;
        inode->mode |= inherits_group ? S_ISGID : 0;
    } else if (S_ISLNK(node->mode)) {
        inode->mode |= ACCESSPERMS;
        inode->size = node->target ? strlen(node->target) : 0;
        if (inode->size == 0 || inode->size > STORE_TARGET_MAX)
            return inode->size ? -ENAMETOOLONG : -ENOENT;
    }
    /* Nothing may be stored that would be refused when it is read. */
    inode_to_row(inode, row);
    return inode_from_row(row, inode) ? 0 : -EINVAL;
}

/* Makes an inode and its attributes, and leaves it to be saved. */
static int create(struct edit *edit, const struct store_node *node, const struct inode *parent,
                  struct inode *inode)
{
    uint64_t seed = edit->tree->seed;
    struct byte_list acl = {0};
    int result = describe(edit, node, parent, inode);
    if (result == 0 && !S_ISLNK(node->mode))
        result = xattr_load_acl(&edit->change.view, seed, parent->ino, ACL_DEFAULT_NAME, &acl);
    if (result == 0) {
        edit->totals.next_ino++;
        totals_count(&edit->totals, inode, 1);
        if (S_ISLNK(node->mode))
            xattr_put(&edit->change, seed, inode->ino, XATTR_TARGET_NAME, node->target,
                      inode->size);
        else if (acl.count > 0)
            xattr_inherit(&edit->change, seed, inode, &acl);
        else
            inode->mode &= ~(node->umask & ACCESSPERMS);
    }
    LIST_FREE(&acl);
    return result;
}

static void add_name(struct edit *edit, struct place *place)
{
    entry_prepare(&edit->change, edit->tree->seed, &place->parent);
    attach(edit, &place->entry, &place->parent, &place->inode);
    edit_save(edit, &place->parent);
}

int tree_make(struct tree *tree, uint64_t dir, const char *name, const struct store_node *node,
              struct stat *out)
{
    struct edit edit;
    struct place place = {0};
    int result = edit_begin(tree, &edit);
    if (result == 0)
        result =
            name ? find_free(&edit, dir, name, &place) : load_parent(&edit, dir, &place.parent);
    if (result == 0)
        result = name || S_ISREG(node->mode) ? check_flags(&place) : -EINVAL;
    if (result == 0)
        result = create(&edit, node, &place.parent, &place.inode);
    if (result == 0 && name) {
        add_name(&edit, &place);
    } else if (result == 0) {
        place.inode.links = 0;
        place.inode.flags |= INODE_LINKABLE;
        save_as_orphan(&edit, &place.inode);
    }
    return end_with_lookup(&edit, &place.inode, out, result);
}

static int add_link(struct edit *edit, struct place *place)
{
    struct inode *inode = &place->inode;
    if (S_ISDIR(inode->mode))
        return -EPERM;
    if (inode->links >= STORE_LINK_MAX)
        return -EMLINK;
    if (inode->links == 0 && !(inode->flags & INODE_LINKABLE))
        return -ENOENT;
    if (inode->links++ == 0)
        change_delete(&edit->change, TABLE_ORPHANS, KEY(inode->ino));
    inode->flags &= ~INODE_LINKABLE;
    add_name(edit, place);
    return 0;
}

int tree_link(struct tree *tree, uint64_t ino, uint64_t dir, const char *name, struct stat *out)
{
    struct edit edit;
    struct place place = {0};
    int result = edit_begin(tree, &edit);
    if (result == 0)
        result = find_free(&edit, dir, name, &place);
    if (result == 0)
        result = ino < INO_LIMIT ? check_flags(&place) : -EXDEV;
    if (result == 0)
        result = edit_load(&edit, ino, FLAGS_FIXED, &place.inode);
    if (result == 0)
        result = add_link(&edit, &place);
    return end_with_lookup(&edit, &place.inode, out, result);
}

/* Whether `inode` may lose its name to an operation that expects a directory, or none. */
static int check_removal(const struct inode *inode, bool directory)
{
    if (S_ISDIR(inode->mode) != directory)
        return directory ? -ENOTDIR : -EISDIR;
    return directory && inode->size > 0 ? -ENOTEMPTY : 0;
}

int tree_remove(struct tree *tree, uint64_t dir, const char *name, bool directory)
{
    struct edit edit;
    struct place place = {0};
    int result = edit_begin(tree, &edit);
    if (result == 0)
        result = find_used(&edit, dir, name, &place);
    if (result == 0)
        result = check_flags(&place);
    if (result == 0)
        result = check_removal(&place.inode, directory);
    if (result == 0) {
        detach(&edit, &place, &place.parent);
        edit_save(&edit, &place.parent);
        drop_link(&edit, &place.inode);
    }
    return edit_end(&edit, result);
}

/* Refuses to move `inode` to a place below itself. */
static int check_move(struct edit *edit, const struct inode *inode, const struct inode *to)
{
    struct inode above = *to;
    if (!S_ISDIR(inode->mode) || inode->parent == to->ino)
        return 0;
    if (to->links >= STORE_LINK_MAX)
        return -EMLINK;
    /* A loop shows as meeting again the directory that was passed at the last power of two. */
    for (uint64_t depth = 1, mark = 0; above.ino != STORE_ROOT; depth++) {
        if (above.ino == inode->ino)
            return -EINVAL;
        if (above.ino == mark)
            view_damaged(&edit->change.view, "a loop above directory", to->ino);
        mark = depth & (depth - 1) ? mark : above.ino;
        if (inode_load_named(&edit->change.view, above.parent, &above) < 0)
            return -EIO;
    }
    return 0;
}

static int check_rename(struct edit *edit, const struct place *from, const struct place *to,
                        bool exchange)
{
    int result = check_flags(from) < 0 ? -EPERM : check_flags(to);
    if (result == 0)
        result = check_move(edit, &from->inode, &to->parent);
    if (result < 0 || !to->entry.ino)
        return result;
    return exchange ? check_move(edit, &to->inode, &from->parent)
                    : check_removal(&to->inode, S_ISDIR(from->inode.mode));
}

static int rename_places(struct edit *edit, struct place *from, struct place *to, bool exchange,
                         const struct store_node *whiteout)
{
    bool same_dir = from->parent.ino == to->parent.ino;
    bool replaces = to->entry.ino != 0;
    struct inode *new_parent = same_dir ? &from->parent : &to->parent;
    struct inode left;
    int result = whiteout ? create(edit, whiteout, &from->parent, &left) : 0;
    if (result < 0)
        return result;
    entry_prepare(&edit->change, edit->tree->seed, new_parent);
    detach(edit, from, &from->parent);
    if (replaces)
        detach(edit, to, new_parent);
    else if (same_dir && !whiteout)
        to->entry.slot = from->entry.slot; /* so a listing under way meets the file once */
    if (exchange || whiteout)
        attach(edit, &from->entry, &from->parent, exchange ? &to->inode : &left);
    attach(edit, &to->entry, new_parent, &from->inode);
    edit_save(edit, &from->parent);
    if (!same_dir)
        edit_save(edit, new_parent);
    if (replaces && !exchange)
        drop_link(edit, &to->inode);
    return 0;
}

int tree_rename(struct tree *tree, uint64_t dir, const char *name, uint64_t new_dir,
                const char *new_name, unsigned flags, const struct store_node *whiteout)
{
    bool exchange = flags == RENAME_EXCHANGE;
    struct edit edit;
    struct place from = {0};
    struct place to = {0};
    if ((flags != 0 && flags != RENAME_NOREPLACE && !exchange) ||
        (whiteout && (exchange || S_ISDIR(whiteout->mode))))
        return -EINVAL;
    int result = edit_begin(tree, &edit);
    if (result == 0)
        result = find_used(&edit, dir, name, &from);
    if (result == 0)
        result = exchange ? find_used(&edit, new_dir, new_name, &to)
                 : flags  ? find_free(&edit, new_dir, new_name, &to)
                          : find_place(&edit, new_dir, new_name, &to);
    if (result != 0 || from.entry.ino == to.entry.ino)
        return edit_end(&edit, result);
    result = check_rename(&edit, &from, &to, exchange);
    return edit_end(&edit,
                    result < 0 ? result : rename_places(&edit, &from, &to, exchange, whiteout));
}

int tree_reap(struct tree *tree, uint64_t ino)
{
    struct edit edit;
    struct inode inode;
    int result = edit_begin(tree, &edit);
    if (result == 0 && edit_load(&edit, ino, 0, &inode) == 0 && inode.links == 0 &&
        ino != STORE_ROOT && !lookups_has(&tree->lookups, ino)) {
        change_delete(&edit.change, TABLE_ORPHANS, KEY(ino));
        delete_inode(&edit, &inode);
    }
    return edit_end(&edit, result);
}

int64_t tree_next_orphan(struct tree *tree, uint64_t ino)
{
    struct view view;
    struct cursor cursor;
    index_read(tree->index, &view);
    cursor_open(&cursor, &view, TABLE_ORPHANS, KEY(ino + 1));
    ino = cursor_next(&cursor) ? cursor.row.values[ORPHAN_INO] : 0;
    cursor_close(&cursor);
    int result = index_done(tree->index, &view, 0);
    return result < 0 ? result : ino < INO_LIMIT ? (int64_t)ino : 0;
}

int tree_skip_inos(struct tree *tree, uint64_t count)
{
    struct edit edit;
    int result = edit_begin(tree, &edit);
    edit.totals.next_ino = min64(edit.totals.next_ino + count, INO_LIMIT);
    return edit_end(&edit, result);
}
