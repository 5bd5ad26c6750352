/* bwtfs import: checks the request, opens the store, and has import/ copy the files. */
#include "tools/cli/exit.h"
#include "tools/cli/interrupt.h"
#include "tools/cli/memory.h"
#include "tools/cli/open.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/cli/settings.h"
#include "tools/cli/units.h"
#include "tools/commands.h"
#include "tools/import/import.h"
#include "tools/import/meter.h"
#include "tools/tree/path.h"
#include "tools/tree/walk.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

static int import(struct store *store, const struct args *args)
{
    const char *source = args->operands[1];
    struct mover *mover = xcalloc(1, sizeof *mover);

    mover->store = store;

    struct meter *meter = meter_start(mover, source);
    bool complete = import_tree(mover, source, args_flag(args, "overwrite"));

    if (interrupted())
        report("interrupted; the same command resumes the import");

    int result = store_sync(store);

    if (result == 0) {
        meter_note_synced(meter);
        result = store_pack(store);
    }
    meter_stop(meter);
    free(mover);
    if (result < 0)
        return report_failure(args->operands[0], result);
    return complete ? STATUS_OK : STATUS_FAILED;
}

static int refuse_setting(const char *item)
{
    char *name = xprintf("%.*s", (int)strcspn(item, "="), item);
    struct suggestion suggestion = {.typed = name};

    settings_suggest(&suggestion);
    if (suggestion.best)
        report_usage("unknown setting '%s'; did you mean '%s'?", name, suggestion.best);
    else
        report_usage("unknown setting '%s'", name);
    free(name);
    return STATUS_USAGE;
}

/* `options` may then point into `list`. */
static int read_settings(char *list, struct store_options *options)
{
    for (const char *item; (item = settings_next(&list));) {
        int result = settings_apply(options, item);

        if (result == 0)
            return refuse_setting(item);
        if (result < 0)
            return report_usage("%s", fail_cause(result));
    }
    return STATUS_OK;
}

/* The options that `analyze` and `compress` have too. They win over -o. */
static int read_shorthands(const struct args *args, struct store_options *options)
{
    const char *level = args_value(args, "level");
    uint64_t chunk_size = options->chunk_size;
    uint64_t threads = options->threads;

    if (level && parse_level(level, &options->recipe) < 0)
        return report_usage("--level: %s", fail_cause(-EINVAL));
    if (!args_size(args, "chunk-size", STORE_CHUNK_MIN, STORE_CHUNK_MAX, &chunk_size) ||
        !args_number(args, "threads", 1, STORE_THREADS_MAX, &threads))
        return STATUS_USAGE;
    options->chunk_size = (uint32_t)chunk_size;
    options->threads = (unsigned)threads;
    return STATUS_OK;
}

/* The source must not change, and must not grow by being imported. */
static bool are_apart(const char *source, const char *store)
{
    if (!store || !*store)
        return true;
    if (path_is_within(store, source))
        report("%s: the store must lie outside %s, which it is to hold", store, source);
    else if (path_is_within(source, store))
        report("%s: the source is a part of the store %s", source, store);
    else
        return true;
    return false;
}

static bool is_readable_directory(const char *source)
{
    DIR *dir = opendir(source);

    if (!dir) {
        report_failure(source, -errno);
        return false;
    }
    closedir(dir);
    return true;
}

static int open_and_import(const struct args *args, const struct store_options *options)
{
    const char *path = args->operands[0];
    const char *source = args->operands[1];
    struct store_info info;
    struct store *store;

    if (!is_readable_directory(source) || !are_apart(source, path) ||
        !are_apart(source, options->segments_dir))
        return STATUS_FAILED;
    walk_allow_depth();
    interrupt_catch();

    int result = open_store(path, options, &store);
    int status = STATUS_FAILED;

    if (result < 0)
        return report_failure(path, result);
    result = store_info(store, &info);
    if (result < 0)
        report_failure(path, result);
    else if (are_apart(source, info.segments_dir))
        status = import(store, args);
    status = close_store(store, path, status);
    if (status == STATUS_OK && measure_store(path, &info))
        output("The store holds %s in %s and takes %s: ratio %s\n",
               format_size(info.content_bytes).text, format_items(info.files, "file", "files").text,
               format_size(info.disk_bytes).text,
               format_ratio(info.content_bytes, info.disk_bytes).text);
    return status;
}

static int run(const struct args *args)
{
    char *list = args_joined(args, "options");
    struct store_options options;

    open_default_options(&options);
    options.create = true;

    int status = read_settings(list, &options);

    if (status == STATUS_OK)
        status = read_shorthands(args, &options);
    if (status == STATUS_OK)
        status = open_and_import(args, &options);
    free(list);
    return status;
}

const struct command cmd_import = {
    .name = "import",
    .usage = "STORE SRC",
    .summary = "Copy the contents of a directory into a new or existing store",
    .details = "Keeps modes, owners, times, links, extended attributes and holes, and never\n"
               "changes SRC. Files that the store already has with the same content are not\n"
               "stored again, so running it again resumes an import.\n\n"
               "Settings for -o, as for 'bwtfs mount':\n" SETTINGS_HELP,
    .example =
        "bwtfs import store project\nbwtfs import -o level=max,chunk_size=4M archive project",
    .options =
        (const struct command_option[]){
            {"options", 'o', "LIST", "settings, separated by commas"},
            {"level", 0, "LEVEL", "short for -o level=LEVEL"},
            {"chunk-size", 0, "SIZE", "short for -o chunk_size=SIZE"},
            {"threads", 0, "N", "short for -o threads=N"},
            {"overwrite", 0, NULL, "replace files that differ in the store"},
            {0},
        },
    .min_operands = 2,
    .max_operands = 2,
    .run = run,
};
