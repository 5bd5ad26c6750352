/* Walks the source, and decides for each entry whether to keep, make or replace its copy. */
#include "tools/import/import.h"

#include "tools/cli/interrupt.h"
#include "tools/cli/memory.h"
#include "tools/import/original.h"
#include "tools/import/surplus.h"
#include "tools/tree/inodes.h"
#include "tools/tree/path.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

/* The copy of a directory that the walk is in. In a dry run, a new one holds nothing. */
struct dir {
    struct held held;
    bool is_new;
};

/* The copy of a file that has several names. In a dry run, a new one has the number 0. */
struct first_name {
    uint64_t ino;
    char *path;
};

struct import {
    struct import_job *job;
    struct sink *sink;
    struct LIST_OF(struct dir) dirs;
    struct inodes links; /* for each file with several names, its place in `firsts`, from 1 */
    struct LIST_OF(struct first_name) firsts;
    struct map taken; /* inodes of the store that have several names, and stand for some file */
};

static const struct held *parent_of(const struct import *import, const struct original *original)
{
    return &import->dirs.items[original->item->depth - 1].held;
}

/* Holds what the store has under the original's name, if anything. */
static int find_old(struct import *import, const struct original *original, struct held *old)
{
    const struct held *dir = parent_of(import, original);

    *old = NOTHING_HELD;
    if (!dir->st.st_ino)
        return 0;

    int result = import->sink->calls->lookup(import->sink, dir, original->item->name, old);

    return result == -ENOENT ? 0 : result;
}

static int make(struct import *import, const struct original *original, const char *name,
                struct held *made)
{
    const struct stat *st = &original->st;
    struct store_node node = {.mode = st->st_mode,
                              .uid = st->st_uid,
                              .gid = st->st_gid,
                              .rdev = st->st_rdev,
                              .target = S_ISLNK(st->st_mode) ? original->target : NULL};

    return import->sink->calls->make(import->sink, parent_of(import, original), name, &node, made);
}

static int remove_name(struct import *import, const struct original *original, const char *name,
                       mode_t mode)
{
    return import->sink->calls->remove(import->sink, parent_of(import, original), name,
                                       S_ISDIR(mode));
}

/* Takes back a name that was just made, and keeps the cause of `result`. */
static int undo(struct import *import, const struct original *original, const char *name,
                int result)
{
    char *cause = xstrdup(fail_cause(result));
    bool removed = remove_name(import, original, name, S_IFREG) == 0;

    result = fail(-result, "%s%s", cause, removed ? "" : "; a part of it may be left in the store");
    free(cause);
    return result;
}

/* Anything but a directory, whole or not at all. If `copy` holds a file, that gains the name. */
static int create(struct import *import, const struct original *original, const char *name,
                  struct held *copy)
{
    if (copy->st.st_ino)
        return import->sink->calls->link(import->sink, copy, parent_of(import, original), name);

    int result = make(import, original, name, copy);

    if (result < 0)
        return result;
    if (S_ISREG(original->st.st_mode))
        result = content_copy(&import->job->mover, original->fd, &original->st, copy);
    if (result == 0)
        result = original_give_attributes(import->job, original, copy);
    return result < 0 ? undo(import, original, name, result) : 0;
}

/* Only a mirror takes away a directory's entries. */
static int clear_directory(struct import *import, const struct original *original,
                           const struct held *old)
{
    struct listing listing = {0};

    if (import->job->mirror)
        return surplus_remove(import->job, old, original->path, NULL) ? 0 : -ENOTEMPTY;

    int result = import->sink->calls->list(import->sink, old, &listing);

    if (result == 0 && listing.count > 0)
        result = -ENOTEMPTY;
    listing_free(&listing);
    return result;
}

/* The old entry stays until the new one is complete. */
static int replace(struct import *import, const struct original *original, const struct held *old,
                   struct held *copy)
{
    const char *name = original->item->name;
    bool was_directory = S_ISDIR(old->st.st_mode);
    char spare[SPARE_NAME_SIZE];

