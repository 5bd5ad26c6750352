/* bwtfs extract: checks the request, and runs the job that extract/job.h describes. */
#include "tools/cli/exit.h"
#include "tools/cli/interrupt.h"
#include "tools/cli/open.h"
#include "tools/cli/output.h"
#include "tools/cli/progress.h"
#include "tools/cli/report.h"
#include "tools/cli/units.h"
#include "tools/commands.h"
#include "tools/extract/job.h"
#include "tools/tree/walk.h"

#include <errno.h>
#include <stdlib.h>

/* Writing into the store's own directories could destroy what is being read. */
static int protect_store(struct job *job, const char *path)
{
    struct store_info info;
    int result = store_info(job->store, &info);
    const char *dirs[] = {path, info.segments_dir};

    for (size_t i = 0; result == 0 && i < sizeof dirs / sizeof dirs[0]; i++)
        if (stat(dirs[i], &job->store_dirs[i]) == 0 && path_is_within(job->dest, dirs[i]))
            result = fail(EINVAL, "this is inside the store");
    return result;
}

static void summarise(const struct job *job)
{
    struct store_info info;
    uint64_t files = 0;
    uint64_t bytes = 0;

    for (size_t i = 0; i < job->nodes.count; i++) {
        if (S_ISREG(job->nodes.items[i].st.st_mode) && !job->nodes.items[i].original) {
            files++;
            bytes = add_sizes(bytes, (uint64_t)job->nodes.items[i].st.st_size);
        }
    }
    if (store_info(job->store, &info) == 0)
        output("Restored %s in %s, decoding %s\n", format_size(bytes).text,
               format_items(files, "file", "files").text,
               format_items(info.chunks_decoded, "chunk", "chunks").text);
}

static void extract(struct job *job, const struct selection *selection, const char *path)
{
    int result = protect_store(job, path);

    if (result == 0)
        result = dest_open(job);
    if (result < 0) {
        report_failure(job->dest, result);
        job->failed = true;
        return;
    }
    /* Modes are set one by one, and until then the owner must be able to work. */
    umask(S_IRWXG | S_IRWXO);
    plan_nodes(job, selection, result == 1);
    progress_begin("extracting");
    restore_nodes(job);
    progress_end();
    if (interrupted())
        report("interrupted; the files that were restored are whole");
    else if (!job->failed)
        summarise(job);

    dest_close(job);
    for (size_t i = 0; i < job->nodes.count; i++)
        free(job->nodes.items[i].name);
    LIST_FREE(&job->nodes);
    LIST_FREE(&job->spans);
}

static int run(const struct args *args)
{
    char path[PATH_MAX];
    struct job job = {
        .dest = args->operands[1],
        .overwrite = args_flag(args, "overwrite"),
        .keep_damaged = args_flag(args, "keep-damaged"),
        .owners = !args_flag(args, "no-owners"),
        .xattrs = !args_flag(args, "no-xattrs"),
    };

    walk_allow_depth();
    interrupt_catch();
    job.store = open_for_extracting(args, path);
    if (!job.store)
        return STATUS_FAILED;

    struct selection *selection = selection_new(&job, args_paths(args, 2));

    if (!selection_is_empty(selection))
        extract(&job, selection, path);
    selection_free(selection);
    return close_store(job.store, path, job.failed ? STATUS_FAILED : STATUS_OK);
}

const struct command cmd_extract = {
    .name = "extract",
    .usage = "STORE DEST [PATH...]",
    .summary = "Copy the contents of a store, or some paths, into a directory",
    .details = "Makes DEST if needed; each PATH goes to DEST/PATH. Nothing outside DEST is\n"
               "written, and no symlink under it is followed. Whatever cannot be restored is\n"
               "named, and the rest is restored all the same.\n\n" READING_HELP,
    .example = "bwtfs extract store out\nbwtfs extract --overwrite store . src/main.c docs",
    .options =
        (const struct command_option[]){
            {"overwrite", 0, NULL, "replace files that exist in DEST"},
            {"keep-damaged", 0, NULL, "restore damaged files too, with zeros for what is lost"},
            {"no-owners", 0, NULL, "do not restore owners, nor setuid and setgid on files"},
            {"no-xattrs", 0, NULL, "do not restore extended attributes and ACLs"},
            READ_SNAPSHOT_OPTION,
            {0},
        },
    .min_operands = 2,
    .max_operands = OPERANDS_ANY,
    .run = run,
};
