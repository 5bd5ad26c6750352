/*
 * Where an import goes: a store that this process has opened, or a live mount, which is changed
 * through system calls so that the kernel's caches stay true. Errors are as in fail.h.
 */
#ifndef IMPORT_SINK_H
#define IMPORT_SINK_H

#include "tools/tree/listing.h"
#include "tools/tree/xattrs.h"

/* For an owner or a group that the sink cannot give, and that is therefore left as it is. */
#define SINK_NO_ID ((uint32_t)-1)

/* An inode in the sink. Whoever has one filled in owes a sink_release. */
struct held {
    struct stat st; /* as it was found; st_ino is 0 if nothing is held */
    int path_fd;    /* in a mount: opened with O_PATH, or for writing if it is a new file */
    int data_fd;    /* in a mount: once its contents are read */
};

#define NOTHING_HELD ((struct held){.path_fd = -1, .data_fd = -1})

struct sink;

/* Each does as the function of store.h with its name, and follows no symlink. */
struct sink_calls {
    /* Holds an inode that was seen at `path`, which starts at the root with a slash. */
    int (*reach)(struct sink *sink, uint64_t ino, const char *path, struct held *out);
    int (*lookup)(struct sink *sink, const struct held *dir, const char *name, struct held *out);
    int (*list)(struct sink *sink, const struct held *dir, struct listing *listing);
    int (*make)(struct sink *sink, const struct held *dir, const char *name,
                const struct store_node *node, struct held *out);
    int (*link)(struct sink *sink, const struct held *file, const struct held *dir,
                const char *name);
    int (*remove)(struct sink *sink, const struct held *dir, const char *name, bool is_directory);
    int (*rename)(struct sink *sink, const struct held *dir, const char *name,
                  const char *new_name);

    /* Whether chattr has made it immutable or append-only. */
    bool (*is_protected)(struct sink *sink, const struct held *held);

    /* Brings `held->st` up to date. */
    int (*refresh)(struct sink *sink, struct held *held);
    /* Takes from `wanted` what this user cannot give a file here. May be NULL. */
    void (*limit)(struct stat *wanted);
    /* Sets the owner, the mode, the times and a regular file's length. */
    int (*setattr)(struct sink *sink, struct held *held, const struct stat *wanted);
    /* `changing`: they are about to be changed, and setattr will follow. */
    struct xattr_holder (*xattrs)(struct sink *sink, const struct held *held, bool changing);
    int (*readlink)(struct sink *sink, const struct held *link, char target[STORE_TARGET_MAX + 1]);

    ssize_t (*read)(struct sink *sink, struct held *file, uint64_t offset, void *buffer,
                    size_t size);
    /* Only for a file that `make` returned. */
    ssize_t (*write)(struct sink *sink, struct held *file, uint64_t offset, const void *data,
                     size_t size);
    int64_t (*seek_data)(struct sink *sink, struct held *file, uint64_t offset);
};

struct sink {
    const struct sink_calls *calls;
    struct store *store;   /* for sink_store_calls; NULL stands for one that is yet to be made */
    const char *mount_dir; /* for sink_mount_calls */
};

extern const struct sink_calls sink_store_calls, sink_mount_calls;

void sink_release(struct held *held);

static inline bool sink_has_owner(const struct stat *st, const struct stat *wanted)
{
    return (wanted->st_uid == SINK_NO_ID || wanted->st_uid == st->st_uid) &&
           (wanted->st_gid == SINK_NO_ID || wanted->st_gid == st->st_gid);
}

#endif
