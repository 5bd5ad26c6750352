/* bwtfs du: what each directory holds, and what that takes in the store. */
#include "tools/cli/exit.h"
#include "tools/cli/json.h"
#include "tools/cli/memory.h"
#include "tools/cli/open.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/cli/units.h"
#include "tools/commands.h"
#include "tools/tree/extents.h"
#include "tools/tree/kind.h"
#include "tools/tree/walk.h"

#include <stdlib.h>
#include <string.h>

enum sort_key {
    SORT_NAME,
    SORT_SIZE,
    SORT_STORED,
    SORT_RATIO,
    SORT_FILES,
    SORT_NONE,
};

struct usage {
    uint64_t size, files, stored;
};

struct row {
    char *path;
    mode_t mode;
    struct usage usage;
};

struct du {
    struct store *store;
    bool all;
    uint64_t max_depth;
    struct LIST_OF(struct usage) totals; /* of each directory that the walk is in, by depth */
    struct LIST_OF(struct row) rows;
    int status;
};

/* Shows `usage` if it is wanted, and adds it to the directory above. */
static void conclude(struct du *du, const struct walk_item *item, struct usage usage)
{
    if (item->depth <= du->max_depth && (du->all || item->leaving || item->depth == 0))
        XPUSH(&du->rows, (struct row){xstrdup(item->path), item->st.st_mode, usage});
    if (item->depth > 0) {
        struct usage *above = &du->totals.items[item->depth - 1];

        above->size = add_sizes(above->size, usage.size);
        above->files += usage.files;
        above->stored += usage.stored;
    }
}

static void measure(struct du *du, const char *path)
{
    struct walk *walk = walk_store(du->store, path, listing_by_name);
    struct map links = {0};

    walk_show_progress(walk, "measuring");
    for (const struct walk_item *item; (item = walk_next(walk));) {
        const struct stat *st = &item->st;

        XRESERVE(&du->totals, item->depth + 1);
        if (item->leaving) {
            conclude(du, item, du->totals.items[item->depth]);
        } else if (S_ISDIR(st->st_mode)) {
            du->totals.items[item->depth] = (struct usage){0};
        } else if (!S_ISREG(st->st_mode)) {
            conclude(du, item, (struct usage){0});
        } else if (st->st_nlink == 1 || !xmap_mark(&links, st->st_ino)) {
            struct usage usage = {.size = (uint64_t)st->st_size, .files = 1};
            int result = stored_share(du->store, st, &usage.stored);

            if (result < 0)
                du->status = report_failure(item->path, result);
            conclude(du, item, usage);
        }
    }
    if (!walk_end(walk))
        du->status = STATUS_FAILED;
    map_clear(&links);
}

static double sort_value(const struct usage *usage, size_t key)
{
    switch (key) {
    case SORT_SIZE:
        return (double)usage->size;
    case SORT_STORED:
        return (double)usage->stored;
    case SORT_RATIO:
        return usage->stored > 0 ? (double)usage->size / (double)usage->stored : 0;
    case SORT_FILES:
        return (double)usage->files;
    default:
        return 0;
    }
}

static int compare_rows(const void *left, const void *right, void *key)
{
    const struct row *a = left;
    const struct row *b = right;
    double difference =
        sort_value(&b->usage, *(size_t *)key) - sort_value(&a->usage, *(size_t *)key);

    return difference != 0 ? (difference > 0) - (difference < 0) : strcmp(a->path, b->path);
}

static json_t *describe(const struct row *row)
{
    uint64_t stored = row->usage.stored;
    json_t *entry = jout_object();

    jout_set_text(entry, "path", row->path);
    jout_set_text(entry, "type", kind_of(row->mode)->name);
    jout_set_count(entry, "files", row->usage.files);
    jout_set_count(entry, "size", row->usage.size);
    jout_set_count(entry, "stored_bytes", stored);
    jout_set_ratio(entry, "ratio", row->usage.size, stored);
    return entry;
}

#define COLUMNS "%12s %12s %7s %9s  "

static void print_row(const struct row *row, bool human)
{
    uint64_t stored = row->usage.stored;

    output(COLUMNS, format_bytes(row->usage.size, human).text, format_bytes(stored, human).text,
           format_ratio(row->usage.size, stored).text, format_bytes(row->usage.files, false).text);
    output_name(row->path);
    output("\n");
}

static void print_rows(const struct du *du, const struct args *args)
{
    bool json = args_flag(args, "json");
    bool reverse = args_flag(args, "reverse");
    bool human = !args_flag(args, "bytes");
    struct jout_list list;

    if (json)
        jout_list_begin(&list, jout_object(), "entries");
    else if (du->rows.count)
        output(COLUMNS "PATH\n", "SIZE", "STORED", "RATIO", "FILES");
    for (size_t i = 0; i < du->rows.count && output_ok(); i++) {
        const struct row *row = &du->rows.items[reverse ? du->rows.count - 1 - i : i];

        if (json)
            jout_list_add(&list, describe(row));
        else
            print_row(row, human);
    }
    if (json)
        jout_list_end();
}

static int run(const struct args *args)
{
    static const char *const keys[] = {"name", "size", "stored", "ratio", "files", "none", NULL};
    struct du du = {
        .all = args_flag(args, "all"),
        .max_depth = args_flag(args, "summarize") ? 0 : UINT64_MAX,
    };
    size_t key = SORT_NONE;

    if (!args_choice(args, "sort", keys, &key) ||
        !args_number(args, "max-depth", 0, UINT32_MAX, &du.max_depth))
        return STATUS_USAGE;
    du.store = open_for_reading(args);
    if (!du.store)
        return STATUS_FAILED;
    for (const char *const *path = args_paths(args, 1); *path; path++)
        measure(&du, *path);

    /* Closed first, so that a pager that waits does not keep the store from being mounted. */
    du.status = close_store(du.store, args->operands[0], du.status);
    if (key != SORT_NONE && du.rows.count)
        qsort_r(du.rows.items, du.rows.count, sizeof *du.rows.items, compare_rows, &key);
    print_rows(&du, args);
    for (size_t i = 0; i < du.rows.count; i++)
        free(du.rows.items[i].path);
    LIST_FREE(&du.rows);
    LIST_FREE(&du.totals);
    return du.status;
}

const struct command cmd_du = {
    .name = "du",
    .usage = "STORE [PATH...]",
    .summary = "Show what each directory takes in a store",
    .details = "A chunk's stored bytes are divided among the files that use it, by length. Hard\n"
               "links count once. The index and dead space are not included; see 'bwtfs "
               "info'.\n\n" READING_HELP,
    .example = "bwtfs du --sort stored --max-depth 2 store",
    .options =
        (const struct command_option[]){
            {"all", 'a', NULL, "show files as well as directories"},
            {"summarize", 's', NULL, "show only the total of each PATH"},
            {"max-depth", 'd', "N", "show nothing more than N levels below PATH"},
            {"sort", 0, "KEY",
             "size, stored, ratio or files (largest first), name,\nor none (default)"},
            {"reverse", 'r', NULL, "reverse the order"},
            {"bytes", 'b', NULL, "show sizes in bytes"},
            {"human-readable", 'h', NULL, "show sizes in KiB, MiB and so on (default)"},
            READ_SNAPSHOT_OPTION,
            JSON_OPTION,
            {0},
        },
    .min_operands = 1,
    .max_operands = OPERANDS_ANY,
    .run = run,
};
