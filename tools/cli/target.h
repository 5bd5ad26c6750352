/* The STORE|DIR operand of a command that works on a store whether it is mounted or not. */
#ifndef CLI_TARGET_H
#define CLI_TARGET_H

#include "fs/mount/table.h"
#include "fs/store/store.h"

struct target {
    struct store *store;      /* NULL if the store is mounted: talk to its daemon */
    struct mount_entry mount; /* `store` is always set, the rest only if it is mounted */
};

/* `path` is a store, a mount point, or anything under one. Reports a failure and returns false. */
bool target_open(struct target *target, const char *path, const struct store_options *options);

#endif
