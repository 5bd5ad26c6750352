/* Gives a mount's new flags to the kernel and to the daemon, each of which acts on some of them. */
#include "fs/mount/remount.h"

#include "fs/mount/control.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mount.h>
#include <unistd.h>

#ifndef ST_NOSYMFOLLOW
#define ST_NOSYMFOLLOW 0x2000
#endif

static int tell_daemon(const char *dir, unsigned long command, void *message)
{
    int root = open(dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int error = root < 0 || ioctl(root, command, message) != 0 ? errno : 0;

    if (root >= 0)
        close(root);
    if (error == ENOTTY)
        return fail(error, "%s is not served by this version of bwtfs", dir);
    return error ? fail_errno(error, "cannot reach the daemon of %s", dir) : 0;
}

int remount_current(const char *dir, struct mount_options *options)
{
    struct remount_state state = {0};
    struct statvfs now;
    int result = tell_daemon(dir, REMOUNT_GET, &state);

    if (result < 0)
        return result;
    /* The kernel's own flags may have been changed without the daemon, or for one bind mount. */
    if (statvfs(dir, &now) != 0)
        return fail_errno(errno, "cannot examine %s", dir);
    *options = (struct mount_options){.max_read = state.max_read};
    options->flags = (state.flags & ~(unsigned)MOUNT_KERNEL_FLAGS) |
                     (now.f_flag & ST_RDONLY ? MOUNT_READ_ONLY : 0U) |
                     (now.f_flag & ST_NOSUID ? 0U : MOUNT_SUID) |
                     (now.f_flag & ST_NODEV ? 0U : MOUNT_DEVICES) |
                     (now.f_flag & ST_NOEXEC ? MOUNT_NO_EXEC : 0U) |
                     (now.f_flag & ST_SYNCHRONOUS ? MOUNT_SYNC : 0U) |
                     (now.f_flag & ST_NOSYMFOLLOW ? MOUNT_NO_SYMFOLLOW : 0U);
    return 0;
}

int remount_apply(const char *dir, const struct mount_options *options)
{
    struct remount_state state = {0};
    uint32_t flags = options->flags;
    int result = tell_daemon(dir, REMOUNT_GET, &state);

    if (result < 0)
        return result;
    if (!(flags & MOUNT_READ_ONLY) && !state.writable)
        return fail(EROFS, "%s was mounted read-only; unmount it and mount it again", dir);
    if (mount(NULL, dir, NULL, MS_REMOUNT | mount_options_for_kernel(options), NULL) != 0)
        return fail_errno(errno, "cannot remount %s", dir);
    if ((result = tell_daemon(dir, REMOUNT_SET, &flags)) < 0)
        return result;
    return flags & MOUNT_READ_ONLY ? control_pack(dir) : 0;
}