    /* Asked first, since an append-only directory would not give the spare name back. */
    int result = job_check_protection(import->job, parent_of(import, original), old);

    if (result < 0)
        return result;
    if (import->job->dry_run)
        return was_directory ? clear_directory(import, original, old) : 0;
    path_spare_name(spare);
    result = create(import, original, spare, copy);
    if (result < 0)
        return result;
    if (was_directory && (result = clear_directory(import, original, old)) == 0)
        result = remove_name(import, original, name, S_IFDIR);
    if (result == 0)
        result =
            import->sink->calls->rename(import->sink, parent_of(import, original), spare, name);
    return result < 0 ? undo(import, original, spare, result) : 0;
}

static int update_attributes(struct import *import, const struct original *original,
                             struct held *copy)
{
    struct import_job *job = import->job;

    if (original_has_attributes_of(job, original, copy))
        return 0;

    int result = job_check_protection(job, NULL, copy);

    if (result == 0 && !job->dry_run)
        result = original_give_attributes(job, original, copy);
    if (result == 0)
        job_note(job, IMPORT_CHANGED, original->path, original->st.st_mode);
    return result;
}

static int refuse_to_replace(void)
{
    return fail(EEXIST, "the store has something else of this name; --overwrite replaces it");
}

/*
 * Whether an inode with the right content can stand for the original. Its other names would share
 * the new attributes, which does no harm only if a mirror goes on to set each of those right.
 */
static bool take_over(struct import *import, const struct original *original,
                      const struct held *old)
{
    if (!import->job->mirror && old->st.st_nlink > original->st.st_nlink)
        return false;
    if (map_find(&import->taken, old->st.st_ino))
        return false;
    if (old->st.st_nlink > 1)
        (void)xmap_add(&import->taken, old->st.st_ino);
    return true;
}

/* `first` is NULL unless the file came before by another name. `copy` then holds the result. */
static int place_file(struct import *import, struct original *original,
                      const struct first_name *first, struct held *old, struct held *copy)
{
    struct import_job *job = import->job;
    bool exists = old->st.st_ino != 0;

    if (first && exists && old->st.st_ino == first->ino)
        return 0;

    int same = exists ? original_has_content_of(job, original, old) : false;

    if (same < 0)
        return same;
    if (same && !first && take_over(import, original, old)) {
        *copy = *old;
        *old = NOTHING_HELD;
        return update_attributes(import, original, copy);
    }
    if (interrupted())
        return -EINTR;
    if (exists && !same && !job->overwrite)
        return refuse_to_replace();

    int result = first ? 0 : original_open(original);

    if (first && !job->dry_run)
        result = import->sink->calls->reach(import->sink, first->ino, first->path, copy);
    if (result == 0 && exists)
        result = replace(import, original, old, copy);
    else if (result == 0 && !job->dry_run)
        result = create(import, original, original->item->name, copy);
    if (result == 0)
        job_note(job, exists ? IMPORT_CHANGED : IMPORT_ADDED, original->path, S_IFREG);
    return result;
}

static int import_file(struct import *import, struct original *original)
{
    uint64_t *place = original->st.st_nlink > 1 ? inodes_at(&import->links, &original->st) : NULL;
    const struct first_name *first = place && *place ? &import->firsts.items[*place - 1] : NULL;
    struct held copy = NOTHING_HELD;
    struct held old;
    int result = find_old(import, original, &old);

    if (result == 0)
        result = place_file(import, original, first, &old, &copy);
    if (result == 0 && place && !first) {
        XPUSH(&import->firsts, (struct first_name){copy.st.st_ino, xstrdup(original->path)});
        *place = import->firsts.count;
    }
    sink_release(&old);
    sink_release(&copy);
    if (result == 0 && original_has_changed(original))
        return fail(ESTALE, "it changed while it was being read; the copy may be inconsistent");
    return result;
}

