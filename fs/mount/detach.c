/* Unmounts through the system call where that is permitted, and through fusermount3 otherwise. */
#include "fs/mount/detach.h"

#include "fs/mount/fusermount.h"
#include "fs/store/base/fail.h"

#include <errno.h>
#include <sys/mount.h>

static int detach_as_user(const char *dir, int flags)
{
    struct fusermount run;

    if (flags & MNT_FORCE)
        return fail(EPERM, "only root may unmount %s by force", dir);

    int result = fusermount_start(&run, flags & MNT_DETACH ? "-uz" : "-u", dir, -1);
    return result < 0 ? result : fusermount_finish(&run);
}

int mount_detach(const char *dir, int flags)
{
    int result = 0;

    if (umount2(dir, UMOUNT_NOFOLLOW | flags) != 0)
        result = errno == EPERM ? detach_as_user(dir, flags)
                                : fail_errno(errno, "cannot unmount %s", dir);
    if (result == -EBUSY)
        return fail(EBUSY, "%s is busy: a program has a file or its working directory there", dir);
    return result;
}
