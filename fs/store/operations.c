/* The calls on files: each change is admitted, and then handed to the tree like each read. */
#include "fs/store/tree/operations.h"
#include "fs/store/core.h"

#include <errno.h>
#include <fcntl.h>

#define COPY_SIZE LOG_DATA_MAX

/* Returns the result of a change that is admitted at this cost. */
#define RETURN_ADMITTED(store, kind, cost, change)                                                 \
    do {                                                                                           \
        struct attempt attempt = {kind, cost, 0, 0};                                               \
        while (admit_attempt(&(store)->admit, &attempt))                                           \
            attempt.result = (change);                                                             \
        return attempt.result;                                                                     \
    } while (0)

/* ---- Names ---- */

int store_lookup(struct store *store, uint64_t dir, const char *name, struct stat *out)
{
    return tree_lookup(&store->tree, dir, name, true, out);
}

static int reap(struct store *store, uint64_t ino)
{
    RETURN_ADMITTED(store, ADMIT_DELETION, ADMIT_ROWS, tree_reap(&store->tree, ino));
}

/* An inode that cannot be deleted now goes when the store is closed, or next opened. */
void store_forget(struct store *store, uint64_t ino, uint64_t lookups)
{
    if (lookups_drop(&store->tree.lookups, ino, lookups))
        reap(store, ino);
}

int store_resolve(struct store *store, const char *path, struct stat *out)
{
    return tree_resolve(&store->tree, path, out);
}

int store_make(struct store *store, uint64_t dir, const char *name, const struct store_node *node,
               struct stat *out)
{
    RETURN_ADMITTED(store, ADMIT_CHANGE, ADMIT_ROWS + (node->target ? STORE_TARGET_MAX : 0),
                    tree_make(&store->tree, dir, name, node, out));
}

int store_link(struct store *store, uint64_t ino, uint64_t dir, const char *name, struct stat *out)
{
    RETURN_ADMITTED(store, ADMIT_CHANGE, ADMIT_ROWS, tree_link(&store->tree, ino, dir, name, out));
}

int store_unlink(struct store *store, uint64_t dir, const char *name)
{
    RETURN_ADMITTED(store, ADMIT_DELETION, ADMIT_ROWS, tree_remove(&store->tree, dir, name, false));
}

int store_rmdir(struct store *store, uint64_t dir, const char *name)
{
    RETURN_ADMITTED(store, ADMIT_DELETION, ADMIT_ROWS, tree_remove(&store->tree, dir, name, true));
}

int store_rename_leaving(struct store *store, uint64_t dir, const char *name, uint64_t new_dir,
                         const char *new_name, unsigned flags, const struct store_node *whiteout)
{
    RETURN_ADMITTED(store, ADMIT_CHANGE, 2 * ADMIT_ROWS,
                    tree_rename(&store->tree, dir, name, new_dir, new_name, flags, whiteout));
}

int store_rename(struct store *store, uint64_t dir, const char *name, uint64_t new_dir,
                 const char *new_name, unsigned flags)
{
    return store_rename_leaving(store, dir, name, new_dir, new_name, flags, NULL);
}

int store_list(struct store *store, uint64_t dir, uint64_t cookie, unsigned flags,
               store_list_fn *visit, void *context)
{
    return tree_list(&store->tree, dir, cookie, flags, visit, context);
}

int store_path(struct store *store, uint64_t ino, char **out)
{
    return tree_path(&store->tree, ino, out);
}

/* ---- Attributes ---- */

int store_getattr(struct store *store, uint64_t ino, struct stat *out)
{
    return tree_getattr(&store->tree, ino, out);
}

int store_details(struct store *store, uint64_t ino, struct store_details *out)
{
    return tree_details(&store->tree, ino, out);
}

/* Shortening a file adds no row, so it may use the margin, as deleting does. */
int store_setattr(struct store *store, uint64_t ino, const struct stat *values, unsigned which,
                  struct stat *out)
{
    struct stat old;
    bool frees = which & STORE_SET_SIZE &&
                 (values->st_size == 0 ||
                  (store_getattr(store, ino, &old) == 0 && values->st_size < old.st_size));
    RETURN_ADMITTED(store, frees ? ADMIT_DELETION : ADMIT_CHANGE, ADMIT_ROWS,
                    tree_setattr(&store->tree, ino, values, which, out));
}

/* A flag may stand in the way of deleting. */
int store_set_flags(struct store *store, uint64_t ino, uint32_t flags)
{
    RETURN_ADMITTED(store, flags & FLAGS_FIXED ? ADMIT_CHANGE : ADMIT_DELETION, ADMIT_ROWS,
                    tree_set_flags(&store->tree, ino, flags));
}

int store_set_settings(struct store *store, uint64_t ino, const struct store_settings *settings)
{
    RETURN_ADMITTED(store, ADMIT_CHANGE, ADMIT_ROWS,
                    tree_set_settings(&store->tree, ino, settings));
}

static int note_access(struct store *store, uint64_t ino)
{
    RETURN_ADMITTED(store, ADMIT_OPTIONAL, ADMIT_ROWS, tree_note_access(&store->tree, ino));
}

