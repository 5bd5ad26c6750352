/*
 * Talking to the daemon of a live mount. `dir` is the mount point, as found through table.h.
 * Errors are as in fs/store/base/fail.h, with the daemon's own cause; a stale mount gives
 * -ENOTCONN.
 */
#ifndef MOUNT_CONTROL_H
#define MOUNT_CONTROL_H

#include "fs/mount/table.h"
#include "fs/store/store.h"

/* As store_info. `pid`, which may be NULL, receives the daemon's. */
int control_info(const char *dir, struct store_info *info, pid_t *pid);

/* As store_pack. Only for root and the mount's owner. */
int control_pack(const char *dir);

/* As store_sync. */
int control_sync(const char *dir);

/*
 * As store_compact, and only for root and the mount's owner. `progress` is called on this thread
 * several times a second. The compaction also stops if this process is killed.
 */
int control_compact(const char *dir, const bwc_recipe *recipe,
                    bool (*progress)(void *context, uint64_t done, uint64_t total), void *context);

/* A hold on a daemon that outlasts its mount, and does not keep the mount busy. */
struct control_watch {
    int pipe;
    int process; /* a pidfd, or -1 where the kernel has none */
};

/* Call before unmounting. On success the caller owes a control_unwatch. */
int control_watch(const char *dir, struct control_watch *watch);

/*
 * Call after unmounting: waits until the daemon is gone, and returns what its store_close did.
 * -EBUSY if it goes on serving, because the filesystem is still mounted somewhere.
 */
int control_wait(const struct control_watch *watch);

void control_unwatch(struct control_watch *watch);

#endif
