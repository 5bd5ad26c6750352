/* bwtfs cat: copies files, or a range of each, from a store to standard output. */
#include "tools/cli/exit.h"
#include "tools/cli/interrupt.h"
#include "tools/cli/memory.h"
#include "tools/cli/open.h"
#include "tools/cli/output.h"
#include "tools/cli/progress.h"
#include "tools/cli/report.h"
#include "tools/commands.h"
#include "tools/tree/path.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#define BLOCK_SIZE ((size_t)256 << 10)

/* Where a path leads so far, and what is left of it. */
struct trail {
    struct stat st;
    char *text;
    char *rest;
    size_t depth;
    unsigned symlinks;
};

static int leads_outside(void)
{
    return fail(ENOENT, "a symbolic link leads out of the store");
}

/* Puts the target of a symlink in front of the rest of the path. */
static int follow(struct store *store, struct trail *trail, uint64_t symlink)
{
    char target[STORE_TARGET_MAX + 1];
    int result = ++trail->symlinks > MAXSYMLINKS ? -ELOOP : store_readlink(store, symlink, target);

    if (result < 0)
        return result;
    if (*target == '/')
        return leads_outside();

    char *text = xprintf("%s/%s", target, trail->rest ? trail->rest : "");

    free(trail->text);
    trail->text = trail->rest = text;
    return 0;
}

static int go_up(struct store *store, struct trail *trail)
{
    char *here = NULL;
    int result = trail->depth-- ? store_path(store, trail->st.st_ino, &here) : leads_outside();

    if (result == 0) {
        char *above = path_join(here, "..");

        result = store_resolve(store, above, &trail->st);
        free(above);
        free(here);
    }
    return result;
}

static int advance(struct store *store, struct trail *trail, const char *name)
{
    struct stat found;

    if (!*name || strcmp(name, ".") == 0)
        return 0;
    if (!S_ISDIR(trail->st.st_mode))
        return -ENOTDIR;
    if (strcmp(name, "..") == 0)
        return trail->depth || trail->symlinks ? go_up(store, trail) : 0;

    int result = store_lookup(store, trail->st.st_ino, name, &found);

    if (result < 0)
        return result;
    if (S_ISLNK(found.st_mode))
        return follow(store, trail, found.st_ino);
    trail->st = found;
    trail->depth++;
    return 0;
}

/* Follows symlinks as a mount would, as long as they stay inside the store. */
static int find_file(struct store *store, const char *path, struct stat *st)
{
    struct trail trail = {.text = xstrdup(path)};
    int result = store_getattr(store, STORE_ROOT, &trail.st);

    for (trail.rest = trail.text; result == 0 && trail.rest;)
        result = advance(store, &trail, strsep(&trail.rest, "/"));
    free(trail.text);
    *st = trail.st;
    if (result < 0 || S_ISREG(st->st_mode))
        return result;
    return S_ISDIR(st->st_mode) ? -EISDIR : fail(EINVAL, "not a regular file");
}

static int copy(struct store *store, const struct stat *st, uint64_t offset, uint64_t length)
{
    uint64_t size = (uint64_t)st->st_size;
    uint64_t total = offset < size ? MIN(length, size - offset) : 0;
    char *block = xmalloc(BLOCK_SIZE);
    size_t step = BLOCK_SIZE;
    int result = 0;

    for (uint64_t done = 0; done < total && !interrupted();) {
        uint64_t at = offset + done;
        ssize_t count = store_read(store, st->st_ino, at, block, MIN(total - done, step));

        /* Closes in on the damage, so that every byte before it is delivered. */
        if (count == -EIO && step > 1) {
            step /= 2;
            continue;
        }
        if (count < 0)
            result = fail((int)-count, "cannot read from byte %" PRIu64 ": %s", at,
                          fail_cause((int)count));
        if (count <= 0 || !output_bytes(block, (size_t)count))
            break;
        done += (uint64_t)count;
        progress_update(done, total);
    }
    free(block);
    return result;
}

static int run(const struct args *args)
{
    uint64_t offset = 0;
    uint64_t length = STORE_FILE_MAX;
    int status = STATUS_OK;

    if (!args_size(args, "offset", 0, STORE_FILE_MAX, &offset) ||
        !args_size(args, "length", 0, STORE_FILE_MAX, &length))
        return STATUS_USAGE;

    struct store *store = open_for_reading(args);
    bool shows_progress = output_is_file();

    if (!store)
        return STATUS_FAILED;
    if (shows_progress)
        interrupt_catch();
    for (size_t i = 1; i < args->operand_count && output_ok() && !interrupted(); i++) {
        struct stat st;
        int result = find_file(store, args->operands[i], &st);

        if (shows_progress)
            progress_begin("reading");
        if (result == 0)
            result = copy(store, &st, offset, length);
        progress_end();
        if (result < 0)
            status = report_failure(args->operands[i], result);
    }
    return close_store(store, args->operands[0], status);
}

const struct command cmd_cat = {
    .name = "cat",
    .usage = "STORE PATH...",
    .summary = "Write files from a store to standard output",
    .details = "Symbolic links are followed while they stay inside the store. A file's output\n"
               "stops before any damage.\n\n" READING_HELP,
    .example = "bwtfs cat store logs/app.log --offset 1G --length 4k",
    .options =
        (const struct command_option[]){
            {"offset", 0, "SIZE", "start this far into each file"},
            {"length", 0, "SIZE", "write at most this much of each file"},
            READ_SNAPSHOT_OPTION,
            {0},
        },
    .min_operands = 2,
    .max_operands = OPERANDS_ANY,
    .run = run,
};
