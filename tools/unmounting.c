/* Unmounts, and finds out how the daemon ended. */
#include "tools/unmounting.h"

#include "fs/mount/control.h"
#include "fs/mount/detach.h"
#include "tools/cli/open.h"

#include <errno.h>
#include <poll.h>
#include <sys/inotify.h>
#include <sys/mount.h>
#include <unistd.h>

/* For the last user of a filesystem to let go, such as a mount namespace that is just ending. */
#define LETTING_GO_MS 2000

int unmounting_find(const char *path, struct mount_entry *mount)
{
    int result = mount_find_dir(path, mount);

    if (result == 0)
        result = mount_find_store(path, mount);
    if (result == 0)
        return fail(EINVAL, "%s is not a bwtfs mount point or a mounted store", path);
    if (result < 0)
        return result;
    /* This process must not be what keeps the mount busy. */
    return chdir("/") == 0 ? 0 : fail_errno(errno, "/");
}

/* For a daemon that cannot be watched, such as another user's: the store tells how it ended. */
static int await_store(const struct mount_entry *mount)
{
    struct store_options options;
    struct store_info info;
    struct store *store;

    if (mount->read_only)
        return 0;
    open_default_options(&options);
    options.read_only = true;

    int result = open_store(mount->store, &options, &store);
    if (result < 0)
        return result;
    result = store_info(store, &info);
    (void)store_close(store);
    return result == 0 && !info.clean ? fail(EIO, "the daemon did not close the store") : result;
}

/*
 * Returns a descriptor that becomes readable when the filesystem's last mount is gone, in whatever
 * namespace, or -1. Every inotify watch gets that event, and none keeps a mount busy.
 */
static int watch_for_last_unmount(const char *dir)
{
    int events = inotify_init1(IN_CLOEXEC);

    if (events >= 0 && inotify_add_watch(events, dir, IN_UNMOUNT) < 0) {
        close(events);
        return -1;
    }
    return events;
}

/* `watch` may be NULL, and `last_unmount` -1. */
static int await_daemon(const struct mount_entry *mount, const struct control_watch *watch,
                        int last_unmount, struct mount_entry *other)
{
    struct pollfd gone = {.fd = last_unmount, .events = POLLIN};

    if (mount_find_other(mount, other) > 0)
        return UNMOUNTED_BOUND;
    if (last_unmount >= 0 && poll(&gone, 1, LETTING_GO_MS) == 0)
        return UNMOUNTED_HIDDEN;

    int result = watch ? control_wait(watch) : await_store(mount);
    return result < 0 ? fail(-result, "%s is unmounted, but: %s", mount->dir, fail_cause(result))
                      : UNMOUNTED_CLOSED;
}

int unmounting_run(const struct mount_entry *mount, struct mount_entry *other)
{
    struct control_watch watch;
    int result;

    if (mount_is_stale(mount))
        return (result = mount_detach(mount->dir, MNT_DETACH)) < 0 ? result : UNMOUNTED_STALE;

    bool watched = control_watch(mount->dir, &watch) == 0;
    int last_unmount = watch_for_last_unmount(mount->dir);
    /* In case the daemon goes on serving. Otherwise, if this fails, so does closing the store. */
    int synced = control_sync(mount->dir);

    result = mount_detach(mount->dir, 0);
    if (result == 0)
        result = await_daemon(mount, watched ? &watch : NULL, last_unmount, other);
    else if (result == -EBUSY)
        result = UNMOUNTED_BUSY;
    if ((result == UNMOUNTED_BOUND || result == UNMOUNTED_HIDDEN) && synced < 0 && watched)
        result = fail_errno(-synced, "%s is unmounted, but could not be synced", mount->dir);
    if (last_unmount >= 0)
        close(last_unmount);
    if (watched)
        control_unwatch(&watch);
    return result;
}
