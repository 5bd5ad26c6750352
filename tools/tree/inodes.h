/* Remembers a number for each inode on disk, where a tree may span several devices. */
#ifndef TREE_INODES_H
#define TREE_INODES_H

#include "fs/store/base/map.h"

#include <sys/stat.h>

/* Empty when zeroed. */
struct inodes {
    struct map devices; /* a map of inode numbers for each */
};

/* The number kept for this inode, 0 at first. The pointer is valid until the next call. */
uint64_t *inodes_at(struct inodes *inodes, const struct stat *st);

void inodes_free(struct inodes *inodes);

#endif
