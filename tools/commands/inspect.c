/* bwtfs inspect: chooses among the views in inspect/. */
#include "tools/inspect/inspect.h"
#include "tools/cli/exit.h"
#include "tools/cli/json.h"
#include "tools/cli/open.h"
#include "tools/cli/report.h"
#include "tools/commands.h"

static int run(const struct args *args)
{
    const char *path = args->operands[1];
    bool json = args_flag(args, "json");
    uint64_t chunk = 0;
    int status;

    if (!args_number(args, "chunk", 1, INT64_MAX, &chunk))
        return STATUS_USAGE;
    if (chunk && path)
        return report_usage("give either a PATH or --chunk, not both");

    struct store *store = open_for_reading(args);

    if (!store)
        return STATUS_FAILED;
    if (chunk)
        status = inspect_chunk(store, chunk, json);
    else if (path)
        status = inspect_path(store, path, json);
    else
        status = inspect_store(store, json);
    return close_store(store, args->operands[0], status);
}

const struct command cmd_inspect = {
    .name = "inspect",
    .usage = "STORE [PATH]",
    .summary = "Show how a store, a file or a chunk is laid out",
    .details = "For a store: its segments, recipes, chunk ratios and dead space. This reads\n"
               "every chunk, but decodes none. For a PATH: its extents, its patches with their\n"
               "bases, and its chunks.\n\n" READING_HELP,
    .example = "bwtfs inspect store\nbwtfs inspect store src/main.c\nbwtfs inspect store --chunk 1",
    .options =
        (const struct command_option[]){
            {"chunk", 0, "ID",
             "show a chunk's header, the size after each stage,\nand the files that share it"},
            READ_SNAPSHOT_OPTION,
            JSON_OPTION,
            {0},
        },
    .min_operands = 1,
    .max_operands = 2,
    .run = run,
};
