/* A file's share of the disk, for st_blocks. It is worked out, not stored, so packing keeps it
 * true. */
#ifndef STORE_TREE_BLOCKS_H
#define STORE_TREE_BLOCKS_H

#include "fs/store/tree/inode.h"

#define BLOCKS_REMEMBERED 16

/* The last figures for files with many extents, which a busy program may ask for after each write.
 */
struct blocks {
    pthread_mutex_t mutex;
    struct {
        uint64_t ino, manifest, until, bytes;
    } known[BLOCKS_REMEMBERED];
};

/* In bytes: exact up to some hundreds of extents, and from samples beyond that. */
uint64_t blocks_of(struct blocks *blocks, struct view *view, uint64_t user_ino,
                   const struct inode *inode);

/* The file has lost data. */
void blocks_forget(struct blocks *blocks, uint64_t user_ino);

#endif
