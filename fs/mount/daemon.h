/* Mounts a store and serves it. Errors are as in fs/store/base/fail.h. */
#ifndef MOUNT_DAEMON_H
#define MOUNT_DAEMON_H

#include "fs/mount/options.h"
#include "fs/mount/places.h"
#include "fs/store/store.h"

struct daemon_config {
    struct places places;
    struct mount_options options;
    /* Its `log`, which must be set, also gets the daemon's messages, and a NULL context. */
    struct store_options settings;

    /* Opens a store that exists, as store_open does; it may wait for the store's last user. */
    int (*open)(const char *path, const struct store_options *options, struct store **store);
    /* Called once the mount point is usable. */
    void (*ready)(void);
};

/*
 * Returns when the filesystem is unmounted, or SIGTERM, SIGINT or SIGHUP has come, and the store
 * is closed. It takes over those signals, so a process runs one daemon only. If it fails before
 * `ready`, nothing stays mounted.
 */
int daemon_run(const struct daemon_config *config);

#endif
