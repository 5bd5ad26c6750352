/*
 * The operations on the tree. Each is as its namesake in store.h, but has not been admitted: a
 * change needs a log to go to, and gives -ENOSPC if that cannot be written.
 */
#ifndef STORE_TREE_OPERATIONS_H
#define STORE_TREE_OPERATIONS_H

#include "fs/store/tree/tree.h"

/* ---- list.c ---- */

int tree_lookup(struct tree *tree, uint64_t dir, const char *name, bool counts, struct stat *out);
int tree_resolve(struct tree *tree, const char *path, struct stat *out);
int tree_list(struct tree *tree, uint64_t dir, uint64_t cookie, unsigned flags,
              store_list_fn *visit, void *context);
int tree_path(struct tree *tree, uint64_t ino, char **out);

/* ---- names.c ---- */

int tree_make(struct tree *tree, uint64_t dir, const char *name, const struct store_node *node,
              struct stat *out);
int tree_link(struct tree *tree, uint64_t ino, uint64_t dir, const char *name, struct stat *out);
int tree_remove(struct tree *tree, uint64_t dir, const char *name, bool directory);
int tree_rename(struct tree *tree, uint64_t dir, const char *name, uint64_t new_dir,
                const char *new_name, unsigned flags, const struct store_node *whiteout);

/* Deletes an inode, if it is nameless and nobody has it looked up. */
int tree_reap(struct tree *tree, uint64_t ino);

/* The first nameless inode after `ino`; 0 if there is none. */
int64_t tree_next_orphan(struct tree *tree, uint64_t ino);

/* Passes over the inode numbers that changes which are lost may have given out. */
int tree_skip_inos(struct tree *tree, uint64_t count);

/* ---- attr.c ---- */

int tree_getattr(struct tree *tree, uint64_t ino, struct stat *out);
int tree_details(struct tree *tree, uint64_t ino, struct store_details *out);
int tree_setattr(struct tree *tree, uint64_t ino, const struct stat *values, unsigned which,
                 struct stat *out);
int tree_set_flags(struct tree *tree, uint64_t ino, uint32_t flags);
int tree_set_settings(struct tree *tree, uint64_t ino, const struct store_settings *settings);
bool tree_access_is_due(struct tree *tree, uint64_t ino, bool strictly);
int tree_note_access(struct tree *tree, uint64_t ino);
int tree_readlink(struct tree *tree, uint64_t ino, char target[STORE_TARGET_MAX + 1]);
int tree_getxattr(struct tree *tree, uint64_t ino, const char *name, void *value, size_t size);
int tree_listxattr(struct tree *tree, uint64_t ino, char *list, size_t size);
int tree_setxattr(struct tree *tree, uint64_t ino, const char *name, const void *value, size_t size,
                  int flags);
int tree_removexattr(struct tree *tree, uint64_t ino, const char *name);

/* ---- read.c ---- */

ssize_t tree_read(struct tree *tree, uint64_t ino, uint64_t offset, uint8_t *buffer, size_t size);
int64_t tree_seek(struct tree *tree, uint64_t ino, uint64_t offset, int whence);

/* ---- write.c ---- */

/* Of 1 to LOG_DATA_MAX bytes, which must fit in a file. */
int tree_write(struct tree *tree, uint64_t ino, uint64_t offset, const uint8_t *data,
               uint32_t size);
int tree_allocate(struct tree *tree, uint64_t ino, int mode, uint64_t offset, uint64_t length);

#define CLONE_EXTENTS 128

struct cloning {
    uint64_t from, from_offset, to, to_offset, left;
    uint64_t
        to_copy; /* so many bytes come next that cannot be shared, and are the caller's to copy */
};

/* Shares up to CLONE_EXTENTS extents, and moves `cloning` on. */
int tree_clone(struct tree *tree, struct cloning *cloning);

#endif
