/* Making, removing and renaming names. Each operation checks all before it changes anything. */
#include "fs/store/core.h"
#include "fs/store/tree/acl.h"
#include "fs/store/tree/entry.h"
#include "fs/store/tree/xattr.h"

#include <stdio.h>

/* A name, its directory, and the inode that it leads to if `entry.ino` is not 0. */
struct place {
    struct inode parent, inode;
    struct entry entry;
};

static int find_place(struct store *store, uint64_t dir, const char *name, struct place *place)
{
    int result = entry_find(store, dir, name, &place->parent, &place->entry);

    if (result < 0 || !place->entry.ino)
        return result;
    return inode_load_named(store, place->entry.ino, &place->inode);
}

static int find_used(struct store *store, uint64_t dir, const char *name, struct place *place)
{
    int result = find_place(store, dir, name, place);

    return result == 0 && !place->entry.ino ? -ENOENT : result;
}

static int find_free(struct store *store, uint64_t dir, const char *name, struct place *place)
{
    int result = entry_find(store, dir, name, &place->parent, &place->entry);

    return result == 0 && place->entry.ino ? -EEXIST : result;
}

static int hand_out(struct store *store, const struct inode *inode, struct stat *out)
{
    orphans_count(store, inode->ino, index_has_error(store->index) ? 0 : 1);
    inode_stat(inode, out);
    return 0;
}

int store_lookup(struct store *store, uint64_t dir, const char *name, struct stat *out)
{
    struct inode inode;

    core_lock(store);
    int result = entry_follow(store, dir, name, &inode);
    if (result == 0)
        result = orphans_prepare(store, inode.ino);
    return core_unlock(store, result ? result : hand_out(store, &inode, out));
}

/* Points the place's entry at `inode`, and saves that. The directory is left to be saved. */
static void attach(struct store *store, struct entry *entry, struct inode *parent,
                   struct inode *inode)
{
    entry_save(store, entry, inode);
    inode_touch(parent);
    parent->links += S_ISDIR(inode->mode);
    inode->parent = parent->ino;
    inode->ctime = parent->ctime;
    inode_save(store, inode);
}

static void detach(struct inode *parent, const struct inode *inode)
{
    inode_touch(parent);
    parent->links -= S_ISDIR(inode->mode);
}

static int drop_link(struct store *store, struct inode *inode)
{
    inode->links = S_ISDIR(inode->mode) ? 0 : inode->links - 1;
    inode->ctime = wall_time();
    return orphans_save(store, inode);
}

