/*
 * Inodes, read and written by value through a write-back cache, so that the many changes that
 * writing one file makes cost one row. Locked, all of it.
 */
#ifndef STORE_TREE_INODE_H
#define STORE_TREE_INODE_H

#include "fs/store/index/schema.h"
#include "fs/store/store.h"

#define INODE_CACHE_SLOTS 4096

struct inode {
    uint64_t ino;
    uint64_t parent; /* exact for a directory; for a file, where it was last given a name */
    uint32_t mode, uid, gid, links;
    uint64_t size;
    uint64_t stored; /* its share of the compressed bytes */
    uint64_t rdev;
    struct timespec atime, mtime, ctime;
};

struct inode_cache {
    struct inode slots[INODE_CACHE_SLOTS];
    uint64_t dirty[INODE_CACHE_SLOTS / 64];
    uint64_t changes;
};

/* -ENOENT if there is none. */
int inode_load(struct store *store, uint64_t ino, struct inode *inode);
/* The same, and an error that says what it is if it is of another kind. */
int inode_load_file(struct store *store, uint64_t ino, struct inode *inode);
int inode_load_dir(struct store *store, uint64_t ino, struct inode *inode);
/* For an inode that a name leads to, whose absence is damage. */
int inode_load_named(struct store *store, uint64_t ino, struct inode *inode);

/* Gives `inode` its number and counts it. It must be saved afterwards. */
void inode_create(struct store *store, struct inode *inode);
void inode_save(struct store *store, const struct inode *inode);
void inode_delete(struct store *store, const struct inode *inode);
/* Sets the length of a regular file, whose extents are the caller's business. */
void inode_resize(struct store *store, struct inode *inode, uint64_t size);
/* Sets mtime and ctime to now. */
void inode_touch(struct inode *inode);

void inode_stat(const struct inode *inode, struct stat *out);

/* Writes every changed inode to the index. */
void inode_cache_flush(struct store *store);
void inode_cache_clear(struct inode_cache *cache);

/* False if the row makes no sense. */
bool inode_from_row(const struct value row[COLUMNS_MAX], struct inode *inode);
void inode_to_row(const struct inode *inode, struct value row[COLUMNS_MAX]);

#endif
