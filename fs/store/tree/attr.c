/* Reading and setting an inode's attributes. */
#include "fs/store/core.h"
#include "fs/store/tree/extent.h"
#include "fs/store/tree/xattr.h"

int store_getattr(struct store *store, uint64_t ino, struct stat *out)
{
    struct inode inode;

    core_lock(store);
    int result = inode_load(store, ino, &inode);
    if (result == 0)
        inode_stat(&inode, out);
    return core_unlock(store, result);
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

static int apply(struct store *store, struct inode *inode, const struct stat *values,
                 unsigned which)
{
    inode->ctime = wall_time();
    if (which & STORE_SET_SIZE) {
        if (values->st_size < 0)
            return -EINVAL;
        inode->mtime = inode->ctime;
    }
    if (((which & STORE_SET_ATIME) && set_time(&inode->atime, values->st_atim, inode->ctime) < 0) ||
        ((which & STORE_SET_MTIME) && set_time(&inode->mtime, values->st_mtim, inode->ctime) < 0))
        return -EINVAL;
    if (which & STORE_SET_UID)
        inode->uid = values->st_uid;
    if (which & STORE_SET_GID)
        inode->gid = values->st_gid;
    if (which & STORE_SET_MODE) {
        inode->mode = (inode->mode & S_IFMT) | (values->st_mode & ALLPERMS);
        int result = xattr_follow_mode(store, inode);
        if (result < 0)
            return result;
    }
    if (which & STORE_SET_SIZE) {
        extent_punch(store, inode, (uint64_t)values->st_size, inode->size);
        inode_resize(store, inode, (uint64_t)values->st_size);
    }
    inode_save(store, inode);
    return 0;
}

int store_setattr(struct store *store, uint64_t ino, const struct stat *values, unsigned which,
                  struct stat *out)
{
    struct inode inode;
    int result = admit_change(store, ADMIT_FREE);

    if (result == 0)
        result = which & STORE_SET_SIZE ? inode_load_file(store, ino, &inode)
                                        : inode_load(store, ino, &inode);
    if (result == 0)
        result = apply(store, &inode, values, which);
    if (result == 0 && out)
        inode_stat(&inode, out);
    return core_unlock(store, result);
}

int store_readlink(struct store *store, uint64_t ino, char target[STORE_TARGET_MAX + 1])
{
    struct inode inode;

    core_lock(store);
    int result = inode_load(store, ino, &inode);
    if (result == 0 && !S_ISLNK(inode.mode))
        result = -EINVAL;
    if (result == 0) {
        ssize_t length = xattr_get(store, ino, XATTR_TARGET_NAME, target, STORE_TARGET_MAX);
        target[length < 0 ? 0 : length] = '\0';
        if (length <= 0 || strlen(target) != inode.size)
            index_report_damage(store->index, "bad target of symlink", ino);
    }
    return core_unlock(store, result);
}
