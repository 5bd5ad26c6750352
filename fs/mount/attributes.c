/* Handlers for attributes, extended attributes and the figures of the whole filesystem. */
#include "fs/mount/atime.h"
#include "fs/mount/backport.h"
#include "fs/mount/privileges.h"
#include "fs/mount/session.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define ACCESS_ACL "system.posix_acl_access"
#define DEFAULT_ACL "system.posix_acl_default"
#define CAPABILITIES "security.capability"
#define TRUSTED "trusted."

static void reply_attributes(fuse_req_t request, int result, const struct stat *st)
{
    if (result < 0)
        reply_status(request, result);
    else
        fuse_reply_attr(request, st, attribute_seconds(request, st->st_ino));
}

static void on_getattr(fuse_req_t request, fuse_ino_t ino, struct fuse_file_info *file)
{
    struct store_details details;
    struct stat st;
    int result = store_getattr(store_of(request), ino, &st);

    (void)file;
    /* Each open of this directory asks, to check the permissions. */
    if (ino == STORE_SNAPSHOTS_DIR)
        forget_listing(session_of(request), ino);
    if (result == 0 && backport_is_statx() &&
        (result = store_details(store_of(request), ino, &details)) == 0)
        backport_reply_statx(request, &st, details.birth, attribute_seconds(request, ino));
    else
        reply_attributes(request, result, &st);
}

static unsigned fields_to_set(int valid)
{
    return (valid & FUSE_SET_ATTR_MODE ? STORE_SET_MODE : 0U) |
           (valid & FUSE_SET_ATTR_UID ? STORE_SET_UID : 0U) |
           (valid & FUSE_SET_ATTR_GID ? STORE_SET_GID : 0U) |
           (valid & FUSE_SET_ATTR_SIZE ? STORE_SET_SIZE : 0U) |
           (valid & FUSE_SET_ATTR_ATIME ? STORE_SET_ATIME : 0U) |
           (valid & FUSE_SET_ATTR_MTIME ? STORE_SET_MTIME : 0U);
}

static void on_setattr(fuse_req_t request, fuse_ino_t ino, struct stat *values, int valid,
                       struct fuse_file_info *file)
{
    unsigned which = fields_to_set(valid);
    int result = privileges_drop_in_setattr(request, ino, values, &which);
    struct stat st;

    (void)file;
    if (valid & FUSE_SET_ATTR_ATIME_NOW)
        values->st_atim.tv_nsec = UTIME_NOW;
    if (valid & FUSE_SET_ATTR_MTIME_NOW)
        values->st_mtim.tv_nsec = UTIME_NOW;
    if (result >= 0)
        result = store_setattr(store_of(request), ino, values, which, &st);
    reply_attributes(request, result, &st);
}

static void on_readlink(fuse_req_t request, fuse_ino_t ino)
{
    char target[STORE_TARGET_MAX + 1];
    int result = store_readlink(store_of(request), ino, target);

    if (result < 0) {
        reply_status(request, result);
        return;
    }
    atime_note(session_of(request), ino, S_IFLNK, 0);
    fuse_reply_readlink(request, target);
}

/*
 * Given an absolute path, umount(8) takes the filesystem's type from statfs, which says only
 * "fuse", and so it misses umount.fuse.bwtfs and does not wait for the daemon. Where statfs fails,
 * it reads the mount table instead. It makes no other use of the call.
 */
static bool comes_from_umount(fuse_req_t request)
{
    char path[32];
    char name[16] = "";

    (void)snprintf(path, sizeof path, "/proc/%d/comm", fuse_req_ctx(request)->pid);

    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return false;

    bool found = read(fd, name, sizeof name - 1) > 0 && strcmp(name, "umount\n") == 0;
    close(fd);
    return found;
}

