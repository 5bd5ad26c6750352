/* bwtfs import: checks the request, opens the store, and has import/ copy the files. */
#include "tools/import/import.h"
#include "tools/cli/exit.h"
#include "tools/cli/interrupt.h"
#include "tools/cli/memory.h"
#include "tools/cli/open.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/cli/settings.h"
#include "tools/cli/target.h"
#include "tools/cli/units.h"
#include "tools/commands.h"
#include "tools/import/meter.h"
#include "tools/snapshot/snapshots.h"
#include "tools/tree/path.h"
#include "tools/tree/walk.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* One that lacks what could not be read is still better than none; half an import is not. */
static int take_snapshot(const struct import_job *job, const struct target *target,
                         const char *name, struct store_snapshot *made)
{
    if (job_must_stop(job)) {
        report("no snapshot was taken");
        return 0;
    }
    int result = snapshots_create(target, name, made);

    if (result == 0 && job->failed)
        report("the snapshot differs from %s in what is named above", job->source);
    return result;
}

/* `snapshot` may be NULL; `made` keeps an empty name unless one is taken. */
static int copy_and_pack(struct import_job *job, const struct target *target, const char *snapshot,
                         struct store_snapshot *made)
{
    struct meter *meter = meter_start(&job->mover, job->source);

    import_tree(job);
    if (interrupted())
        report("interrupted; the same command resumes the import");

    int result = target_sync(target);

    if (result == 0 && snapshot)
        result = take_snapshot(job, target, snapshot, made);

    /* A daemon goes on packing by itself. */
    if (result == 0 && (target->store || !interrupted())) {
        meter_note_synced(meter);
        result = target_pack(target);
        /* Whoever may write in another user's mount may not hurry its packer, and need not. */
        if (result == -EPERM && !target->store)
            result = 0;
    }
    meter_stop(meter);
    return result;
}

