/* A store that this process has opened, as the sink of an import. */
#include "tools/import/sink.h"

#include <errno.h>
#include <unistd.h>

static int reach(struct sink *sink, uint64_t ino, const char *path, struct held *out)
{
    (void)path;
    *out = NOTHING_HELD;
    return sink->store ? store_getattr(sink->store, ino, &out->st) : 0;
}

static int lookup(struct sink *sink, const struct held *dir, const char *name, struct held *out)
{
    struct stat st;
    int result = store_lookup(sink->store, dir->st.st_ino, name, &st);

    *out = NOTHING_HELD;
    if (result == 0 && st.st_ino == STORE_DOT_DIR)
        return -ENOENT;
    if (result == 0)
        out->st = st;
    return result;
}

static int list(struct sink *sink, const struct held *dir, struct listing *listing)
{
    return listing_read_store_names(listing, sink->store, dir->st.st_ino);
}

static int make(struct sink *sink, const struct held *dir, const char *name,
                const struct store_node *node, struct held *out)
{
    struct stat st;
    int result = store_make(sink->store, dir->st.st_ino, name, node, &st);

    *out = NOTHING_HELD;
    if (result == 0)
        out->st = st;
    return result;
}

static int add_link(struct sink *sink, const struct held *file, const struct held *dir,
                    const char *name)
{
    struct stat linked;

    return store_link(sink->store, file->st.st_ino, dir->st.st_ino, name, &linked);
}

static int remove_name(struct sink *sink, const struct held *dir, const char *name,
                       bool is_directory)
{
    return (is_directory ? store_rmdir : store_unlink)(sink->store, dir->st.st_ino, name);
}

static int change_name(struct sink *sink, const struct held *dir, const char *name,
                       const char *new_name)
{
    return store_rename(sink->store, dir->st.st_ino, name, dir->st.st_ino, new_name, 0);
}

static bool is_protected(struct sink *sink, const struct held *held)
{
    struct store_details details;

    return store_details(sink->store, held->st.st_ino, &details) == 0 &&
           details.flags & (STORE_FLAG_IMMUTABLE | STORE_FLAG_APPEND);
}

static int refresh(struct sink *sink, struct held *held)
{
    return store_getattr(sink->store, held->st.st_ino, &held->st);
}

static int setattr(struct sink *sink, struct held *held, const struct stat *wanted)
{
    unsigned which = STORE_SET_UID | STORE_SET_GID | STORE_SET_ATIME | STORE_SET_MTIME |
                     (S_ISLNK(wanted->st_mode) ? 0 : STORE_SET_MODE) |
                     (S_ISREG(wanted->st_mode) ? STORE_SET_SIZE : 0);

    return store_setattr(sink->store, held->st.st_ino, wanted, which, NULL);
}

static struct xattr_holder xattrs(struct sink *sink, const struct held *held, bool changing)
{
    (void)changing;
    return (struct xattr_holder){.store = sink->store, .ino = held->st.st_ino};
}

static int read_link(struct sink *sink, const struct held *link, char target[STORE_TARGET_MAX + 1])
{
    return store_readlink(sink->store, link->st.st_ino, target);
}

static ssize_t read_data(struct sink *sink, struct held *file, uint64_t offset, void *buffer,
                         size_t size)
{
    return store_read(sink->store, file->st.st_ino, offset, buffer, size);
}

static ssize_t write_data(struct sink *sink, struct held *file, uint64_t offset, const void *data,
                          size_t size)
{
    return store_write(sink->store, file->st.st_ino, offset, data, size);
}

static int64_t seek_data(struct sink *sink, struct held *file, uint64_t offset)
{
    return store_seek(sink->store, file->st.st_ino, offset, SEEK_DATA);
}

const struct sink_calls sink_store_calls = {
    .reach = reach,
    .lookup = lookup,
    .list = list,
    .make = make,
    .link = add_link,
    .remove = remove_name,
    .rename = change_name,
    .is_protected = is_protected,
    .refresh = refresh,
    .setattr = setattr,
    .xattrs = xattrs,
    .readlink = read_link,
    .read = read_data,
    .write = write_data,
    .seek_data = seek_data,
};