/* `dir->held` holds what is in the way, if anything. */
static int make_directory(struct import *import, const struct original *original, struct dir *dir)
{
    struct import_job *job = import->job;
    const char *name = original->item->name;
    bool exists = dir->held.st.st_ino != 0;
    int result = exists && !job->overwrite ? refuse_to_replace() : 0;

    sink_release(&dir->held);
    dir->is_new = true;
    if (result == 0 && exists && !job->dry_run)
        result = remove_name(import, original, name, S_IFREG);
    if (result == 0 && !job->dry_run)
        result = make(import, original, name, &dir->held);
    if (result == 0)
        job_note(job, exists ? IMPORT_CHANGED : IMPORT_ADDED, original->path, S_IFDIR);
    return result;
}

static int enter_directory(struct import *import, const struct original *original)
{
    struct dir dir = {.held = NOTHING_HELD};
    int result;

    if (original->item->depth == 0)
        result = import->sink->calls->reach(import->sink, STORE_ROOT, "/", &dir.held);
    else if ((result = find_old(import, original, &dir.held)) == 0 && !S_ISDIR(dir.held.st.st_mode))
        result = make_directory(import, original, &dir);
    if (result < 0)
        sink_release(&dir.held);
    else
        XPUSH(&import->dirs, dir);
    return result;
}

/* Attributes come only now, since making entries changes its time, and they would inherit ACLs. */
static int finish_directory(struct import *import, struct original *original, struct dir *dir)
{
    struct import_job *job = import->job;

    original->fd = walk_open(original->item);
    if (dir->is_new)
        return job->dry_run ? 0 : original_give_attributes(job, original, &dir->held);
    if (job->mirror && original->item->entries)
        (void)surplus_remove(job, &dir->held, original->path, original->item->entries);

    /* It counts as changed if it differed at first, not if the work in it has changed its time. */
    bool differed = !original_has_attributes_of(job, original, &dir->held);
    int result = 0;

    if (!job->dry_run && (result = import->sink->calls->refresh(import->sink, &dir->held)) == 0 &&
        !original_has_attributes_of(job, original, &dir->held))
        result = original_give_attributes(job, original, &dir->held);
    if (result == 0 && differed && original->item->depth > 0)
        job_note(job, IMPORT_CHANGED, original->path, S_IFDIR);
    return result;
}

static int leave_directory(struct import *import, struct original *original)
{
    struct dir *dir = &import->dirs.items[--import->dirs.count];
    int result = dir->held.st.st_ino ? finish_directory(import, original, dir) : 0;

    sink_release(&dir->held);
    return result;
}

/* Returns whether to go on below it. */
static bool import_item(struct import *import, const struct walk_item *item)
{
    struct import_job *job = import->job;
    struct original original = {.item = item, .st = item->st, .fd = -1};
    bool is_directory = S_ISDIR(item->st.st_mode);
    int result = 0;

    original.path = path_normalise(item->path + strlen(job->source));

    bool excluded = item->depth > 0 && excludes_match(&job->excludes, original.path, is_directory);

    fail_clear();
    if (item->leaving)
        result = leave_directory(import, &original);
    else if (!excluded && is_directory)
        result = enter_directory(import, &original);
    else if (!excluded)
        result = item->depth ? import_file(import, &original) : -ENOTDIR;
    if (result < 0)
        job_fail(job, item->path, result);
    if (original.fd >= 0)
        close(original.fd);
    free(original.path);
    return result == 0 && !excluded;
}

void import_tree(struct import_job *job)
{
    struct import import = {.job = job, .sink = &job->sink};
    struct walk *walk = walk_disk(job->source, false);

    XRESERVE(&import.dirs, 1);
    for (const struct walk_item *item; !job_must_stop(job) && (item = walk_next(walk));)
        if (!import_item(&import, item))
            walk_skip(walk);
    job->failed |= !walk_end(walk);
    for (size_t i = 0; i < import.dirs.count; i++)
        sink_release(&import.dirs.items[i].held);
    for (size_t i = 0; i < import.firsts.count; i++)
        free(import.firsts.items[i].path);
    LIST_FREE(&import.dirs);
    LIST_FREE(&import.firsts);
    inodes_free(&import.links);
    map_clear(&import.taken);
}
