/* bwtfs unmount: unmounts, and waits until the daemon has closed the store. */
#include "fs/mount/control.h"
#include "fs/mount/detach.h"
#include "tools/cli/exit.h"
#include "tools/cli/report.h"
#include "tools/commands.h"
#include "tools/unmounting.h"

#include <errno.h>
#include <sys/mount.h>

static int detach_busy(const struct mount_entry *mount)
{
    (void)control_pack(mount->dir);

    int result = mount_detach(mount->dir, MNT_DETACH);
    if (result == 0)
        report("%s: detached; the daemon ends when the last file is closed", mount->dir);
    return result;
}

static int unmount(const struct mount_entry *mount, bool lazily)
{
    struct mount_entry other;
    int result = unmounting_run(mount, &other);

    switch (result) {
    case UNMOUNTED_STALE:
        report("%s: cleared a stale mount point; its daemon was gone", mount->dir);
        return 0;
    case UNMOUNTED_BOUND:
        report("the store is still mounted at %s", other.dir);
        return control_publish(other.dir);
    case UNMOUNTED_HIDDEN:
        return fail(EBUSY,
                    "%s is unmounted, but the daemon still serves a mount in another namespace",
                    mount->dir);
    case UNMOUNTED_BUSY:
        return lazily ? detach_busy(mount) : -EBUSY;
    default:
        return result;
    }
}

static int run(const struct args *args)
{
    struct mount_entry mount;
    int result = unmounting_find(args->operands[0], &mount);

    if (result == 0)
        result = unmount(&mount, args_flag(args, "lazy"));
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
