/* Handlers for the ioctls that read and set flags: those of chattr(1), and those of the mount. */
#include "fs/mount/privileges.h"
#include "fs/mount/remount.h"
#include "fs/mount/session.h"

#include <errno.h>
#include <linux/fs.h>
#include <string.h>

/* ---- Of a file. The kernel has two spellings, and the second has no `m` ---- */

static const struct {
    uint32_t flag, xflag;
} xflags[] = {
    {STORE_FLAG_IMMUTABLE, FS_XFLAG_IMMUTABLE},
    {STORE_FLAG_APPEND, FS_XFLAG_APPEND},
    {STORE_FLAG_NO_DUMP, FS_XFLAG_NODUMP},
    {STORE_FLAG_NO_ATIME, FS_XFLAG_NOATIME},
};
#define XFLAG_COUNT (sizeof xflags / sizeof xflags[0])

static void get_file_flags(fuse_req_t request, fuse_ino_t ino, bool as_xflags)
{
    struct store_details details;
    struct fsxattr spelled = {0};
    int result = store_details(store_of(request), ino, &details);

    for (size_t i = 0; result == 0 && i < XFLAG_COUNT; i++)
        spelled.fsx_xflags |= details.flags & xflags[i].flag ? xflags[i].xflag : 0;
    if (result < 0)
        reply_status(request, result);
    else if (as_xflags)
        fuse_reply_ioctl(request, 0, &spelled, sizeof spelled);
    else
        fuse_reply_ioctl(request, 0, &details.flags, sizeof details.flags);
}

/* Changes `*flags` as the struct fsxattr at `input` says. */
static int apply_xflags(const void *input, uint32_t *flags)
{
    struct fsxattr given;

    memcpy(&given, input, sizeof given);
    for (size_t i = 0; i < XFLAG_COUNT; i++) {
        *flags &= ~xflags[i].flag;
        *flags |= given.fsx_xflags & xflags[i].xflag ? xflags[i].flag : 0;
        given.fsx_xflags &= ~xflags[i].xflag;
    }
    return given.fsx_xflags || given.fsx_extsize || given.fsx_projid || given.fsx_cowextsize
               ? -EOPNOTSUPP
               : 0;
}

static int check_permission(fuse_req_t request, fuse_ino_t ino, uint32_t changed)
{
    const struct session *session = session_of(request);
    struct stat st;

    if (session->checks_chattr)
        return 0;
    if (session->flags_in_force & MOUNT_READ_ONLY)
        return -EROFS;

    int result = store_getattr(session->store, ino, &st);
    return result == 0 && !privileges_may_change_flags(request, st.st_uid, changed) ? -EPERM
                                                                                    : result;
}

static int set_file_flags(fuse_req_t request, fuse_ino_t ino, const void *input, bool as_xflags)
{
    struct session *session = session_of(request);
    struct store_details details;
    int result = store_details(session->store, ino, &details);

    if (result < 0)
        return result;

    uint32_t flags = details.flags;
    if (as_xflags)
        result = apply_xflags(input, &flags);
    else
        memcpy(&flags, input, sizeof flags);
    if (result < 0 || (result = check_permission(request, ino, flags ^ details.flags)) < 0)
        return result;
    /* What has been written through a mapping would be refused from now on. */
    if (S_ISREG(details.mode) &&
        flags & ~details.flags & (STORE_FLAG_IMMUTABLE | STORE_FLAG_APPEND))
        contents_collect(session, ino, 0, 0);
    result = store_set_flags(session->store, ino, flags);
    forget_attributes(session, ino);
    return result;
}

/* ---- Of the mount ---- */

static void get_mount_flags(fuse_req_t request)
{
    const struct session *session = session_of(request);
    const struct remount_state state = {.flags = session->flags_in_force,
                                        .max_read = session->options.max_read,
                                        .writable = !(session->options.flags & MOUNT_READ_ONLY)};

    fuse_reply_ioctl(request, 0, &state, sizeof state);
}

static int set_mount_flags(fuse_req_t request, const void *input)
{
    struct session *session = session_of(request);
    uid_t caller = fuse_req_ctx(request)->uid;
    uint32_t flags;

    if (caller != 0 && caller != session->owner)
        return -EPERM;
    memcpy(&flags, input, sizeof flags);
    session->flags_in_force =
        (session->options.flags & ~(unsigned)MOUNT_CHANGEABLE) | (flags & MOUNT_CHANGEABLE);
    return 0;
}

static void reply_done(fuse_req_t request, int result)
{
    if (result < 0)
        reply_status(request, result);
    else
        fuse_reply_ioctl(request, 0, NULL, 0);
}

void flags_ioctl(fuse_req_t request, fuse_ino_t ino, unsigned number, const void *input,
                 size_t size, size_t room)
{
    /* These two are numbered as if they carried a long, but they carry an int. */
    if ((number == FS_IOC_GETFLAGS || number == FS_IOC32_GETFLAGS) && room >= sizeof(uint32_t))
        get_file_flags(request, ino, false);
    else if ((number == FS_IOC_SETFLAGS || number == FS_IOC32_SETFLAGS) && size >= sizeof(uint32_t))
        reply_done(request, set_file_flags(request, ino, input, false));
    else if (number == FS_IOC_FSGETXATTR && room == sizeof(struct fsxattr))
        get_file_flags(request, ino, true);
    else if (number == FS_IOC_FSSETXATTR && size == sizeof(struct fsxattr))
        reply_done(request, set_file_flags(request, ino, input, true));
    else if (number == REMOUNT_GET && room == sizeof(struct remount_state))
        get_mount_flags(request);
    else if (number == REMOUNT_SET && size == sizeof(uint32_t))
        reply_done(request, set_mount_flags(request, input));
    else
        reply_status(request, -ENOTTY);
}
