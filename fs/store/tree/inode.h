/* The rows of inodes, and the row of totals. */
#ifndef STORE_TREE_INODE_H
#define STORE_TREE_INODE_H

#include "fs/store/index/view.h"

/* A user's inode number is a snapshot's id, or 0, and then this many bits of the inode's own. */
#define INO_BITS 40
#define INO_LIMIT STORE_SNAPSHOT_INODES
_Static_assert(INO_LIMIT >> INO_BITS == 1, "the live tree has all lower numbers");
#define SLOT_LIMIT ((uint64_t)1 << 39)

/* Among an inode's flags, beside STORE_FLAGS. */
#define INODE_HASHED 1U   /* a directory whose names are in TABLE_HASHES */
#define INODE_LINKABLE 2U /* a file that has not had a name yet */

struct inode {
    uint64_t ino;
    uint64_t parent, slot; /* a directory's name; for other types a hint: the last that it got */
    uint32_t mode, uid, gid, links, flags;
    uint64_t size;   /* of a directory: its entries */
    uint64_t device; /* of a directory: the last slot that it has given out */
    uint64_t settings;
    uint64_t era; /* the number of snapshots that had been taken when its contents last changed */
    struct timespec atime, mtime, ctime, btime;
};

struct totals {
    uint64_t next_ino, next_snapshot;
    uint64_t inodes, files, directories, content_bytes; /* with the nameless */
};

/* False if the row makes no sense. */
bool inode_from_row(const uint64_t row[INODE_COLUMNS], struct inode *inode);
void inode_to_row(const struct inode *inode, uint64_t row[INODE_COLUMNS]);

/* -ENOENT if there is none; the others also check its type. */
int inode_load(struct view *view, uint64_t ino, struct inode *inode);
int inode_load_file(struct view *view, uint64_t ino, struct inode *inode);
int inode_load_dir(struct view *view, uint64_t ino, struct inode *inode);

/* For one that a name leads to, so that its absence is damage. */
int inode_load_named(struct view *view, uint64_t ino, struct inode *inode);

/* The settings that its data is packed with, as a chunk keeps them, and its own for patches. */
uint64_t inode_packing(struct view *view, const struct inode *inode);

/* All but st_blocks. */
void inode_stat(const struct inode *inode, struct stat *out);

bool totals_load(struct view *view, struct totals *totals);
void totals_to_row(const struct totals *totals, uint64_t row[TOTAL_COLUMNS]);

/* Adds an inode, or with a `sign` of -1 takes it out. */
void totals_count(struct totals *totals, const struct inode *inode, int sign);

#endif
