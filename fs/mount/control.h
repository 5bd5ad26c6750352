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

/* The snapshot that is mounted in place of the tree, or an empty name. */
int control_shown_snapshot(const char *dir, char name[STORE_NAME_MAX + 1]);

/* As store_sync. */
int control_sync(const char *dir);

/* As store_details and store_set_settings, for an open file or directory in a mount. */
int control_details(int fd, struct store_details *details);
int control_set_settings(int fd, const struct store_settings *settings);

/* From here to control_scrub: as in store.h, and only for root and the mount's owner. */
int control_pack(const char *dir);
int control_publish(const char *dir);

/* `name` is NULL or a valid one. */
int control_snapshot_create(const char *dir, const char *name, struct store_snapshot *made);
/* May fill in fewer than there are; 0 is the end. */
ssize_t control_snapshots(const char *dir, uint64_t first_id, bool measure,
                          struct store_snapshot *out, size_t room);
/* Deletes a batch at a time, so a failure may leave the first ones deleted. */
int control_snapshot_delete(const char *dir, const char *const *names, size_t count);

/* `progress` is called on this thread several times a second. They stop if this process dies. */
int control_compact(const char *dir, const bwc_recipe *recipe, store_progress_fn *progress,
                    void *context);
int control_scrub(const char *dir, store_progress_fn *progress, void *context,
                  struct store_scrub *found);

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
