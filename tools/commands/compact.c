/* bwtfs compact: reclaims, merges and recompresses, in a store or through its daemon. */
#include "fs/mount/control.h"
#include "tools/cli/exit.h"
#include "tools/cli/interrupt.h"
#include "tools/cli/open.h"
#include "tools/cli/output.h"
#include "tools/cli/progress.h"
#include "tools/cli/report.h"
#include "tools/cli/settings.h"
#include "tools/cli/target.h"
#include "tools/cli/units.h"
#include "tools/commands.h"

#include <errno.h>

static int compact(const struct target *target, const bwc_recipe *recipe)
{
    progress_begin(recipe ? "recompressing" : "compacting");

    int result = target->store ? store_compact(target->store, recipe, target_progress, NULL)
                               : control_compact(target->mount.dir, recipe, target_progress, NULL);

    progress_end();
    if (result == -EINTR)
        return fail(EINTR, "interrupted; what has been compacted so far is kept");
    if (result == -EALREADY)
        return fail(EALREADY, "another compaction is running");
    return result;
}

static int run(const struct args *args)
{
    const char *path = args->operands[0];
    const char *level = args_value(args, "level");
    struct store_info before;
    struct store_info after;
    struct target target;
    bwc_recipe recipe;

    if (level && parse_level(level, &recipe) < 0)
        return report_usage("--level: %s", fail_cause(-EINVAL));
    interrupt_catch();
    if (!target_open_for_writing(&target, path))
        return STATUS_FAILED;

    int result = target_info(&target, &before);

    if (result == 0)
        result = compact(&target, level ? &recipe : NULL);

    int status = result < 0 ? report_failure(path, result) : STATUS_OK;

    status = target_close(&target, path, status);
    if (result < 0 || status != STATUS_OK)
        return status;

    /* Closing changes the size, so a store is measured afresh. */
    if (target.store ? !measure_store(path, &after) : target_info(&target, &after) < 0)
        return STATUS_OK;
    output("%s on disk, from %s\n", format_size(after.disk_bytes).text,
           format_size(before.disk_bytes).text);
    return STATUS_OK;
}

const struct command cmd_compact = {
    .name = "compact",
    .usage = "TARGET",
    .summary = "Reclaim dead space, merge fragments, and recompress if asked",
    .details = "TARGET is a store or a mount point. A mount stays in use meanwhile. Ctrl-C stops\n"
               "the work and keeps what is done. Old data also takes on the settings that\n"
               "'bwtfs set' has given its files.\n"
               "--level does not change the level at which new data is written.",
    .example = "bwtfs compact mnt\nbwtfs compact --level max store",
    .options =
        (const struct command_option[]){
            {"level", 0, "LEVEL", "recompress everything at fast, default or max"},
            {0},
        },
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