static void on_statfs(fuse_req_t request, fuse_ino_t ino)
{
    struct statvfs figures;
    int result =
        comes_from_umount(request) ? -EOPNOTSUPP : store_statfs(store_of(request), &figures);

    (void)ino;
    if (result < 0)
        reply_status(request, result);
    else
        fuse_reply_statfs(request, &figures);
}

/* ---- Extended attributes ---- */

/* FUSE passes any name on, but the kernel checks permissions only in the namespaces it knows. */
static int check_namespace(const char *name)
{
    static const char *const prefixes[] = {"security.", "user.", TRUSTED};

    for (size_t i = 0; i < sizeof prefixes / sizeof prefixes[0]; i++) {
        size_t length = strlen(prefixes[i]);

        if (strncmp(name, prefixes[i], length) == 0)
            return name[length] ? 0 : -EINVAL;
    }
    return strcmp(name, ACCESS_ACL) == 0 || strcmp(name, DEFAULT_ACL) == 0 ? 0 : -EOPNOTSUPP;
}

/* A request with no room asks only for the size. */
static void reply_value(fuse_req_t request, ssize_t size, const char *value, size_t room)
{
    if (size < 0)
        reply_status(request, size);
    else if (room == 0)
        fuse_reply_xattr(request, (size_t)size);
    else if ((size_t)size > room)
        reply_status(request, -ERANGE);
    else
        fuse_reply_buf(request, value, (size_t)size);
}

static void on_getxattr(fuse_req_t request, fuse_ino_t ino, const char *name, size_t room)
{
    char value[STORE_XATTR_VALUE_MAX];
    ssize_t size = check_namespace(name);

    if (size == 0)
        size = store_getxattr(store_of(request), ino, name, value, sizeof value);
    reply_value(request, size, value, room);
}

/* Returns the size of what is left of the list. */
static size_t hide_trusted(fuse_req_t request, char *list, size_t size)
{
    size_t kept = 0;

    for (size_t at = 0, length; at < size; at += length) {
        length = strlen(list + at) + 1;
        if (strncmp(list + at, TRUSTED, strlen(TRUSTED)) != 0 ||
            privileges_may_see_trusted(request)) {
            memmove(list + kept, list + at, length);
            kept += length;
        }
    }
    return kept;
}

static void on_listxattr(fuse_req_t request, fuse_ino_t ino, size_t room)
{
    char list[STORE_XATTR_LIST_MAX];
    ssize_t size = store_listxattr(store_of(request), ino, list, sizeof list);

    if (size > 0)
        size = (ssize_t)hide_trusted(request, list, (size_t)size);
    reply_value(request, size, list, room);
}

static void on_setxattr(fuse_req_t request, fuse_ino_t ino, const char *name, const char *value,
                        size_t size, int flags)
{
    struct store *store = store_of(request);
    struct store_details details;
    int result = check_namespace(name);

    if (strcmp(name, ACCESS_ACL) == 0 && store_details(store, ino, &details) == 0 &&
        details.mode & S_ISGID && !privileges_may_keep_setgid(request, details.gid))
        flags |= STORE_XATTR_DROP_SETGID;
    if (result == 0)
        result = store_setxattr(store, ino, name, value, size, flags);
    reply_status(request, result);
}

static void on_removexattr(fuse_req_t request, fuse_ino_t ino, const char *name)
{
    int result = check_namespace(name);

    if (result == 0)
        result = store_removexattr(store_of(request), ino, name);
    if (result == 0 && strcmp(name, CAPABILITIES) == 0)
        privileges_note_lost_capabilities(request, ino);
    reply_status(request, result);
}

void attributes_add_handlers(struct fuse_lowlevel_ops *ops)
{
    ops->getattr = on_getattr;
    ops->setattr = on_setattr;
    ops->readlink = on_readlink;
    ops->statfs = on_statfs;
    ops->getxattr = on_getxattr;
    ops->listxattr = on_listxattr;
    ops->setxattr = on_setxattr;
    ops->removexattr = on_removexattr;
}
