/* bwtfs snapshot, and those of its commands that take, delete and restore one. */
#include "tools/cli/exit.h"
#include "tools/cli/json.h"
#include "tools/cli/open.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/cli/units.h"
#include "tools/commands.h"
#include "tools/snapshot/snapshots.h"

static int run_create(const struct args *args)
{
    const char *path = args->operands[0];
    const char *name = args->operands[1];
    struct store_snapshot made;
    struct target target;
    int result = name ? snapshots_check_name(name) : 0;

    if (result < 0)
        return report_failure(NULL, result);
    if (!target_open_for_writing(&target, path))
        return STATUS_FAILED;
    result = snapshots_create(&target, name, &made);
    if (result < 0)
        return target_close(&target, path, report_failure(path, result));
    if (args_flag(args, "json"))
        jout_print(snapshot_describe(&made));
    else
        snapshot_announce(&made);
    return target_close(&target, path, STATUS_OK);
}

static const struct command cmd_create = {
    .name = "snapshot create",
    .usage = "TARGET [NAME]",
    .summary = "Keep the whole tree as it is at this instant",
    .details = "Programs may go on writing meanwhile. The snapshot is safe on disk when this\n"
               "returns. Without NAME, it is named after the time.",
    .example = "bwtfs snapshot create mnt\nbwtfs snapshot create store before-upgrade",
    .options = (const struct command_option[]){JSON_OPTION, {0}},
    .min_operands = 1,
    .max_operands = 2,
    .run = run_create,
};

static int run_delete(const struct args *args)
{
    const char *path = args->operands[0];
    struct target target;

    if (!target_open_for_writing(&target, path))
        return STATUS_FAILED;

    int result = snapshots_delete(&target, args->operands + 1, args->operand_count - 1);

    return target_close(&target, path, result < 0 ? report_failure(path, result) : STATUS_OK);
}

static const struct command cmd_delete = {
    .name = "snapshot delete",
    .usage = "TARGET NAME...",
    .summary = "Delete snapshots",
    .details = "If any NAME is unknown, nothing is deleted. This works on a full disk, and the\n"
               "space comes back by itself.",
    .example = "bwtfs snapshot delete mnt before-upgrade",
    .min_operands = 2,
    .max_operands = OPERANDS_ANY,
    .run = run_delete,
};

static void announce_restore(const char *name, const struct store_snapshot *kept, bool json)
{
    if (json) {
        json_t *document = jout_object();

        jout_set_text(document, "restored", name);
        jout_set_text(document, "kept", kept->name);
        jout_print(document);
        return;
    }
    output("Restored the snapshot ");
    output_name(name);
    output("\nThe tree that it replaced is kept as the snapshot ");
    output_name(kept->name);
    output("\n");
}

static int run_restore(const struct args *args)
{
    const char *path = args->operands[0];
    const char *name = args->operands[1];
    struct store_snapshot kept;
    struct target target;

    if (!target_open_for_writing(&target, path))
        return STATUS_FAILED;
    if (!target.store)
        return report_error("%s: the store is mounted at %s; unmount it first, or copy what you "
                            "need out of " STORE_DOT_NAME "/" STORE_SNAPSHOTS_NAME " there",
                            path, target.mount.dir);

    int result = store_snapshot_restore(target.store, name, &kept);

    if (result < 0)
        return target_close(&target, path, report_failure(path, result));
    announce_restore(name, &kept, args_flag(args, "json"));
    return target_close(&target, path, STATUS_OK);
}

static const struct command cmd_restore = {
    .name = "snapshot restore",
    .usage = "STORE NAME",
    .summary = "Put the whole tree back as it was in a snapshot",
    .details = "The tree that is replaced is first kept as a snapshot, so this can be undone.\n"
               "The store must not be mounted. To get back only some files, use\n"
               "'bwtfs extract --snapshot NAME'.",
    .example = "bwtfs snapshot restore store before-upgrade",
    .options = (const struct command_option[]){JSON_OPTION, {0}},
    .min_operands = 2,
    .max_operands = 2,
    .run = run_restore,
};

const struct command cmd_snapshot = {
    .name = "snapshot",
    .usage = "COMMAND",
    .summary = "Take, list, compare, restore and delete snapshots",
    .details = "A snapshot is the whole tree as it was at one instant, and takes space only for\n"
               "what has changed since. A mount shows each one as a read-only directory in\n"
               ".bwtfs/snapshots at its root. TARGET is a store or a mount point.",
    .example = "bwtfs snapshot create mnt monday\nls mnt/.bwtfs/snapshots/monday",
    .subcommands = (const struct command *const[]){&cmd_create, &cmd_snapshot_list, &cmd_delete,
                                                   &cmd_snapshot_diff, &cmd_restore,
                                                   &cmd_snapshot_prune, NULL},
};
