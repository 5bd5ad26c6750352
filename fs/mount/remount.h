/* Changes the options of a live mount. Errors are as in fs/store/base/fail.h. */
#ifndef MOUNT_REMOUNT_H
#define MOUNT_REMOUNT_H

#include "fs/mount/options.h"
#include "fs/mount/protocol.h"

/* The kernel tells a FUSE daemon nothing of a remount, so the command does. See flags.c. */
struct remount_state {
    uint32_t flags, max_read; /* as in mount_options */
    uint32_t writable;        /* the store was opened for writing */
};

#define REMOUNT_GET _IOR(PROTOCOL_TYPE, 0x80, struct remount_state)
#define REMOUNT_SET _IOW(PROTOCOL_TYPE, 0x81, uint32_t) /* the MOUNT_CHANGEABLE flags */

/* The options that the mount at `dir` has now, without its labels. */
int remount_current(const char *dir, struct mount_options *options);

/* Applies the MOUNT_CHANGEABLE flags. Only for root, and never makes a read-only store writable. */
int remount_apply(const char *dir, const struct mount_options *options);

#endif
