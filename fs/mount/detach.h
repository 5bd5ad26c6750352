/* Takes a mount off its mount point. Errors are as in fs/store/base/fail.h. */
#ifndef MOUNT_DETACH_H
#define MOUNT_DETACH_H

/*
 * Does not wait for the daemon. `flags` may hold umount2's MNT_DETACH, with which open files stay
 * usable until they are closed, and MNT_FORCE, which fails them at once and is for root alone.
 */
int mount_detach(const char *dir, int flags);

#endif
