/* The kernel's mount table, as far as it concerns stores. Errors are as in fs/store/base/fail.h. */
#ifndef MOUNT_TABLE_H
#define MOUNT_TABLE_H

#include <limits.h>
#include <stdbool.h>
#include <sys/types.h>

#define MOUNT_SUBTYPE "bwtfs"

struct mount_entry {
    char store[PATH_MAX]; /* absolute, as it was when mounted */
    char dir[PATH_MAX];   /* absolute */
    dev_t device;
    bool read_only;
};

/* Makes `path` absolute and free of symlinks. Unlike realpath(3), it works on a stale mount. */
int mount_resolve(const char *path, char resolved[PATH_MAX]);

/* Each of these returns 1 and fills in `entry`, 0 if there is no such mount, or an error. */
/* The mount whose mount point is `dir`, stale or not. */
int mount_find_dir(const char *dir, struct mount_entry *entry);
/* A mount of `store` that is not stale: the writable one, if snapshots are mounted beside it. */
int mount_find_store(const char *store, struct mount_entry *entry);
/* Any mount of the filesystem with this device number, such as a bind mount. */
int mount_find_device(dev_t device, struct mount_entry *entry);
/* Another mount of the same store and device as `gone`, which has just been unmounted. */
int mount_find_other(const struct mount_entry *gone, struct mount_entry *entry);

/* True if the mount's daemon is gone. This asks the daemon, so it waits for a stopped one. */
bool mount_is_stale(const struct mount_entry *entry);

#endif
