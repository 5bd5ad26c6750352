/* bwtfs snapshot diff: what differs between two snapshots, or between one and the tree now. */
#include "tools/cli/exit.h"
#include "tools/cli/json.h"
#include "tools/cli/memory.h"
#include "tools/cli/open.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/commands.h"
#include "tools/tree/kind.h"

#include <string.h>

struct change {
    enum store_change_kind kind;
    mode_t type;
    char *path, *old_path;
    bool contents, attributes;
};

struct changes LIST_OF(struct change);

static const char *const words[] = {
    [STORE_ADDED] = "added",
    [STORE_REMOVED] = "removed",
    [STORE_CHANGED] = "changed",
    [STORE_RENAMED] = "renamed",
};

static int collect(void *context, const struct store_change *change)
{
    struct changes *changes = context;

    XPUSH(changes, (struct change){change->kind, change->type, xstrdup(change->path),
                                   change->old_path ? xstrdup(change->old_path) : NULL,
                                   change->contents, change->attributes});
    return 0;
}

/* Where one path is both removed and added, the removal comes first. */
static int by_path(const void *left, const void *right)
{
    const struct change *a = left;
    const struct change *b = right;
    int order = strcmp(a->path, b->path);

    return order ? order : (b->kind == STORE_REMOVED) - (a->kind == STORE_REMOVED);
}

static void print_json(const struct changes *changes, const char *old_name, const char *new_name)
{
    json_t *document = jout_object();
    struct jout_list list;

    jout_set_text(document, "old", old_name);
    jout_set_text(document, "new", new_name);
    jout_list_begin(&list, document, "changes");
    for (size_t i = 0; i < changes->count; i++) {
        const struct change *change = &changes->items[i];
        json_t *item = jout_object();

        jout_set_text(item, "change", words[change->kind]);
        jout_set_text(item, "path", change->path);
        jout_set_text(item, "old_path", change->old_path);
        jout_set_text(item, "type", kind_of(change->type)->name);
        jout_set(item, "contents", json_boolean(change->contents));
        jout_set(item, "attributes", json_boolean(change->attributes));
        jout_list_add(&list, item);
    }
    jout_list_end();
}

static void print_path(const char *path, mode_t type)
{
    output_name(path);
    if (S_ISDIR(type) && strcmp(path, "/") != 0)
        output("/");
}

static void print_line(const struct change *change)
{
    output("%-8s ", words[change->kind]);
    if (change->old_path) {
        print_path(change->old_path, change->type);
        output(" -> ");
    }
    print_path(change->path, change->type);
    if (change->kind == STORE_RENAMED && change->contents)
        output(" (and changed)");
    else if (change->kind == STORE_RENAMED && change->attributes)
        output(" (and attributes changed)");
    else if (change->kind == STORE_CHANGED && !change->contents)
        output(" (attributes only)");
    output("\n");
}

static int run(const struct args *args)
{
    const char *path = args->operands[0];
    struct store *store = open_for_reading(args);
    struct changes changes = {0};

    if (!store)
        return STATUS_FAILED;

    int result =
        store_snapshot_diff(store, args->operands[1], args->operands[2], collect, &changes);
    int status = close_store(store, path, result < 0 ? report_failure(path, result) : STATUS_OK);

    if (changes.count > 1)
        qsort(changes.items, changes.count, sizeof *changes.items, by_path);
    if (result == 0 && args_flag(args, "json"))
        print_json(&changes, args->operands[1], args->operands[2]);
    else if (result == 0)
        for (size_t i = 0; i < changes.count; i++)
            print_line(&changes.items[i]);
    for (size_t i = 0; i < changes.count; i++) {
        free(changes.items[i].path);
        free(changes.items[i].old_path);
    }
    LIST_FREE(&changes);
    return status;
}

const struct command cmd_snapshot_diff = {
    .name = "snapshot diff",
    .usage = "TARGET OLD [NEW]",
    .summary = "List what was added, removed, changed and renamed",
    .details = "Compares the snapshot OLD with the snapshot NEW, or else with the tree as it is\n"
               "now. The exit code is 0 whether or not they differ.",
    .example = "bwtfs snapshot diff store monday tuesday\nbwtfs snapshot diff mnt monday",
    .options = (const struct command_option[]){JSON_OPTION, {0}},
    .min_operands = 2,
    .max_operands = 3,
    .run = run,
};
