/* bwtfs snapshot list: when each snapshot was taken, what it holds, and what it costs. */
#include "tools/cli/exit.h"
#include "tools/cli/json.h"
#include "tools/cli/open.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/cli/units.h"
#include "tools/commands.h"
#include "tools/snapshot/snapshots.h"

#define COLUMNS "%-19s %11s %11s %11s  "

static void print_json(const struct snapshots *snapshots)
{
    struct jout_list list;

    jout_list_begin(&list, jout_object(), "snapshots");
    for (size_t i = 0; i < snapshots->count; i++) {
        json_t *item = snapshot_describe(&snapshots->items[i]);

        jout_set_count(item, "own_bytes", snapshots->items[i].own_bytes);
        jout_list_add(&list, item);
    }
    jout_list_end();
}

static void print_text(const struct snapshots *snapshots, bool names_only)
{
    if (snapshots->count > 0 && !names_only)
        output(COLUMNS "NAME\n", "TIME", "FILES", "SIZE", "FREES");
    for (size_t i = 0; i < snapshots->count; i++) {
        const struct store_snapshot *snapshot = &snapshots->items[i];

        if (!names_only)
            output(COLUMNS, format_time(snapshot->time, true).text,
                   format_count(snapshot->files).text, format_size(snapshot->content_bytes).text,
                   format_size(snapshot->own_bytes).text);
        output_name(snapshot->name);
        output("\n");
    }
}

static int run(const struct args *args)
{
    const char *path = args->operands[0];
    bool names_only = args_flag(args, "names");
    bool json = args_flag(args, "json");
    struct snapshots snapshots = {0};
    struct store_options options;
    struct target target;

    if (json && names_only)
        return report_usage("give either --names or --json, not both");
    open_default_options(&options);
    options.read_only = options.beside_writer = true;
    if (!target_open(&target, path, &options))
        return STATUS_FAILED;

    int result = snapshots_read(&snapshots, &target, !names_only);
    int status = target_close(&target, path, result < 0 ? report_failure(path, result) : STATUS_OK);

    if (result == 0 && json)
        print_json(&snapshots);
    else if (result == 0)
        print_text(&snapshots, names_only);
    LIST_FREE(&snapshots);
    return status;
}

const struct command cmd_snapshot_list = {
    .name = "snapshot list",
    .usage = "TARGET",
    .summary = "List the snapshots, oldest first",
    .details = "SIZE is the total length of a snapshot's files. FREES is the space on disk that\n"
               "deleting this snapshot alone would give back. Data that several snapshots share\n"
               "counts for none of them.",
    .example = "bwtfs snapshot list store",
    .options =
        (const struct command_option[]){
            {"names", 0, NULL, "print only the names, which is quicker"},
            JSON_OPTION,
            {0},
        },
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
