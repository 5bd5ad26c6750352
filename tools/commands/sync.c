/* bwtfs sync: returns once all that has been written is packed and in its final place. */
#include "fs/mount/control.h"
#include "tools/cli/exit.h"
#include "tools/cli/report.h"
#include "tools/cli/target.h"
#include "tools/commands.h"

static int run(const struct args *args)
{
    const char *path = args->operands[0];
    struct target target;

    if (!target_open_for_writing(&target, path))
        return STATUS_FAILED;

    int result = target.store ? store_publish(target.store) : control_publish(target.mount.dir);

    return target_close(&target, path, result < 0 ? report_failure(path, result) : STATUS_OK);
}

const struct command cmd_sync = {
    .name = "sync",
    .usage = "TARGET",
    .summary = "Wait until all is packed, and in the segments directory",
    .details = "TARGET is a mount point or a store. When this returns, all that was written\n"
               "before is compressed and safe on disk. If the store was made with segments=DIR,\n"
               "it is in DIR too, where other machines can read it.",
    .example = "bwtfs sync mnt",
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
