/*
 * The mount options that are not settings of the store: those of mount(8), fstab and FUSE. Errors
 * are as in fs/store/base/fail.h.
 */
#ifndef MOUNT_OPTIONS_H
#define MOUNT_OPTIONS_H

#include <stddef.h>

enum {
    MOUNT_READ_ONLY = 1 << 0,
    MOUNT_SUID = 1 << 1,
    MOUNT_DEVICES = 1 << 2,
    MOUNT_NO_EXEC = 1 << 3,
    MOUNT_SYNC = 1 << 4,
    MOUNT_DIRSYNC = 1 << 5,
    MOUNT_ALLOW_OTHER = 1 << 6,
    MOUNT_ALLOW_ROOT = 1 << 7,
    MOUNT_AUTO_UNMOUNT = 1 << 8,
    MOUNT_DEBUG = 1 << 9,
    MOUNT_REMOUNT = 1 << 10,
    MOUNT_NO_SYMFOLLOW = 1 << 11,
    MOUNT_RELATIME = 1 << 12,
    MOUNT_STRICTATIME = 1 << 13,
    MOUNT_NO_DIRATIME = 1 << 14,
    MOUNT_CHECK_OPENS = 1 << 15,

    MOUNT_ATIME = MOUNT_RELATIME | MOUNT_STRICTATIME,
    /* What the kernel alone sees to, or does as well as the daemon. */
    MOUNT_KERNEL_FLAGS = MOUNT_READ_ONLY | MOUNT_SUID | MOUNT_DEVICES | MOUNT_NO_EXEC | MOUNT_SYNC |
                         MOUNT_NO_SYMFOLLOW,
    /* What a remount can change. */
    MOUNT_CHANGEABLE = MOUNT_KERNEL_FLAGS | MOUNT_DIRSYNC | MOUNT_ATIME | MOUNT_NO_DIRATIME,
};

#define MOUNT_LABEL_KINDS 4

/* All zeros is the default: rw, nosuid, nodev, noatime, and for the mounting user alone. */
struct mount_options {
    unsigned flags;
    unsigned max_read;                     /* 0: no limit */
    const char *labels[MOUNT_LABEL_KINDS]; /* whole SELinux items, such as "context=..." */
};

/*
 * Returns 1 if `item` is such an option, 0 if it is something else, or -EINVAL. `options` may then
 * point into `item`.
 */
int mount_options_apply(struct mount_options *options, const char *item);

/* The options' names, for suggestions; NULL past the last. */
const char *mount_options_name(size_t index);

/* The flags for mount(2). */
unsigned long mount_options_for_kernel(const struct mount_options *options);

/* Each of these makes a list for the caller to free: the data for mount(2), or an argument. */
int mount_options_for_device(const struct mount_options *options, int device, char **data);
int mount_options_for_fusermount(const struct mount_options *options, const char *source,
                                 char **argument);
int mount_options_for_libfuse(const struct mount_options *options, char **argument);

#endif
