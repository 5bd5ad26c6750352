/* bwtfs ls: lists what a store holds. */
#include "tools/cli/exit.h"
#include "tools/cli/json.h"
#include "tools/cli/open.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/cli/units.h"
#include "tools/commands.h"
#include "tools/tree/extents.h"
#include "tools/tree/kind.h"
#include "tools/tree/walk.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/sysmacros.h>
#include <time.h>

struct ls {
    struct store *store;
    bool json, long_form, recursive, human, directory;
    bool whole_paths;
    struct jout_list list;
    int status;
};

/* What a long listing shows beyond the stat. */
struct details {
    uint64_t stored;
    char target[STORE_TARGET_MAX + 1];
};

static bool is_device(const struct stat *st)
{
    return S_ISCHR(st->st_mode) || S_ISBLK(st->st_mode);
}

static struct figure format_mode(mode_t mode)
{
    struct figure figure = {"-rwxrwxrwx"};
    char *text = figure.text;

    text[0] = kind_of(mode)->letter;
    for (unsigned i = 0; i < 9; i++)
        if (!(mode & ((mode_t)S_IRUSR >> i)))
            text[1 + i] = '-';
    if (mode & S_ISUID)
        text[3] = mode & S_IXUSR ? 's' : 'S';
    if (mode & S_ISGID)
        text[6] = mode & S_IXGRP ? 's' : 'S';
    if (mode & S_ISVTX)
        text[9] = mode & S_IXOTH ? 't' : 'T';
    return figure;
}

static void print_columns(const struct ls *ls, const struct stat *st, uint64_t stored)
{
    struct figure size = format_bytes((uint64_t)st->st_size, ls->human);

    if (is_device(st))
        (void)snprintf(size.text, sizeof size.text, "%u, %u", major(st->st_rdev),
                       minor(st->st_rdev));
    output("%s %3ju %5u %5u %11s %11s %s ", format_mode(st->st_mode).text, (uintmax_t)st->st_nlink,
           st->st_uid, st->st_gid, size.text,
           S_ISREG(st->st_mode) ? format_bytes(stored, ls->human).text : "-",
           format_time(st->st_mtime, false).text);
}

static void print_line(const struct ls *ls, const struct walk_item *item,
                       const struct details *details)
{
    if (ls->long_form)
        print_columns(ls, &item->st, details->stored);
    output_name(ls->whole_paths || item->depth == 0 ? item->path : item->name);
    if (*details->target) {
        output(" -> ");
        output_name(details->target);
    }
    output("\n");
}

static json_t *describe(const struct walk_item *item, const struct details *details)
{
    const struct stat *st = &item->st;
    json_t *entry = jout_object();

    jout_set_text(entry, "path", item->path);
    jout_set_text(entry, "name", item->name);
    jout_set_text(entry, "type", kind_of(st->st_mode)->name);
    jout_set_count(entry, "inode", st->st_ino);
    jout_set_count(entry, "mode", st->st_mode & ALLPERMS);
    jout_set_count(entry, "links", st->st_nlink);
    jout_set_count(entry, "uid", st->st_uid);
    jout_set_count(entry, "gid", st->st_gid);
    jout_set_count(entry, "size", (uint64_t)st->st_size);
    jout_set_count(entry, "stored_bytes", details->stored);
    jout_set(entry, "mtime", json_integer(st->st_mtim.tv_sec));
    jout_set(entry, "mtime_nsec", json_integer(st->st_mtim.tv_nsec));
    if (S_ISLNK(st->st_mode))
        jout_set_text(entry, "target", details->target);
    if (is_device(st)) {
        jout_set_count(entry, "major", major(st->st_rdev));
        jout_set_count(entry, "minor", minor(st->st_rdev));
    }
    return entry;
}

static void show(struct ls *ls, const struct walk_item *item)
{
    struct details details = {0};

    if (ls->json || ls->long_form) {
        int result = S_ISLNK(item->st.st_mode)
                         ? store_readlink(ls->store, item->st.st_ino, details.target)
                         : stored_share(ls->store, &item->st, &details.stored);

        if (result < 0)
            ls->status = report_failure(item->path, result);
    }
    if (ls->json)
        jout_list_add(&ls->list, describe(item, &details));
    else
        print_line(ls, item, &details);
}

static void list(struct ls *ls, const char *path, listing_order *order)
{
    struct walk *walk = walk_store(ls->store, path, order);

    if (output_is_file())
        walk_show_progress(walk, "listing");
    for (const struct walk_item *item; output_ok() && (item = walk_next(walk));) {
        if (item->leaving || (item->depth == 0 && S_ISDIR(item->st.st_mode) && !ls->directory))
            continue;
        show(ls, item);
        if (!ls->recursive)
            walk_skip(walk);
    }
    if (!walk_end(walk))
        ls->status = STATUS_FAILED;
}

static int by_size(const void *left, const void *right)
{
    off_t a = ((const struct entry *)left)->st.st_size;
    off_t b = ((const struct entry *)right)->st.st_size;

    return a == b ? listing_by_name(left, right) : (a < b) - (a > b);
}

static int by_time(const void *left, const void *right)
{
    struct timespec a = ((const struct entry *)left)->st.st_mtim;
    struct timespec b = ((const struct entry *)right)->st.st_mtim;

    if (a.tv_sec != b.tv_sec)
        return a.tv_sec < b.tv_sec ? 1 : -1;
    if (a.tv_nsec != b.tv_nsec)
        return a.tv_nsec < b.tv_nsec ? 1 : -1;
    return listing_by_name(left, right);
}

static int run(const struct args *args)
{
    static const char *const keys[] = {"name", "size", "time", "none", NULL};
    static listing_order *const orders[] = {listing_by_name, by_size, by_time, NULL};
    struct ls ls = {
        .json = args_flag(args, "json"),
        .long_form = args_flag(args, "long"),
        .recursive = args_flag(args, "recursive"),
        .human = args_flag(args, "human-readable"),
        .directory = args_flag(args, "directory"),
    };
    size_t key = 0;

    if (!args_choice(args, "sort", keys, &key))
        return STATUS_USAGE;
    ls.whole_paths = ls.recursive || args->operand_count > 2;
    ls.store = open_for_reading(args);
    if (!ls.store)
        return STATUS_FAILED;
    tzset();
    if (ls.json)
        jout_list_begin(&ls.list, jout_object(), "entries");
    for (const char *const *path = args_paths(args, 1); *path; path++)
        list(&ls, *path, orders[key]);
    if (ls.json)
        jout_list_end();
    return close_store(ls.store, args->operands[0], ls.status);
}

const struct command cmd_ls = {
    .name = "ls",
    .usage = "STORE [PATH...]",
    .summary = "List the files in a store",
    .details = "The columns of -l are mode, links, owner, group, size, stored size and "
               "time.\n\n" READING_HELP,
    .example = "bwtfs ls -lR store src",
    .options =
        (const struct command_option[]){
            {"long", 'l', NULL, "show attributes, sizes and the targets of symlinks"},
            {"recursive", 'R', NULL, "list everything below, by its whole path"},
            {"directory", 'd', NULL, "list a directory itself, not its entries"},
            {"all", 'a', NULL, "list names that start with a dot (always done)"},
            {"human-readable", 'h', NULL, "show sizes in KiB, MiB and so on"},
            {"sort", 0, "KEY", "name (default), size, time, or none for packing order"},
            READ_SNAPSHOT_OPTION,
            JSON_OPTION,
            {0},
        },
    .min_operands = 1,
    .max_operands = OPERANDS_ANY,
    .run = run,
};
