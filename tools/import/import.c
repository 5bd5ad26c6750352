/* Walks the source, and makes each entry in the store with its attributes. */
#include "tools/import/import.h"

#include "tools/cli/interrupt.h"
#include "tools/cli/memory.h"
#include "tools/cli/report.h"
#include "tools/tree/inodes.h"
#include "tools/tree/path.h"
#include "tools/tree/walk.h"
#include "tools/tree/xattrs.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct import {
    struct store *store;
    struct mover *mover;
    bool overwrite, complete;
    struct id_list dirs; /* in the store, for each directory that the walk is in, by depth */
    struct inodes links; /* the store's inode for each file that has several names */
};

/* The entry being imported. */
struct source {
    const struct walk_item *item;
    struct stat st;
    int fd; /* of a regular file or a directory, or -1 */
    char target[STORE_TARGET_MAX + 1];
    uint64_t dir; /* where it goes */
    uint64_t ino; /* in the store, once it is there under any name */
};

static int open_source(struct source *source)
{
    const struct walk_item *item = source->item;

    if (S_ISLNK(item->st.st_mode)) {
        ssize_t length = readlinkat(item->parent_fd, item->name, source->target, STORE_TARGET_MAX);

        return length < 0 ? -errno : 0;
    }
    if (!S_ISREG(item->st.st_mode))
        return 0;
    source->fd = walk_open(item);
    if (source->fd < 0)
        return source->fd;
    if (fstat(source->fd, &source->st) != 0)
        return -errno;
    return S_ISREG(source->st.st_mode) ? 0 : fail(ESTALE, "it was replaced during the import");
}

static void copy_xattrs(struct import *import, const struct source *source)
{
    const struct walk_item *item = source->item;
    struct xattr_holder from = {.fd = source->fd};
    char *through = NULL;

    if (source->fd < 0) {
        through = path_through(item->parent_fd, item->name);
        from.path = strlen(item->path) < PATH_MAX ? item->path : through;
    }
    import->complete &= xattrs_copy(
        &from, &(struct xattr_holder){.store = import->store, .ino = source->ino}, item->path);
    free(through);
}

static int copy_attributes(struct import *import, const struct source *source)
{
    unsigned which = STORE_SET_UID | STORE_SET_GID | STORE_SET_ATIME | STORE_SET_MTIME |
                     (S_ISLNK(source->st.st_mode) ? 0 : STORE_SET_MODE) |
                     (S_ISREG(source->st.st_mode) ? STORE_SET_SIZE : 0);

    copy_xattrs(import, source);
    return store_setattr(import->store, source->ino, &source->st, which, NULL);
}

static int make(struct import *import, struct source *source, const char *name)
{
    const struct stat *st = &source->st;
    struct store_node node = {.mode = st->st_mode,
                              .uid = st->st_uid,
                              .gid = st->st_gid,
                              .rdev = st->st_rdev,
                              .target = S_ISLNK(st->st_mode) ? source->target : NULL};
    struct stat made;
    int result = store_make(import->store, source->dir, name, &node, &made);

    if (result == 0)
        source->ino = made.st_ino;
    return result;
}

/* Takes back a name that was just made, and keeps the cause of `result`. */
static int undo(struct import *import, struct source *source, const char *name, int result)
{
    char *cause = xstrdup(fail_cause(result));
    bool removed = store_unlink(import->store, source->dir, name) == 0;

    result = fail(-result, "%s%s", cause, removed ? "" : "; a part of it may be left in the store");
    free(cause);
    return result;
}

/* Anything but a directory, whole or not at all. */
static int create(struct import *import, struct source *source, const char *name)
{
    struct stat linked;

    if (source->ino)
        return store_link(import->store, source->ino, source->dir, name, &linked);

    int result = make(import, source, name);

    if (result < 0)
        return result;
    if (S_ISREG(source->st.st_mode))
        result = content_copy(import->mover, source->fd, &source->st, source->ino);
    if (result == 0)
        result = copy_attributes(import, source);
    return result < 0 ? undo(import, source, name, result) : 0;
}

/* The old entry stays until the new one is complete. */
static int replace(struct import *import, struct source *source, const struct stat *old)
{
    const char *wanted = source->item->name;
    char spare[SPARE_NAME_SIZE];

    path_spare_name(spare);

    int result = create(import, source, spare);

    if (result < 0)
        return result;
    if (S_ISDIR(old->st_mode))
        result = store_rmdir(import->store, source->dir, wanted);
    if (result == 0)
        result = store_rename(import->store, source->dir, spare, source->dir, wanted, 0);
    return result < 0 ? undo(import, source, spare, result) : 0;
}