static int describe(const struct store_node *node, const struct inode *parent, struct inode *inode)
{
    struct value row[COLUMNS_MAX];
    bool inherits_group = parent->mode & S_ISGID;
    struct timespec now = wall_time();

    *inode = (struct inode){
        .ino = STORE_ROOT,
        .mode = node->mode,
        .uid = node->uid,
        .gid = inherits_group ? parent->gid : node->gid,
        .links = S_ISDIR(node->mode) ? 2 : 1,
        .rdev = S_ISCHR(node->mode) || S_ISBLK(node->mode) ? node->rdev : 0,
        .atime = now,
        .mtime = now,
    };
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

static int make(struct store *store, struct place *place, const struct store_node *node)
{
    struct inode *inode = &place->inode;
    struct byte_list acl = {0};
    int result = describe(node, &place->parent, inode);

    if (result == 0 && !S_ISLNK(node->mode))
        result = xattr_load_acl(store, place->parent.ino, ACL_DEFAULT_NAME, &acl);
    if (result == 0)
        result = orphans_prepare(store, store->state.next_ino);
    if (result == 0) {
        inode_create(store, inode);
        if (S_ISLNK(node->mode))
            xattr_put(store, inode->ino, XATTR_TARGET_NAME, node->target, inode->size);
        else if (acl.count > 0)
            xattr_inherit(store, inode, &acl);
        else
            inode->mode &= ~(node->umask & ACCESSPERMS);
        place->entry.slot = inode->ino;
        attach(store, &place->entry, &place->parent, inode);
        inode_save(store, &place->parent);
    }
    LIST_FREE(&acl);
    return result;
}

int store_make(struct store *store, uint64_t dir, const char *name, const struct store_node *node,
               struct stat *out)
{
    struct place place;
    int result = admit_change(store, ADMIT_ROW);

    if (result == 0)
        result = find_free(store, dir, name, &place);
    if (result == 0)
        result = make(store, &place, node);
    return core_unlock(store, result ? result : hand_out(store, &place.inode, out));
}

static int add_link(struct store *store, struct place *place)
{
    struct inode *inode = &place->inode;

    if (S_ISDIR(inode->mode))
        return -EPERM;
    if (inode->links == 0 || inode->links >= STORE_LINK_MAX)
        return inode->links ? -EMLINK : -ENOENT;
    if (orphans_prepare(store, inode->ino) < 0)
        return -ENOMEM;
    inode->links++;
    attach(store, &place->entry, &place->parent, inode);
    inode_save(store, &place->parent);
    return 0;
}

int store_link(struct store *store, uint64_t ino, uint64_t dir, const char *name, struct stat *out)
{
    struct place place;
    int result = admit_change(store, ADMIT_ROW);

    if (result == 0)
        result = find_free(store, dir, name, &place);
    if (result == 0)
        result = inode_load(store, ino, &place.inode);
    if (result == 0)
        result = add_link(store, &place);
    return core_unlock(store, result ? result : hand_out(store, &place.inode, out));
}

/* Whether `inode` may lose its name to an operation that expects a directory, or none. */
static int check_removal(struct store *store, const struct inode *inode, bool directory)
{
    if (S_ISDIR(inode->mode) != directory)
        return directory ? -ENOTDIR : -EISDIR;
    return directory && !entry_dir_is_empty(store, inode->ino) ? -ENOTEMPTY : 0;
}

static int remove_name(struct store *store, uint64_t dir, const char *name, bool directory)
{
    struct place place;
    int result = admit_change(store, ADMIT_FREE);

    if (result == 0)
        result = find_used(store, dir, name, &place);
    if (result == 0)
        result = check_removal(store, &place.inode, directory);
    if (result == 0) {
        entry_delete(store, &place.entry);
        detach(&place.parent, &place.inode);
        inode_save(store, &place.parent);
        result = drop_link(store, &place.inode);
    }
    return core_unlock(store, result);
}

int store_unlink(struct store *store, uint64_t dir, const char *name)
{
    return remove_name(store, dir, name, false);
}

int store_rmdir(struct store *store, uint64_t dir, const char *name)
{
    return remove_name(store, dir, name, true);
}

/* Refuses to move `inode` to a place below itself. */
static int check_move(struct store *store, const struct inode *inode, const struct inode *to)
{
    struct inode above = *to;

    if (!S_ISDIR(inode->mode) || inode->parent == to->ino)
        return 0;
    if (to->links >= STORE_LINK_MAX)
        return -EMLINK;
    for (uint64_t depth = 0; above.ino != STORE_ROOT; depth++) {
        if (above.ino == inode->ino)
            return -EINVAL;
        if (depth > store->state.directories)
            index_report_damage(store->index, "a loop above directory", to->ino);
        if (index_has_error(store->index) || inode_load_named(store, above.parent, &above) < 0)
            return -EIO;
    }
    return 0;
}

static int check_rename(struct store *store, const struct place *from, const struct place *to,
                        bool exchange)
{
    int result = check_move(store, &from->inode, &to->parent);

    if (result < 0 || !to->entry.ino)
        return result;
    return exchange ? check_move(store, &to->inode, &from->parent)
                    : check_removal(store, &to->inode, S_ISDIR(from->inode.mode));
}

static int rename_places(struct store *store, struct place *from, struct place *to, bool exchange)
{
    bool same_dir = from->parent.ino == to->parent.ino;
    bool replaces = to->entry.ino != 0;
    struct inode *new_parent = same_dir ? &from->parent : &to->parent;

    detach(&from->parent, &from->inode);
    if (replaces)
        detach(new_parent, &to->inode);
    else if (same_dir)
        to->entry.slot = from->entry.slot; /* so a listing under way meets the file once */
    if (exchange)
        attach(store, &from->entry, &from->parent, &to->inode);
    else
        entry_delete(store, &from->entry);
    attach(store, &to->entry, new_parent, &from->inode);
    inode_save(store, &from->parent);
    inode_save(store, new_parent);
    return replaces && !exchange ? drop_link(store, &to->inode) : 0;
}

int store_rename(struct store *store, uint64_t dir, const char *name, uint64_t new_dir,
                 const char *new_name, unsigned flags)
{
    bool exchange = flags == RENAME_EXCHANGE;
    struct place from;
    struct place to;

    if (flags != 0 && flags != RENAME_NOREPLACE && !exchange)
        return -EINVAL;
    int result = admit_change(store, ADMIT_FREE);
    if (result == 0)
        result = find_used(store, dir, name, &from);
    if (result == 0)
        result = exchange ? find_used(store, new_dir, new_name, &to)
                 : flags  ? find_free(store, new_dir, new_name, &to)
                          : find_place(store, new_dir, new_name, &to);
    if (result != 0 || from.entry.ino == to.entry.ino)
        return core_unlock(store, result);
    result = check_rename(store, &from, &to, exchange);
    return core_unlock(store, result < 0 ? result : rename_places(store, &from, &to, exchange));
}
