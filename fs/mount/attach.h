/* Puts a mount on its mount point. Errors are as in fs/store/base/fail.h. */
#ifndef MOUNT_ATTACH_H
#define MOUNT_ATTACH_H

#include "fs/mount/errands.h"
#include "fs/mount/options.h"

/* Opens the FUSE device, or explains why it cannot. Returns a descriptor. */
int mount_open_device(void);

/*
 * Returns the descriptor on which the kernel's requests arrive. `socket` is connected to the
 * errands' ERRANDS_FD, for one use. With `auto_unmount`, closing `socket` has the mount point
 * cleared if it is stale.
 */
int mount_attach(const char *source, const char *dir, const struct mount_options *options,
                 struct errands *errands, int socket);

#endif
