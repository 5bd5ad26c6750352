/* bwtfs scrub: reads all that a store keeps on disk, and heals what has decayed. */
#include "fs/mount/control.h"
#include "tools/cli/exit.h"
#include "tools/cli/interrupt.h"
#include "tools/cli/json.h"
#include "tools/cli/open.h"
#include "tools/cli/output.h"
#include "tools/cli/progress.h"
#include "tools/cli/report.h"
#include "tools/cli/target.h"
#include "tools/cli/units.h"
#include "tools/commands.h"

#include <errno.h>

static int status_of(const struct store_scrub *found)
{
    return (found->healed ? FSCK_REPAIRED : 0) |
           (found->healable || found->lost_chunks || found->lost_pages ? FSCK_DAMAGED : 0) |
           (found->unreachable ? FSCK_CANNOT_RUN : 0);
}

static const char *name_status(int status)
{
    if (status & FSCK_DAMAGED)
        return "damaged";
    if (status & (FSCK_CANNOT_RUN | FSCK_CANCELLED))
        return "incomplete";
    return status & FSCK_REPAIRED ? "healed" : "clean";
}

static void print_json(const char *path, const struct store_scrub *found, int status)
{
    json_t *document = jout_object();

    jout_set_text(document, "store", path);
    jout_set_text(document, "status", name_status(status));
    jout_set(document, "resumed", json_boolean(found->resumed));
    jout_set(document, "interrupted", json_boolean(status & FSCK_CANCELLED));
    JOUT_SET_COUNTS(document, {"checked_files", found->files_checked},
                    {"checked_bytes", found->bytes_checked}, {"healed_files", found->healed},
                    {"healable_files", found->healable}, {"unreachable_files", found->unreachable},
                    {"lost_chunks", found->lost_chunks}, {"lost_pages", found->lost_pages});
    jout_print(document);
}

static struct figure files(uint64_t count)
{
    return format_items(count, "file of the store", "files of the store");
}

static void print_text(const char *path, const struct store_scrub *found, int status)
{
    output_name(path);
    output(": %s; read %s in %s%s\n", name_status(status), format_size(found->bytes_checked).text,
           files(found->files_checked).text,
           found->resumed ? ", with the part before an interruption" : "");
    if (found->healed)
        output("Healed %s. Nothing in that was lost, but the disk may be failing.\n",
               files(found->healed).text);
    if (found->healable)
        output("Found damage in %s that a scrub can heal once the store is writable and its disk "
               "has room.\n",
               files(found->healable).text);
    if (found->unreachable)
        output("Could not reach %s.\n", files(found->unreachable).text);
    if (found->lost_chunks || found->lost_pages)
        output("Could not heal %s and %s of the index; 'bwtfs fsck' names what is affected.\n",
               format_items(found->lost_chunks, "chunk", "chunks").text,
               format_items(found->lost_pages, "page", "pages").text);
}

/* What cannot be written, such as a segments directory, can still be checked. */
static int open_target(struct target *target, const char *path)
{
    struct store_options options;

    if (target_find_mount(target, path))
        return 0;
    open_default_options(&options);
    options.keep_settings = true;

    int result = target_try_open(target, path, &options);

    if (result != -EROFS && result != -EACCES && result != -EPERM && result != -EMEDIUMTYPE)
        return result;
    options.read_only = true;
    return target_try_open(target, path, &options);
}

static int run(const struct args *args)
{
    const char *path = args->operands[0];
    struct store_scrub found = {0};
    struct target target;

    interrupt_catch();

    int result = open_target(&target, path);

    if (result < 0) {
        report_failure(path, result);
        if (result != -EUCLEAN)
            return result == -EINTR ? FSCK_CANCELLED : FSCK_CANNOT_RUN;
        report("%s: a scrub cannot heal that; run 'bwtfs fsck'", path);
        return FSCK_DAMAGED | FSCK_CANNOT_RUN;
    }
    progress_begin("scrubbing");
    result = target.store ? store_scrub(target.store, target_progress, NULL, &found)
                          : control_scrub(target.mount.dir, target_progress, NULL, &found);
    progress_end();

    int status = status_of(&found);

    if (result == -EINTR)
        report("%s: interrupted; the next scrub goes on from here", path);
    else if (result == -EALREADY)
        report("%s: another scrub is running", path);
    else if (result < 0)
        report_failure(path, result);
    if (result < 0)
        status |= result == -EINTR ? FSCK_CANCELLED : FSCK_CANNOT_RUN;
    if (target_close(&target, path, STATUS_OK) != STATUS_OK)
        status |= FSCK_CANNOT_RUN;
    if (result == 0 || result == -EINTR)
        (args_flag(args, "json") ? print_json : print_text)(path, &found, status);
    return status;
}

const struct command cmd_scrub = {
    .name = "scrub",
    .usage = "TARGET",
    .summary = "Read everything from the disk, and heal what has decayed",
    .details = "TARGET is a store or a mount point. A mount stays in use, and does the work at\n"
               "low priority. After Ctrl-C, the next scrub goes on where this one stopped.\n"
               "\n"
               "The exit codes add up: 0 clean, 1 healed, 4 damage left, 8 cannot run,\n"
               "16 wrong usage, 32 cancelled.",
    .example = "bwtfs scrub mnt",
    .options = (const struct command_option[]){JSON_OPTION, {0}},
    .min_operands = 1,
    .max_operands = 1,
    .exits_like_fsck = true,
    .run = run,
};
