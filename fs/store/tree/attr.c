/* Reading and setting an inode's attributes, flags, settings and extended attributes. */
#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/piece/settings.h"
#include "fs/store/tree/acl.h"
#include "fs/store/tree/operations.h"
#include "fs/store/tree/xattr.h"

#include <errno.h>
#include <linux/limits.h>
#include <sys/xattr.h>

#define RELATIME_SECONDS (24 * 60 * 60)

int tree_getattr(struct tree *tree, uint64_t ino, struct stat *out)
{
    struct scope scope;
    struct inode inode;
    int result = scope_enter(tree, ino, &scope, &inode);
    if (result == 0)
        scope_stat(tree, &scope.view, scope.base, &inode, out);
    return scope_leave(tree, &scope, result);
}

int tree_details(struct tree *tree, uint64_t ino, struct store_details *out)
{
    struct scope scope;
    struct inode inode;
    int result = scope_enter(tree, ino, &scope, &inode);
    struct store_settings packing = settings_split(result ? 0 : inode_packing(&scope.view, &inode));
    *out = (struct store_details){
        .mode = inode.mode,
        .gid = inode.gid,
        .flags = inode.flags & STORE_FLAGS,
        .birth = inode.btime,
        .own = settings_split(inode.settings),
        .in_force = {packing.level ? packing.level : tree->defaults.level,
                     packing.chunk_size ? packing.chunk_size : tree->defaults.chunk_size,
                     packing.patches ? packing.patches : tree->defaults.patches},
    };
    return scope_leave(tree, &scope, result);
}

/* Ends an edit of one inode's attributes. */
static int save_and_end(struct edit *edit, struct inode *inode, int result)
{
    inode->ctime = edit->now;
    if (result == 0)
        edit_save(edit, inode);
    return edit_end(edit, result);
}

static int set_time(struct timespec *time, struct timespec value, struct timespec now)
{
    if (value.tv_nsec == UTIME_NOW)
        *time = now;
    else if (value.tv_nsec >= 0 && value.tv_nsec < NANOSECONDS)
        *time = value;
    else if (value.tv_nsec != UTIME_OMIT)
        return -EINVAL;
    return 0;
}

/* A file that may only be appended to can still be touched. */
static bool only_touches(const struct stat *values, unsigned which)
{
    return !(which & ~(unsigned)(STORE_SET_ATIME | STORE_SET_MTIME)) &&
           (!(which & STORE_SET_ATIME) || values->st_atim.tv_nsec == UTIME_NOW) &&
           (!(which & STORE_SET_MTIME) || values->st_mtim.tv_nsec == UTIME_NOW);
}

static int apply(struct edit *edit, struct inode *inode, const struct stat *values, unsigned which)
{
    if (which & STORE_SET_SIZE) {
        if (!S_ISREG(inode->mode) || values->st_size < 0)
            return S_ISDIR(inode->mode) ? -EISDIR : -EINVAL;
        edit_touch(edit, inode);
        edit_resize(edit, inode, (uint64_t)values->st_size);
    }
    if (((which & STORE_SET_ATIME) && set_time(&inode->atime, values->st_atim, edit->now) < 0) ||
        ((which & STORE_SET_MTIME) && set_time(&inode->mtime, values->st_mtim, edit->now) < 0))
        return -EINVAL;
    if (which & STORE_SET_UID)
        inode->uid = values->st_uid;
    if (which & STORE_SET_GID)
        inode->gid = values->st_gid;
    if (!(which & STORE_SET_MODE))
        return 0;
    inode->mode = (inode->mode & S_IFMT) | (values->st_mode & ALLPERMS);
    return xattr_follow_mode(&edit->change, edit->tree->seed, inode);
}

int tree_setattr(struct tree *tree, uint64_t ino, const struct stat *values, unsigned which,
                 struct stat *out)
{
    struct edit edit;
    struct inode inode = {0};
    int result = edit_begin(tree, &edit);
    if (result == 0)
        result = edit_load(
            &edit, ino, only_touches(values, which) ? STORE_FLAG_IMMUTABLE : FLAGS_FIXED, &inode);
    if (result == 0)
        result = apply(&edit, &inode, values, which);
    inode.ctime = edit.now;
    if (result == 0 && out) /* the view still has the old extents, but only past the size */
        scope_stat(tree, &edit.change.view, 0, &inode, out);
    return save_and_end(&edit, &inode, result);
}