int store_note_access(struct store *store, uint64_t ino, bool strictly)
{
    return !store->options.read_only && tree_access_is_due(&store->tree, ino, strictly) &&
           note_access(store, ino) == 0;
}

int store_readlink(struct store *store, uint64_t ino, char target[STORE_TARGET_MAX + 1])
{
    return tree_readlink(&store->tree, ino, target);
}

ssize_t store_getxattr(struct store *store, uint64_t ino, const char *name, void *value,
                       size_t size)
{
    return tree_getxattr(&store->tree, ino, name, value, size);
}

ssize_t store_listxattr(struct store *store, uint64_t ino, char *list, size_t size)
{
    return tree_listxattr(&store->tree, ino, list, size);
}

static int set_xattr(struct store *store, uint64_t ino, const char *name, const void *value,
                     size_t size, int flags)
{
    RETURN_ADMITTED(store, ADMIT_CHANGE, ADMIT_ROWS + 2 * size,
                    tree_setxattr(&store->tree, ino, name, value, size, flags));
}

/* The tree says -E2BIG for too many names, so that this is not taken for a full disk. */
int store_setxattr(struct store *store, uint64_t ino, const char *name, const void *value,
                   size_t size, int flags)
{
    if (size > STORE_XATTR_VALUE_MAX)
        return -E2BIG;
    int result = set_xattr(store, ino, name, value, size, flags);
    return result == -E2BIG ? -ENOSPC : result;
}

int store_removexattr(struct store *store, uint64_t ino, const char *name)
{
    RETURN_ADMITTED(store, ADMIT_DELETION, ADMIT_ROWS, tree_removexattr(&store->tree, ino, name));
}

/* ---- Contents ---- */

ssize_t store_read(struct store *store, uint64_t ino, uint64_t offset, void *buffer, size_t size)
{
    return tree_read(&store->tree, ino, offset, buffer, size);
}

int64_t store_seek(struct store *store, uint64_t ino, uint64_t offset, int whence)
{
    return tree_seek(&store->tree, ino, offset, whence);
}

static int write_part(struct store *store, uint64_t ino, uint64_t offset, const uint8_t *data,
                      uint32_t size)
{
    RETURN_ADMITTED(store, ADMIT_DATA, ADMIT_ROWS + size,
                    tree_write(&store->tree, ino, offset, data, size));
}

ssize_t store_write(struct store *store, uint64_t ino, uint64_t offset, const void *data,
                    size_t size)
{
    size_t done = 0;
    if (size > 0 && offset >= STORE_FILE_MAX)
        return -EFBIG;
    size = (size_t)min64(size, STORE_FILE_MAX - offset);
    while (done < size) {
        uint32_t part = (uint32_t)min64(size - done, LOG_DATA_MAX);
        int result = write_part(store, ino, offset + done, (const uint8_t *)data + done, part);
        if (result < 0)
            return done ? (ssize_t)done : result;
        done += part;
    }
    return (ssize_t)done;
}

/* A hole can split an extent in two, so only a large one is sure to free more than it takes. */
int store_allocate(struct store *store, uint64_t ino, int mode, uint64_t offset, uint64_t length)
{
    bool frees = mode & FALLOC_FL_PUNCH_HOLE && length >= 2 * PIECE_MAX;
    RETURN_ADMITTED(store, frees ? ADMIT_DELETION : ADMIT_CHANGE, ADMIT_ROWS,
                    tree_allocate(&store->tree, ino, mode, offset, length));
}

static int share_some(struct store *store, struct cloning *cloning)
{
    RETURN_ADMITTED(store, ADMIT_CHANGE, ADMIT_ROWS * CLONE_EXTENTS / 8,
                    tree_clone(&store->tree, cloning));
}

static int copy_some(struct store *store, struct cloning *cloning)
{
    size_t size = min64(cloning->to_copy, COPY_SIZE);
    uint8_t *buffer = malloc(size);
    ssize_t done =
        buffer ? store_read(store, cloning->from, cloning->from_offset, buffer, size) : -ENOMEM;
    if (done > 0)
        done = store_write(store, cloning->to, cloning->to_offset, buffer, (size_t)done);
    free(buffer);
    cloning->to_copy = 0;
    if (done < 0)
        return (int)done;
    cloning->from_offset += (uint64_t)done;
    cloning->to_offset += (uint64_t)done;
    cloning->left -= (uint64_t)done;
    return 0;
}

ssize_t store_clone(struct store *store, uint64_t from, uint64_t from_offset, uint64_t to,
                    uint64_t to_offset, size_t size)
{
    struct cloning cloning = {from, from_offset, to, to_offset, 0, 0};
    if (from_offset > STORE_FILE_MAX)
        return -EINVAL;
    if (size > 0 && to_offset >= STORE_FILE_MAX)
        return -EFBIG;
    cloning.left = min64(size, STORE_FILE_MAX - to_offset);
    while (cloning.left > 0) {
        uint64_t done = cloning.to_offset - to_offset;
        int result = cloning.to_copy ? copy_some(store, &cloning) : share_some(store, &cloning);
        if (result < 0)
            return done ? (ssize_t)done : result;
    }
    return (ssize_t)(cloning.to_offset - to_offset);
}
