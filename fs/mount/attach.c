/*
 * Mounts through the system call where that is permitted, and through fusermount3 otherwise.
 * libfuse could do both, but it forks on the caller's thread (see errands.h), and version 3.14
 * knows only some of the kernel's flags.
 */
#include "fs/mount/attach.h"

#include "fs/mount/fusermount.h"
#include "fs/mount/table.h"
#include "fs/store/base/fail.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/socket.h>
#include <unistd.h>

#define DEVICE "/dev/fuse"

int mount_open_device(void)
{
    int fd = open(DEVICE, O_RDWR | O_CLOEXEC);

    if (fd >= 0)
        return fd;
    if (errno == EACCES || errno == EPERM)
        return fail_errno(errno, "no permission to use the FUSE device " DEVICE);
    if (errno == ENOENT || errno == ENODEV || errno == ENXIO)
        return fail(ENODEV, "there is no FUSE device " DEVICE
                            "; run 'modprobe fuse', or give the container that device");
    return fail_errno(errno, "cannot open the FUSE device " DEVICE);
}

static int attach_directly(const char *source, const char *dir, const struct mount_options *options)
{
    char *data = NULL;
    int device = mount_open_device();

    if (device < 0)
        return device;

    int result = mount_options_for_device(options, device, &data);
    if (result == 0 &&
        mount(source, dir, "fuse." MOUNT_SUBTYPE, mount_options_for_kernel(options), data) != 0)
        result = fail(errno, "%s", strerror(errno));
    free(data);
    if (result < 0)
        close(device);
    return result < 0 ? result : device;
}

struct order {
    const char *flag, *dir;
    struct fusermount *run;
};

static int start_fusermount(const void *context)
{
    const struct order *order = context;
    int result = fusermount_start(order->run, order->flag, order->dir, ERRANDS_FD);

    close(ERRANDS_FD); /* so that the socket ends if fusermount3 does */
    return result;
}

static int finish_fusermount(const void *context)
{
    return fusermount_finish(context);
}

/* Returns -1 if the socket ends without a descriptor. */
static int receive_descriptor(int socket)
{
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
    char byte;
    struct msghdr message = {.msg_iov = &(struct iovec){&byte, 1},
                             .msg_iovlen = 1,
                             .msg_control = control,
                             .msg_controllen = sizeof control};
    int fd = -1;

    if (TEMP_FAILURE_RETRY(recvmsg(socket, &message, MSG_CMSG_CLOEXEC)) == 1) {
        const struct cmsghdr *header = CMSG_FIRSTHDR(&message);

        if (header && header->cmsg_type == SCM_RIGHTS)
            memcpy(&fd, CMSG_DATA(header), sizeof fd);
    }
    return fd;
}

static int attach_as_user(const char *source, const char *dir, const struct mount_options *options,
                          struct errands *errands, int socket)
{
    struct fusermount run;
    char *flag = NULL;
    int result = mount_options_for_fusermount(options, source, &flag);

    if (result == 0)
        result = errands_run(errands, start_fusermount, &(struct order){flag, dir, &run});
    free(flag);
    if (result < 0)
        return result;

    int device = receive_descriptor(socket);
    if (device < 0 || !(options->flags & MOUNT_AUTO_UNMOUNT))
        result = errands_run(errands, finish_fusermount, &run);
    if (device >= 0)
        return device;
    return result < 0 ? result : fail(EPROTO, FUSERMOUNT " has not handed over the FUSE device");
}

int mount_attach(const char *source, const char *dir, const struct mount_options *options,
                 struct errands *errands, int socket)
{
    int result =
        options->flags & MOUNT_AUTO_UNMOUNT ? -EPERM : attach_directly(source, dir, options);

    if (result == -EPERM)
        result = attach_as_user(source, dir, options, errands, socket);
    return result < 0 ? fail(-result, "cannot mount at %s: %s", dir, fail_cause(result)) : result;
}
