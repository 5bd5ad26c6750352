/* Handlers for the ioctls that read and set flags. */
#include "fs/mount/remount.h"
#include "fs/mount/session.h"

#include <errno.h>
#include <string.h>

static void get_mount_flags(fuse_req_t request)
{
    const struct session *session = session_of(request);
    const struct remount_state state = {.flags = session->flags_in_force,
                                        .max_read = session->options.max_read,
                                        .writable = !(session->options.flags & MOUNT_READ_ONLY)};

    fuse_reply_ioctl(request, 0, &state, sizeof state);
}

static void set_mount_flags(fuse_req_t request, const void *input)
{
    struct session *session = session_of(request);
    uid_t caller = fuse_req_ctx(request)->uid;
    uint32_t flags;

    if (caller != 0 && caller != session->owner) {
        reply_status(request, -EPERM);
        return;
    }
    memcpy(&flags, input, sizeof flags);
    session->flags_in_force =
        (session->options.flags & ~(unsigned)MOUNT_CHANGEABLE) | (flags & MOUNT_CHANGEABLE);
    fuse_reply_ioctl(request, 0, NULL, 0);
}

void flags_ioctl(fuse_req_t request, fuse_ino_t ino, unsigned number, const void *input,
                 size_t size, size_t room)
{
    (void)ino;
    if (number == REMOUNT_GET && room == sizeof(struct remount_state))
        get_mount_flags(request);
    else if (number == REMOUNT_SET && size == sizeof(uint32_t))
        set_mount_flags(request, input);
    else
        reply_status(request, -ENOTTY);
}