static int import(struct import_job *job, const struct target *target, const struct args *args)
{
    const char *path = args->operands[0];
    const char *snapshot = args_value(args, "snapshot");
    struct store_snapshot made = {0};
    bool mounted = *target->mount.dir != '\0';
    int result =
        snapshot && (mounted || target->store) ? snapshots_check_unused(target, snapshot) : 0;

    if (result < 0)
        return report_failure(path, result);
    job->sink = mounted ? (struct sink){&sink_mount_calls, .mount_dir = target->mount.dir}
                        : (struct sink){&sink_store_calls, .store = target->store};
    job->mover.sink = &job->sink;
    if (job->dry_run)
        import_tree(job);
    else
        result = copy_and_pack(job, target, snapshot, &made);
    if (result < 0)
        return report_failure(path, result);
    if ((job->mirror || job->dry_run) && !job_must_stop(job))
        output("%s%s added, %s changed, %s removed\n", job->dry_run ? "Dry run: " : "",
               format_count(job->changes[IMPORT_ADDED]).text,
               format_count(job->changes[IMPORT_CHANGED]).text,
               format_count(job->changes[IMPORT_REMOVED]).text);
    if (*made.name)
        snapshot_announce(&made);
    return job->failed || job_must_stop(job) ? STATUS_FAILED : STATUS_OK;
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

static bool is_missing_or_empty(const char *path)
{
    DIR *dir = opendir(path);
    size_t count = 0;

    if (!dir)
        return errno == ENOENT;
    while (count <= 2 && readdir(dir))
        count++;
    closedir(dir);
    return count <= 2; /* "." and ".." */
}

static int check_mount(const struct args *args, const struct import_job *job,
                       const struct mount_entry *mount)
{
    if (args_flag(args, "options") || args_flag(args, "level") || args_flag(args, "chunk-size") ||
        args_flag(args, "threads"))
        return fail(EBUSY, "settings cannot be given while the store is mounted at %s", mount->dir);
    if (mount->read_only && !job->dry_run)
        return fail(EROFS, "the store is mounted read-only at %s", mount->dir);
    return 0;
}

static bool is_apart_from(const char *source, const struct target *target, const char *path)
{
    struct store_info info;
    int result = target_info(target, &info);

    if (result < 0)
        report_failure(path, result);
    return result == 0 && are_apart(source, info.segments_dir) &&
           are_apart(source, target->mount.store) && are_apart(source, target->mount.dir);
}

static void summarise(const struct target *target, const char *path)
{
    struct store_info info;

    if (target->store ? measure_store(path, &info) : target_info(target, &info) == 0)
        output("The store holds %s in %s and takes %s: ratio %s\n",
               format_size(info.content_bytes).text, format_items(info.files, "file", "files").text,
               format_size(info.disk_bytes).text,
               format_ratio(info.content_bytes, info.disk_bytes).text);
}

static int open_and_import(const struct args *args, struct import_job *job,
                           const struct store_options *options)
{
    const char *path = args->operands[0];
    struct target target = {0};
    int result;

    if (!is_readable_directory(job->source) || !are_apart(job->source, path) ||
        !are_apart(job->source, options->segments_dir))
        return STATUS_FAILED;
    walk_allow_depth();
    interrupt_catch();
    if (target_find_mount(&target, path)) {
        result = check_mount(args, job, &target.mount);
    } else {
        target = (struct target){0};
        if (job->dry_run && is_missing_or_empty(path))
            return import(job, &target, args);
        result = open_store(path, options, &target.store);
    }
    if (result < 0)
        return report_failure(path, result);

    int status =
        is_apart_from(job->source, &target, path) ? import(job, &target, args) : STATUS_FAILED;

    status = target_close(&target, path, status);
    if (status == STATUS_OK && !job->dry_run)
        summarise(&target, path);
    return status;
}

static int read_job(const struct args *args, struct import_job *job)
{
    const char *snapshot = args_value(args, "snapshot");
    size_t cursor = 0;

    job->source = args->operands[1];
    job->mirror = args_flag(args, "mirror");
    job->overwrite = job->mirror || args_flag(args, "overwrite");
    job->checksum = !job->mirror || args_flag(args, "checksum");
    job->delete_excluded = args_flag(args, "delete-excluded");
    job->dry_run = args_flag(args, "dry-run");
    for (const char *pattern; (pattern = args_next(args, "exclude", &cursor));) {
        if (!pattern[strspn(pattern, "/")])
            return report_usage("--exclude: the pattern '%s' has no name in it", pattern);
        XPUSH(&job->excludes, pattern);
    }
    if (job->delete_excluded && !job->mirror)
        return report_usage("--delete-excluded needs --mirror");

    int result = snapshot ? snapshots_check_name(snapshot) : 0;

    return result < 0 ? report_failure(NULL, result) : STATUS_OK;
}

static int run(const struct args *args)
{
    struct import_job *job = xcalloc(1, sizeof *job);
    char *list = args_joined(args, "options");
    struct store_options options;
    int status = read_job(args, job);

    open_default_options(&options);
    options.create = !job->dry_run;
    options.read_only = options.beside_writer = job->dry_run;
    if (status == STATUS_OK)
        status = read_settings(list, &options);
    if (status == STATUS_OK)
        status = read_shorthands(args, &options);
    if (status == STATUS_OK)
        status = open_and_import(args, job, &options);
    LIST_FREE(&job->excludes);
    free(job);
    free(list);
    return status;
}

const struct command cmd_import = {
    .name = "import",
    .usage = "TARGET SRC",
    .summary = "Copy the contents of a directory into a store, or mirror it",
    .details = "TARGET is a store, which is created if need be, or a mount point. Modes, owners,\n"
               "times, links, extended attributes and holes are kept, and SRC is never changed.\n"
               "What the store already has is not copied again, so the same command resumes an\n"
               "import that was interrupted.\n\n"
               "Settings for -o, as for 'bwtfs mount':\n" SETTINGS_HELP,
    .example = "bwtfs import store project\n"
               "bwtfs import -o level=max,chunk_size=4M archive project\n"
               "bwtfs import --mirror --exclude '*.o' --snapshot monday backup project",
    .options =
        (const struct command_option[]){
            {"options", 'o', "LIST", "settings, separated by commas"},
            {"level", 0, "LEVEL", "short for -o level=LEVEL"},
            {"chunk-size", 0, "SIZE", "short for -o chunk_size=SIZE"},
            {"threads", 0, "N", "short for -o threads=N"},
            {"overwrite", 0, NULL, "replace files that differ in the store"},
            {"mirror", 0, NULL,
             "make the store equal to SRC: replace what differs,\n"
             "and remove what SRC lacks"},
            {"checksum", 0, NULL,
             "with --mirror, compare the contents of files even\n"
             "if their sizes and times agree"},
            {"exclude", 0, "PATTERN",
             "neither copy nor remove what matches, such as '*.o',\n"
             "cache/ or /build; may be repeated"},
            {"delete-excluded", 0, NULL, "with --mirror, remove what is excluded from the store"},
            {"snapshot", 0, "NAME", "take a snapshot of this name at the end"},
            {"dry-run", 'n', NULL, "list what would change, and change nothing"},
            {0},
        },
    .min_operands = 2,
    .max_operands = 2,
    .run = run,
};
