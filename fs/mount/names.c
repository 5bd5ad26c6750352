/* Handlers for names and directories. Inode numbers are the store's own. */
#include "fs/mount/atime.h"
#include "fs/mount/backport.h"
#include "fs/mount/session.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

_Static_assert(STORE_ROOT == FUSE_ROOT_ID, "inode numbers pass through unchanged");

/*
 * A listing that carries a file's attributes saves a lookup if the file is then used. If not, as
 * with find, it wastes an inode in the kernel. So each lookup of a file earns this many entries
 * with attributes, and programs that want only names soon get only names.
 */
#define CREDIT_PER_LOOKUP 128
#define CREDIT_MAX 16384

/* The names that come and go with snapshots are never left to the kernel's cache. */
static struct fuse_entry_param entry_of(fuse_req_t request, fuse_ino_t dir, const struct stat *st)
{
    bool lasts = dir != STORE_SNAPSHOTS_DIR && st->st_ino != STORE_DOT_DIR;

    return (struct fuse_entry_param){.ino = st->st_ino,
                                     .attr = *st,
                                     .attr_timeout = attribute_seconds(request, st->st_ino),
                                     .entry_timeout = lasts ? cache_seconds(request) : 0};
}

static bool is_dot_name(fuse_ino_t dir, const char *name)
{
    return dir == STORE_ROOT && strcmp(name, STORE_DOT_NAME) == 0;
}

static bool stays_absent(fuse_ino_t dir, const char *name)
{
    return dir != STORE_DOT_DIR && dir != STORE_SNAPSHOTS_DIR && !is_dot_name(dir, name);
}

static void reply_entry(fuse_req_t request, int result, fuse_ino_t dir, const struct stat *st)
{
    if (result < 0) {
        reply_status(request, result);
        return;
    }
    const struct fuse_entry_param entry = entry_of(request, dir, st);

    fuse_reply_entry(request, &entry);
}

/* The kernel leaves `sync` and `dirsync` to the filesystem where names change. */
static int sync_if_asked(fuse_req_t request, int result)
{
    const struct session *session = session_of(request);

    if (result == 0 && session->flags_in_force & (MOUNT_SYNC | MOUNT_DIRSYNC))
        return store_sync(session->store);
    return result;
}

static void on_lookup(fuse_req_t request, fuse_ino_t dir, const char *name)
{
    struct stat st;
    struct session *session = session_of(request);
    int result = store_lookup(session->store, dir, name, &st);

    if (result == 0 && !S_ISDIR(st.st_mode) && session->listing_credit < CREDIT_MAX)
        session->listing_credit += CREDIT_PER_LOOKUP;
    /* Inode 0 says that there is no such name, and lets the kernel remember that. */
    if (result == -ENOENT && stays_absent(dir, name))
        reply_entry(request, 0, dir, &(struct stat){0});
    else
        reply_entry(request, result, dir, &st);
}

static void on_forget(fuse_req_t request, fuse_ino_t ino, uint64_t lookups)
{
    store_forget(store_of(request), ino, lookups);
    fuse_reply_none(request);
}

static void on_forget_multi(fuse_req_t request, size_t count, struct fuse_forget_data *inodes)
{
    for (size_t i = 0; i < count; i++)
        store_forget(store_of(request), inodes[i].ino, inodes[i].nlookup);
    fuse_reply_none(request);
}

static struct store_node made_by_caller(fuse_req_t request, struct store_node node)
{
    const struct fuse_ctx *caller = fuse_req_ctx(request);

    node.uid = caller->uid;
    node.gid = caller->gid;
    node.umask = S_ISLNK(node.mode) ? 0 : caller->umask;
    return node;
}

static void make(fuse_req_t request, fuse_ino_t dir, const char *name, struct store_node node)
{
    struct stat st;

    node = made_by_caller(request, node);

    int result = store_make(store_of(request), dir, name, &node, &st);
    reply_entry(request, sync_if_asked(request, result), dir, &st);
}

/* Serves O_TMPFILE alone. For any other file, ENOSYS has the kernel use `mknod` from now on. */
static void on_create(fuse_req_t request, fuse_ino_t dir, const char *name, mode_t mode,
                      struct fuse_file_info *file)
{
    const struct store_node node = made_by_caller(request, (struct store_node){.mode = mode});
    struct stat st;
    int result =
        backport_is_tmpfile() ? store_make(store_of(request), dir, NULL, &node, &st) : -ENOSYS;

    (void)name;
    if (result < 0) {
        reply_status(request, result);
        return;
    }
    const struct fuse_entry_param entry = entry_of(request, dir, &st);

    fuse_reply_create(request, &entry, file);
}

/* Regular files are made here too: an open file has no state, so `create` would add nothing. */
static void on_mknod(fuse_req_t request, fuse_ino_t dir, const char *name, mode_t mode, dev_t rdev)
{
    make(request, dir, name, (struct store_node){.mode = mode, .rdev = rdev});
}

static void on_mkdir(fuse_req_t request, fuse_ino_t dir, const char *name, mode_t mode)
{
    make(request, dir, name, (struct store_node){.mode = S_IFDIR | (mode & ALLPERMS)});
}

static void on_symlink(fuse_req_t request, const char *target, fuse_ino_t dir, const char *name)
{
    make(request, dir, name, (struct store_node){.mode = S_IFLNK | ACCESSPERMS, .target = target});
}