static bool has_same_content(struct import *import, const struct source *source,
                             const struct stat *old)
{
    const struct stat *st = &source->st;
    char target[STORE_TARGET_MAX + 1];

    if ((old->st_mode & S_IFMT) != (st->st_mode & S_IFMT))
        return false;
    if (S_ISREG(st->st_mode))
        return old->st_size == st->st_size &&
               content_matches(import->mover, source->fd, st, old->st_ino);
    if (S_ISLNK(st->st_mode))
        return store_readlink(import->store, old->st_ino, target) == 0 &&
               strcmp(target, source->target) == 0;
    return old->st_rdev == st->st_rdev;
}

static int refuse_to_replace(void)
{
    return fail(EEXIST, "the store has something else of this name; --overwrite replaces it");
}

static int place_file(struct import *import, struct source *source)
{
    struct stat old;
    int result = store_lookup(import->store, source->dir, source->item->name, &old);

    if (result < 0)
        return result == -ENOENT ? create(import, source, source->item->name) : result;
    if (old.st_ino == source->ino)
        return 0;

    bool same = has_same_content(import, source, &old);

    /* An inode with more names than the source's would pass the new attributes on to the others. */
    if (same && !source->ino && old.st_nlink <= source->st.st_nlink) {
        source->ino = old.st_ino;
        return copy_attributes(import, source);
    }
    if (interrupted())
        return -EINTR;
    return same || import->overwrite ? replace(import, source, &old) : refuse_to_replace();
}

static bool has_changed(const struct source *source)
{
    const struct stat *before = &source->st;
    struct stat now;

    return fstat(source->fd, &now) != 0 || now.st_size != before->st_size ||
           now.st_mtim.tv_sec != before->st_mtim.tv_sec ||
           now.st_mtim.tv_nsec != before->st_mtim.tv_nsec;
}

static int import_file(struct import *import, struct source *source)
{
    const struct stat *st = &source->st;
    uint64_t *known = NULL;
    int result = open_source(source);

    if (result < 0)
        return result;
    if (st->st_nlink > 1) {
        known = inodes_at(&import->links, st);
        source->ino = *known;
    }
    result = place_file(import, source);
    if (result < 0)
        return result;
    if (known)
        *known = source->ino;
    if (source->fd >= 0 && has_changed(source))
        return fail(ESTALE, "it changed while it was being read; the copy may be inconsistent");
    return 0;
}

static int enter_directory(struct import *import, struct source *source)
{
    const char *name = source->item->name;
    struct stat old;
    int result = store_lookup(import->store, source->dir, name, &old);

    if (result == 0 && S_ISDIR(old.st_mode)) {
        source->ino = old.st_ino;
        return 0;
    }
    if (result == 0)
        result = import->overwrite ? store_unlink(import->store, source->dir, name)
                                   : refuse_to_replace();
    return result == 0 || result == -ENOENT ? make(import, source, name) : result;
}

/* Only now, since making entries changes its time, and they would inherit its default ACL. */
static int leave_directory(struct import *import, struct source *source)
{
    source->fd = walk_open(source->item);
    source->ino = import->dirs.items[source->item->depth];
    return copy_attributes(import, source);
}

static int import_item(struct import *import, const struct walk_item *item)
{
    struct source source = {.item = item, .st = item->st, .fd = -1};
    int result = 0;

    XRESERVE(&import->dirs, item->depth + 1);
    source.dir = item->depth ? import->dirs.items[item->depth - 1] : 0;
    if (item->leaving) {
        result = leave_directory(import, &source);
    } else if (item->depth == 0) {
        import->dirs.items[0] = STORE_ROOT;
        result = S_ISDIR(item->st.st_mode) ? 0 : -ENOTDIR;
    } else if (S_ISDIR(item->st.st_mode)) {
        result = enter_directory(import, &source);
        import->dirs.items[item->depth] = source.ino;
    } else {
        result = import_file(import, &source);
    }
    if (source.fd >= 0)
        close(source.fd);
    return result;
}

bool import_tree(struct mover *mover, const char *source, bool overwrite)
{
    struct import import = {mover->store, mover, overwrite, .complete = true};
    struct walk *walk = walk_disk(source, false);

    for (const struct walk_item *item; (item = walk_next(walk));) {
        fail_clear();

        int result = import_item(&import, item);

        if (result >= 0)
            continue;
        import.complete = false;
        walk_skip(walk);
        if (result != -EINTR)
            report_failure(item->path, result);
        if (takes_no_more(result)) {
            report("stopped, since the store takes no more");
            break;
        }
    }
    import.complete &= walk_end(walk);
    inodes_free(&import.links);
    LIST_FREE(&import.dirs);
    return import.complete && !interrupted();
}
