/* bwtfs unmount: unmounts, and waits until the daemon has closed the store. */
#include "fs/mount/control.h"
#include "fs/mount/detach.h"
#include "tools/cli/exit.h"
#include "tools/cli/open.h"
#include "tools/cli/report.h"
#include "tools/commands.h"

#include <errno.h>
#include <unistd.h>

static int clear_stale(const struct mount_entry *mount)
{
    int result = mount_detach(mount->dir, true);

    if (result == 0)
        report("%s: cleared a stale mount point; its daemon was gone", mount->dir);
    return result;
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

/* `watch` may be NULL. */
static int await_daemon(const struct mount_entry *mount, const struct control_watch *watch)
{
    struct mount_entry other;

    if (mount_find_other(mount, &other) > 0) {
        report("the store is still mounted at %s", other.dir);
        return control_pack(other.dir);
    }
    int result = watch ? control_wait(watch) : await_store(mount);

    return result < 0 ? fail(-result, "%s is unmounted, but: %s", mount->dir, fail_cause(result))
                      : 0;
}

static int detach_busy(const struct mount_entry *mount)
{
    (void)control_pack(mount->dir);

    int result = mount_detach(mount->dir, true);
    if (result == 0)
        report("%s: detached; the daemon ends when the last file is closed", mount->dir);
    return result;
}

static int unmount(const struct mount_entry *mount, bool lazily)
{
    struct control_watch watch;
    bool watched = control_watch(mount->dir, &watch) == 0;

    /* In case the daemon goes on serving elsewhere. If this fails, so does closing the store. */
    (void)control_sync(mount->dir);

    int result = mount_detach(mount->dir, false);
    if (result == 0)
        result = await_daemon(mount, watched ? &watch : NULL);
    else if (result == -EBUSY && lazily)
        result = detach_busy(mount);
    if (watched)
        control_unwatch(&watch);
    return result;
}

static int run(const struct args *args)
{
    const char *path = args->operands[0];
    struct mount_entry mount;
    int result = mount_find_dir(path, &mount);

    if (result == 0)
        result = mount_find_store(path, &mount);
    if (result == 0)
        return report_error("%s is not a bwtfs mount point or a mounted store", path);
    /* This process must not be what keeps the mount busy. */
    if (result > 0 && chdir("/") != 0)
        result = fail_errno(errno, "/");
    if (result > 0)
        result =
            mount_is_stale(&mount) ? clear_stale(&mount) : unmount(&mount, args_flag(args, "lazy"));
    return result < 0 ? report_failure(NULL, result) : STATUS_OK;
}

const struct command cmd_unmount = {
    .name = "unmount",
    .usage = "DIR",
    .summary = "Unmount, and wait until all is packed and durable",
    .details = "Returns once the daemon has packed everything, closed the store and exited. It\n"
               "also clears a stale mount point, left by a daemon that was killed. The store's\n"
               "path may be given in place of DIR.",
    .example = "bwtfs unmount mnt",
    .options =
        (const struct command_option[]){
            {"lazy", 'z', NULL,
             "if the mount is busy, detach it and return; the daemon\n"
             "ends when the last file is closed"},
            {0},
        },
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
