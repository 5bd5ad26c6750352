/* bwtfs fsck: checks a store, and repairs it. */
#include "fs/store/check/check.h"
#include "fs/store/store.h"
#include "tools/cli/exit.h"
#include "tools/cli/interrupt.h"
#include "tools/cli/json.h"
#include "tools/cli/open.h"
#include "tools/cli/output.h"
#include "tools/cli/owner.h"
#include "tools/cli/progress.h"
#include "tools/cli/report.h"
#include "tools/cli/units.h"
#include "tools/commands.h"

#include <errno.h>

struct run {
    const char *path;
    struct check_options options;
    struct check_summary summary;
    json_t *findings; /* NULL unless the output is JSON */
};

static json_t *finding_json(const struct check_finding *finding)
{
    json_t *item = jout_object();

    jout_set_text(item, "kind", check_kind_name(finding->kind));
    jout_set_text(item, "message", finding->message);
    jout_set_text(item, "path", finding->path);
    jout_set_text(item, "new_path", finding->new_path);
    jout_set_text(item, "snapshot", finding->snapshot);
    jout_set(item, "healable", json_boolean(finding->healable));
    JOUT_SET_COUNTS(item, {"offset", finding->offset}, {"length", finding->length});
    return item;
}

static void show_finding(void *context, const struct check_finding *finding)
{
    const struct run *run = context;

    if (run->findings) {
        jout_append(run->findings, finding_json(finding));
        return;
    }
    progress_erase();
    if (finding->path) {
        output_name(finding->path);
        output(": ");
    }
    output_name(finding->message);
    if (finding->new_path && run->options.repair) {
        output(finding->length ? "; kept with zeros there as " : "; kept as ");
        output_name(finding->new_path);
    }
    output("\n");
}

static bool show_progress(void *context, uint64_t done, uint64_t total)
{
    (void)context;
    if (total > 0)
        progress_update(done, total);
    return !interrupted();
}

static void print_json(const struct run *run)
{
    const struct check_summary *summary = &run->summary;
    json_t *document = jout_object();

    jout_set_text(document, "store", run->path);
    jout_set_text(document, "status",
                  summary->repaired   ? "repaired"
                  : summary->problems ? "damaged"
                                      : "clean");
    jout_set(document, "closed", json_boolean(summary->closed));
    JOUT_SET_COUNTS(document, {"inodes", summary->inodes}, {"files", summary->files},
                    {"directories", summary->directories}, {"chunks", summary->chunks},
                    {"content_bytes", summary->content_bytes},
                    {"damaged_files", summary->damaged_files}, {"lost_bytes", summary->lost_bytes},
                    {"healable", summary->healable}, {"snapshots", summary->snapshots},
                    {"damaged_snapshots", summary->damaged_snapshots},
                    {"foreign_files", summary->foreign_files});
    if (summary->restored_to)
        jout_set_count(document, "restored_to", summary->restored_to);
    else
        jout_set(document, "restored_to", json_null());
    jout_set_text(document, "evidence", summary->repaired ? summary->evidence : NULL);
    jout_set(document, "problems", json_incref(run->findings));
    jout_print(document);
}

static void print_summary(const struct run *run)
{
    const struct check_summary *summary = &run->summary;

    if (summary->foreign_files)
        output("The segments directory has %s that bwtfs did not put there, and leaves alone.\n",
               format_items(summary->foreign_files, "file", "files").text);
    output_name(run->path);
    if (summary->problems == 0) {
        output(": clean; %s, %s, %s in %s", format_items(summary->files, "file", "files").text,
               format_items(summary->directories, "directory", "directories").text,
               format_size(summary->content_bytes).text,
               format_items(summary->chunks, "chunk", "chunks").text);
        if (summary->snapshots)
            output(", with %s", format_items(summary->snapshots, "snapshot", "snapshots").text);
        output("\n");
        return;
    }
    output(": %s; %s, %s", summary->repaired ? "repaired" : "damaged",
           format_items(summary->problems, "problem", "problems").text,
           format_items(summary->damaged_files, "damaged file", "damaged files").text);
    if (summary->lost_bytes)
        output(", %s lost", format_size(summary->lost_bytes).text);
    if (summary->damaged_snapshots)
        output(
            ", %s",
            format_items(summary->damaged_snapshots, "damaged snapshot", "damaged snapshots").text);
    if (summary->repaired)
        output("\nThis list, and all that was replaced, is in the store's %s.\n",
               summary->evidence);
    else if (summary->healable == summary->problems)
        output("\nNothing is lost, and nothing was changed; 'bwtfs fsck --repair' heals it all.\n");
    else
        output("\nNothing was changed; 'bwtfs fsck --repair' keeps all that can be kept.\n");
}

static int attempt(void *context)
{
    struct run *run = context;

    return check_store(run->path, &run->options, &run->summary);
}

static int run_fsck(const struct args *args)
{
    struct store_options defaults;
    struct run run = {.path = args->operands[0]};

    store_default_options(&defaults);
    uint64_t threads = defaults.threads;
    if (!args_number(args, "threads", 1, STORE_THREADS_MAX, &threads))
        return FSCK_USAGE;
    run.options = (struct check_options){
        .repair = args_flag(args, "repair"),
        .threads = (unsigned)threads,
        .segments_dir = args_value(args, "segments"),
        .context = &run,
        .found = show_finding,
        .progress = show_progress,
    };
    run.findings = args_flag(args, "json") ? jout_array() : NULL;

    if (run.options.repair)
        owner_adopt(run.path);
    interrupt_catch();
    progress_begin("checking");
    int result = open_patiently(run.path, attempt, &run);
    progress_end();
    int status = run.summary.repaired ? FSCK_REPAIRED : run.summary.problems ? FSCK_DAMAGED : 0;
    if (result < 0) {
        report_failure(run.path, result);
        status |= result == -EINTR ? FSCK_CANCELLED : FSCK_CANNOT_RUN;
    }
    if (result == 0 || run.summary.repaired)
        (run.findings ? print_json : print_summary)(&run);
    json_decref(run.findings);
    return status;
}

static const struct command_option options[] = {
    {"repair", 0, NULL, "keep all that can be kept, and say what was lost"},
    {"segments", 0, "DIR",
     "where the segments are; if STORE is missing or empty,\n--repair rebuilds it from DIR alone"},
    {"threads", 0, "N", "threads that decode (default: one for each core)"},
    JSON_OPTION,
    {0},
};

const struct command cmd_fsck = {
    .name = "fsck",
    .usage = "STORE",
    .summary = "Verify everything in a store, and repair it",
    .details = "Verifies every checksum, the index and every chunk's decoded content, and names\n"
               "each affected path and range, in snapshots too. Without --repair it writes\n"
               "nothing, and STORE may be a segments directory.\n"
               "\n"
               "A repair first heals what parity and the index's copy can bring back. It renames\n"
               "a file that has lost bytes to NAME.damaged, with zeros in their place, and puts\n"
               "what has no name in /lost+found. All that it replaces is kept in the store's\n"
               "evidence directory.\n"
               "\n"
               "The exit codes add up: 0 clean, 1 repaired, 4 damage left, 8 cannot run,\n"
               "16 wrong usage, 32 cancelled.",
    .example = "bwtfs fsck store\n"
               "bwtfs fsck --repair store\n"
               "bwtfs fsck --repair --segments /mnt/nas/segments new-store",
    .options = options,
    .min_operands = 1,
    .max_operands = 1,
    .exits_like_fsck = true,
    .run = run_fsck,
};