static void on_link(fuse_req_t request, fuse_ino_t ino, fuse_ino_t dir, const char *name)
{
    struct stat st;
    int result = store_link(store_of(request), ino, dir, name, &st);

    reply_entry(request, sync_if_asked(request, result), dir, &st);
}

/* The kernel has just found the name. If the store has no such entry, it is that of the snapshots.
 */
static void reply_removal(fuse_req_t request, fuse_ino_t dir, const char *name, int result)
{
    reply_status(request, result == -ENOENT && is_dot_name(dir, name)
                              ? -EROFS
                              : sync_if_asked(request, result));
}

static void on_unlink(fuse_req_t request, fuse_ino_t dir, const char *name)
{
    reply_removal(request, dir, name, store_unlink(store_of(request), dir, name));
}

static void on_rmdir(fuse_req_t request, fuse_ino_t dir, const char *name)
{
    reply_removal(request, dir, name, store_rmdir(store_of(request), dir, name));
}

/* The kernel's copy of a moved directory's listing still has the old parent as "..". */
static void drop_listing(const struct session *session, fuse_ino_t dir, const char *name)
{
    struct stat st;

    if (store_lookup(session->store, dir, name, &st) < 0)
        return;
    if (S_ISDIR(st.st_mode))
        forget_listing(session, st.st_ino);
    store_forget(session->store, st.st_ino, 1);
}

static void on_rename(fuse_req_t request, fuse_ino_t dir, const char *name, fuse_ino_t new_dir,
                      const char *new_name, unsigned flags)
{
    const struct session *session = session_of(request);
    /* overlayfs takes the character device 0:0 for a name that has been removed. */
    const struct store_node whiteout =
        made_by_caller(request, (struct store_node){.mode = S_IFCHR});
    unsigned others = flags & ~(unsigned)RENAME_WHITEOUT;
    int result;

    if (others & ~(unsigned)(RENAME_NOREPLACE | RENAME_EXCHANGE))
        result = -EINVAL;
    else if (flags & RENAME_WHITEOUT)
        result =
            store_rename_leaving(session->store, dir, name, new_dir, new_name, others, &whiteout);
    else
        result = store_rename(session->store, dir, name, new_dir, new_name, others);
    if (result == 0 && dir != new_dir) {
        drop_listing(session, new_dir, new_name);
        if (flags & RENAME_EXCHANGE)
            drop_listing(session, dir, name);
    }
    reply_removal(request, dir, name, result);
}

/* ---- Listing ---- */

static void on_opendir(fuse_req_t request, fuse_ino_t dir, struct fuse_file_info *file)
{
    file->fh = (uint64_t)file->flags; /* libfuse does not give them to `readdirplus` */
    file->cache_readdir = !atime_is_due(session_of(request), dir, S_IFDIR, file->flags);
    file->keep_cache = 1;
    /* ENOSYS tells the kernel to assume this answer from now on. */
    if (session_of(request)->skips_opendir)
        reply_status(request, -ENOSYS);
    else
        fuse_reply_open(request, file);
}

struct listing {
    fuse_req_t request;
    fuse_ino_t dir;
    char *buffer;
    size_t used, room;
};

static bool add_entry(void *context, const char *name, const struct stat *st, uint64_t cookie)
{
    struct listing *listing = context;
    struct fuse_entry_param entry = entry_of(listing->request, listing->dir, st);
    size_t left = listing->room - listing->used;

    /* Inode 0 gives the name alone, and counts no lookup. */
    if (st->st_nlink == 0 || strcmp(name, ".") == 0 || strcmp(name, "..") == 0)
        entry.ino = 0;

    size_t size = fuse_add_direntry_plus(listing->request, listing->buffer + listing->used, left,
                                         name, &entry, (off_t)cookie);
    if (size > left)
        return false;
    listing->used += size;
    if (entry.ino && !S_ISDIR(st->st_mode))
        session_of(listing->request)->listing_credit--;
    return true;
}

static void on_readdirplus(fuse_req_t request, fuse_ino_t dir, size_t size, off_t cookie,
                           struct fuse_file_info *file)
{
    struct listing listing = {.request = request, .dir = dir, .buffer = malloc(size), .room = size};
    unsigned detail = session_of(request)->listing_credit > 0 ? STORE_LIST_ATTRIBUTES
                                                              : STORE_LIST_DIRECTORY_ATTRIBUTES;
    int result = -ENOMEM;

    if (listing.buffer)
        result = store_list(store_of(request), dir, (uint64_t)cookie, STORE_LIST_DOTS | detail,
                            add_entry, &listing);
    if (result >= 0)
        atime_note(session_of(request), dir, S_IFDIR, (int)file->fh);
    /* Entries before an error have counted their lookups; the next request meets it again. */
    if (result < 0 && listing.used == 0)
        reply_status(request, result);
    else
        fuse_reply_buf(request, listing.buffer, listing.used);
    free(listing.buffer);
}

void names_add_handlers(struct fuse_lowlevel_ops *ops)
{
    ops->lookup = on_lookup;
    ops->forget = on_forget;
    ops->forget_multi = on_forget_multi;
    ops->mknod = on_mknod;
    ops->create = on_create;
    ops->mkdir = on_mkdir;
    ops->symlink = on_symlink;
    ops->link = on_link;
    ops->unlink = on_unlink;
    ops->rmdir = on_rmdir;
    ops->rename = on_rename;
    ops->opendir = on_opendir;
    ops->readdirplus = on_readdirplus;
}
