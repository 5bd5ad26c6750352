/*
 * What `bwtfs unmount` and the helper of umount(8) share. Errors are as in fs/store/base/fail.h.
 */
#ifndef TOOLS_UNMOUNTING_H
#define TOOLS_UNMOUNTING_H

#include "fs/mount/table.h"

/* What became of a mount, when nothing failed. */
enum unmounted {
    UNMOUNTED_CLOSED, /* the daemon has closed the store and is gone */
    UNMOUNTED_STALE,  /* the daemon was gone already */
    UNMOUNTED_BOUND,  /* the daemon goes on serving `other` */
    UNMOUNTED_HIDDEN, /* it goes on serving a mount that this process cannot see */
    UNMOUNTED_BUSY,   /* still mounted; the cause of -EBUSY is set */
};

/* Finds the mount of a mount point or a store, and leaves the working directory. */
int unmounting_find(const char *path, struct mount_entry *mount);

/* Makes all durable, unmounts, and waits for the daemon if it ends. Returns an `unmounted`. */
int unmounting_run(const struct mount_entry *mount, struct mount_entry *other);

#endif
