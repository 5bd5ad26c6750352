/*
 * Directory entries. Each has a slot, a number that orders its directory and never changes while
 * the entry lasts; it is the inode's number wherever that is free. Locked, all of it.
 */
#ifndef STORE_TREE_ENTRY_H
#define STORE_TREE_ENTRY_H

#include "fs/store/index/index.h"
#include "fs/store/tree/inode.h"

struct entry {
    uint64_t dir, slot, ino;
    uint32_t type; /* the S_IFMT bits */
    char name[STORE_NAME_MAX + 1];
};

/* 0 if a directory can hold this name. */
int entry_check_name(const char *name);

/* False if the row makes no sense. */
bool entry_from_row(const struct value row[COLUMNS_MAX], struct entry *entry);
/* Reads the next row of a query for `* FROM names`. */
bool entry_next(struct store *store, struct query *query, struct entry *entry);

/* Loads the directory and fills in `entry`, whose `ino` is 0 if the name is free. */
int entry_find(struct store *store, uint64_t dir, const char *name, struct inode *parent,
               struct entry *entry);
/* Loads the inode that a name leads to. "." is `dir` itself, even if that is no directory. */
int entry_follow(struct store *store, uint64_t dir, const char *name, struct inode *inode);
/* One name of `inode`. Unless `thorough`, it looks only where the name usually is. */
bool entry_of(struct store *store, const struct inode *inode, bool thorough, struct entry *entry);
bool entry_dir_is_empty(struct store *store, uint64_t dir);

/* Points `entry` at `inode`, in a new slot if it has none. */
void entry_save(struct store *store, struct entry *entry, const struct inode *inode);
void entry_delete(struct store *store, const struct entry *entry);

#endif