int tree_set_flags(struct tree *tree, uint64_t ino, uint32_t flags)
{
    struct edit edit;
    struct inode inode = {0};
    int result = edit_begin(tree, &edit);
    if (result == 0)
        result = flags & ~(uint32_t)STORE_FLAGS ? -EOPNOTSUPP : edit_load(&edit, ino, 0, &inode);
    if (result == 0 && inode.flags & flags & STORE_FLAG_IMMUTABLE &&
        (inode.flags & STORE_FLAGS) != flags)
        result = -EPERM;
    inode.flags = (inode.flags & ~(uint32_t)STORE_FLAGS) | flags;
    return save_and_end(&edit, &inode, result);
}

int tree_set_settings(struct tree *tree, uint64_t ino, const struct store_settings *settings)
{
    struct edit edit;
    struct inode inode = {0};
    if (!settings_are_valid(settings))
        return fail(EINVAL, "the chunk size must be from 64 KiB to 16 MiB, and the level known");
    int result = edit_begin(tree, &edit);
    if (result == 0)
        result = edit_load(&edit, ino, STORE_FLAG_IMMUTABLE, &inode);
    if (result == 0 && !S_ISREG(inode.mode) && !S_ISDIR(inode.mode))
        result = fail(EINVAL, "only a regular file or a directory has settings");
    inode.settings = settings_join(settings);
    return save_and_end(&edit, &inode, result);
}

static bool is_after(struct timespec a, struct timespec b)
{
    return a.tv_sec != b.tv_sec ? a.tv_sec > b.tv_sec : a.tv_nsec > b.tv_nsec;
}

bool tree_access_is_due(struct tree *tree, uint64_t ino, bool strictly)
{
    struct timespec now = wall_time();
    struct scope scope;
    struct inode inode;
    if (ino >= INO_LIMIT || scope_leave(tree, &scope, scope_enter(tree, ino, &scope, &inode)) < 0 ||
        inode.flags & (STORE_FLAG_NO_ATIME | STORE_FLAG_IMMUTABLE) ||
        (now.tv_sec == inode.atime.tv_sec && now.tv_nsec == inode.atime.tv_nsec))
        return false;
    return strictly || !is_after(inode.atime, inode.mtime) || !is_after(inode.atime, inode.ctime) ||
           inode.atime.tv_sec <= now.tv_sec - RELATIME_SECONDS;
}

int tree_note_access(struct tree *tree, uint64_t ino)
{
    struct edit edit;
    struct inode inode = {0};
    int result = edit_begin(tree, &edit);
    if (result == 0)
        result = edit_load(&edit, ino, 0, &inode);
    inode.atime = edit.now;
    if (result == 0)
        edit_save(&edit, &inode);
    return edit_end(&edit, result);
}

int tree_readlink(struct tree *tree, uint64_t ino, char target[STORE_TARGET_MAX + 1])
{
    struct scope scope;
    struct inode inode;
    int result = scope_enter(tree, ino, &scope, &inode);
    if (result == 0 && !S_ISLNK(inode.mode))
        result = -EINVAL;
    if (result == 0) {
        int length = xattr_get(&scope.view, tree->seed, inode.ino, XATTR_TARGET_NAME, target,
                               STORE_TARGET_MAX);
        target[length < 0 ? 0 : length] = '\0';
        if (length <= 0 || strlen(target) != inode.size)
            view_damaged(&scope.view, "bad target of symlink", inode.ino);
    }
    return scope_leave(tree, &scope, result);
}

/* ---- Extended attributes ---- */

static bool is_bad_name(const char *name)
{
    return name[0] == '\0' || strlen(name) > XATTR_NAME_MAX;
}

static bool is_acl(const char *name)
{
    return strcmp(name, ACL_ACCESS_NAME) == 0 || strcmp(name, ACL_DEFAULT_NAME) == 0;
}

