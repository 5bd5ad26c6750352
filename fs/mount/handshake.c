/*
 * Chooses the kernel's features. Left out on purpose: with the writeback cache, write errors would
 * come late and times would be the kernel's; without ATOMIC_O_TRUNC, an open needs no request;
 * AUTO_INVAL_DATA would drop good cached pages; with ASYNC_DIO, pages that are read during a direct
 * write stay cached with the old bytes.
 */
#include "fs/mount/handshake.h"

#include "fs/mount/backport.h"
#include "fs/mount/loop.h"

#include <linux/fuse.h>
#include <sys/uio.h>
#include <unistd.h>

/*
 * Every buffered read is a background request, and the kernel holds the next ones back at this
 * limit. Reads that wait for remote storage must not reach it, nor then occupy every worker.
 */
#define BACKGROUND_REQUESTS (LOOP_WORKERS_MAX * 3 / 4)

#define MINOR_THAT_CHECKS_CHATTR 34 /* of the protocol, in Linux 5.14 */

/* This thread's next reply is the one to `init`. */
static _Thread_local bool greeting;

void handshake_choose(struct session *session, struct fuse_conn_info *kernel)
{
    unsigned flags = session->options.flags;

    kernel->want =
        kernel->capable & (FUSE_CAP_ASYNC_READ | FUSE_CAP_PARALLEL_DIROPS | FUSE_CAP_READDIRPLUS |
                           FUSE_CAP_CACHE_SYMLINKS | FUSE_CAP_POSIX_ACL | FUSE_CAP_DONT_MASK |
                           FUSE_CAP_IOCTL_DIR | FUSE_CAP_EXPORT_SUPPORT);
    if (flags & MOUNT_ATIME)
        kernel->want &= ~(unsigned)FUSE_CAP_CACHE_SYMLINKS;
    kernel->max_read = session->options.max_read;
    kernel->max_background = BACKGROUND_REQUESTS;
    session->checks_chattr = kernel->proto_minor >= MINOR_THAT_CHECKS_CHATTR;
    session->skips_open =
        kernel->capable & FUSE_CAP_NO_OPEN_SUPPORT && !(flags & (MOUNT_ATIME | MOUNT_CHECK_OPENS));
    /* fusermount3 takes a daemon for dead only if opening the mount point fails. */
    session->skips_opendir = kernel->capable & FUSE_CAP_NO_OPENDIR_SUPPORT &&
                             !(flags & (MOUNT_ATIME | MOUNT_AUTO_UNMOUNT));
    greeting = true;
}

/*
 * Unless the daemon promises to clear setuid and setgid itself (privileges.h), the kernel asks for
 * an attribute before every write. libfuse 3.14 cannot make that promise, so it is added to the
 * reply on its way out. A kernel that does not know the flag ignores it.
 */
static ssize_t send_reply(int fd, struct iovec *parts, int count, void *context)
{
    (void)context;
    if (greeting && count == 2 && parts[1].iov_len >= FUSE_COMPAT_22_INIT_OUT_SIZE)
        ((struct fuse_init_out *)parts[1].iov_base)->flags |= FUSE_HANDLE_KILLPRIV_V2;
    greeting = false;
    return writev(fd, parts, count);
}

static ssize_t receive_request(int fd, void *buffer, size_t size, void *context)
{
    ssize_t got = read(fd, buffer, size);

    (void)context;
    if (got >= (ssize_t)sizeof(struct fuse_in_header))
        backport_rewrite(buffer);
    return got;
}

int handshake_prepare(const struct session *session, int device)
{
    const struct fuse_custom_io io = {.writev = send_reply, .read = receive_request};
    int result = fuse_session_custom_io(session->fuse, &io, device);

    return result < 0 ? fail_errno(-result, "cannot set up FUSE") : 0;
}
