/* The TARGET operand of a command that works on a store whether it is mounted or not. */
#ifndef CLI_TARGET_H
#define CLI_TARGET_H

#include "fs/mount/table.h"
#include "fs/store/store.h"

struct target {
    struct store *store;      /* NULL if the store is mounted: talk to its daemon */
    struct mount_entry mount; /* `store` is always set, the rest only if it is mounted */
};

/* `path` is a store, a mount point, or anything under one. Errors are as in fail.h. */
int target_try_open(struct target *target, const char *path, const struct store_options *options);

/* The same, but these report a failure and return false. The second keeps the store's settings. */
bool target_open(struct target *target, const char *path, const struct store_options *options);
bool target_open_for_writing(struct target *target, const char *path);

/* Whether `path` is a mount point or a store that is mounted. If so, fills in `target`. */
bool target_find_mount(struct target *target, const char *path);

/* Closes a target that is not mounted. Returns the command's exit code, `status` so far. */
int target_close(const struct target *target, const char *path, int status);

/* As the functions of store.h, on the store or through its daemon. */
int target_info(const struct target *target, struct store_info *info);
int target_sync(const struct target *target);
int target_pack(const struct target *target);

/* A store_progress_fn that feeds the progress line, and stops the work once interrupted(). */
bool target_progress(void *context, uint64_t done, uint64_t total);

#endif