int tree_getxattr(struct tree *tree, uint64_t ino, const char *name, void *value, size_t size)
{
    struct scope scope;
    struct inode inode;
    if (is_bad_name(name))
        return -ERANGE;
    int result = scope_enter(tree, ino, &scope, &inode);
    if (result == 0)
        result = xattr_get(&scope.view, tree->seed, inode.ino, name, value, size);
    return scope_leave(tree, &scope, result);
}

int tree_listxattr(struct tree *tree, uint64_t ino, char *list, size_t size)
{
    struct scope scope;
    struct inode inode;
    int result = scope_enter(tree, ino, &scope, &inode);
    if (result == 0)
        result = xattr_list(&scope.view, inode.ino, list, size);
    return scope_leave(tree, &scope, result);
}

static int set_acl(struct edit *edit, struct inode *inode, const char *name, const uint8_t *acl,
                   size_t size, int flags)
{
    bool access = strcmp(name, ACL_ACCESS_NAME) == 0;
    if (S_ISLNK(inode->mode))
        return -EOPNOTSUPP;
    if (!acl_is_empty(size) && !acl_is_valid(acl, size))
        return -EINVAL;
    if (!acl_is_empty(size) && !access && !S_ISDIR(inode->mode))
        return -EACCES;
    if (!acl_is_empty(size) && access) {
        inode->mode = (inode->mode & ~(uint32_t)ACCESSPERMS) | acl_mode(acl, size);
        if (flags & STORE_XATTR_DROP_SETGID)
            inode->mode &= ~(uint32_t)S_ISGID;
    }
    if (acl_is_empty(size) || (access && acl_is_plain(size)))
        xattr_drop(&edit->change, edit->tree->seed, inode->ino, name);
    else
        xattr_put(&edit->change, edit->tree->seed, inode->ino, name, acl, size);
    return 0;
}

static int set_plain(struct edit *edit, uint64_t ino, const char *name, const void *value,
                     size_t size, int flags)
{
    /* Both ACLs must still fit, or their inode could not be listed. */
    const size_t room = STORE_XATTR_LIST_MAX - sizeof ACL_ACCESS_NAME - sizeof ACL_DEFAULT_NAME;
    struct view *view = &edit->change.view;
    bool exists = xattr_get(view, edit->tree->seed, ino, name, NULL, 0) >= 0;
    if (exists && (flags & XATTR_CREATE))
        return -EEXIST;
    if (!exists && (flags & XATTR_REPLACE))
        return -ENODATA;
    int listed = exists ? 0 : xattr_list(view, ino, NULL, 0);
    if (listed < 0 || (size_t)listed + strlen(name) + 1 > room)
        return -E2BIG;
    xattr_put(&edit->change, edit->tree->seed, ino, name, value, size);
    return 0;
}

int tree_setxattr(struct tree *tree, uint64_t ino, const char *name, const void *value, size_t size,
                  int flags)
{
    struct edit edit;
    struct inode inode = {0};
    int result = edit_begin(tree, &edit);
    if (result == 0)
        result = is_bad_name(name) ? -ERANGE : edit_load(&edit, ino, FLAGS_FIXED, &inode);
    if (result == 0)
        result = is_acl(name) ? set_acl(&edit, &inode, name, value, size, flags)
                              : set_plain(&edit, ino, name, value, size, flags);
    return save_and_end(&edit, &inode, result);
}

int tree_removexattr(struct tree *tree, uint64_t ino, const char *name)
{
    struct edit edit;
    struct inode inode = {0};
    int result = edit_begin(tree, &edit);
    if (result == 0)
        result = is_bad_name(name) ? -ERANGE : edit_load(&edit, ino, FLAGS_FIXED, &inode);
    if (result == 0 && !is_acl(name) &&
        xattr_get(&edit.change.view, tree->seed, ino, name, NULL, 0) < 0)
        result = -ENODATA;
    if (result == 0)
        xattr_drop(&edit.change, tree->seed, ino, name);
    return save_and_end(&edit, &inode, result);
}
