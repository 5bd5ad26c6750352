/*
 * The entries of directories. They are kept by slot, in order of creation, so a slot is a place in
 * a listing that lasts. A small directory is searched from end to end; only a large one pays for a
 * second row that finds a name by its hash.
 */
#ifndef STORE_TREE_ENTRY_H
#define STORE_TREE_ENTRY_H

#include "fs/store/index/index.h"
#include "fs/store/tree/inode.h"

#define ENTRIES_UNHASHED_MAX 256

struct entry {
    uint64_t dir, slot, ino;
    uint32_t type; /* the S_IFMT bits */
    char name[STORE_NAME_MAX + 1];
};

int entry_check_name(const char *name);
uint64_t entry_hash(uint64_t seed, const char *name);

/* Notes damage in the view if the row makes no sense. */
bool entry_from_row(struct view *view, const struct row *row, struct entry *entry);
struct row entry_to_row(const struct entry *entry, uint64_t values[NAME_COLUMNS]);

bool entry_at(struct view *view, uint64_t dir, uint64_t slot, struct entry *entry);

/* If there is none, `entry` gets the name, and 0 as its slot and inode. */
bool entry_find(struct view *view, uint64_t seed, const struct inode *dir, const char *name,
                struct entry *entry);

/* A name of the inode. Only if `thorough` does it look beyond the inode's hint. */
bool entry_of(struct view *view, const struct inode *inode, bool thorough, struct entry *entry);

/* The path of a name, or with NULL of the inode `dir`, for the caller to free. -ENOENT for none. */
int entry_path(struct view *view, uint64_t dir, const char *name, char **out);

/* These change the directory's inode too, and leave it to the caller to save. */

/* Call before any other change to a directory that may gain an entry. */
void entry_prepare(struct change *change, uint64_t seed, struct inode *dir);

/* Adds an entry. It gets a new slot unless it has one. */
void entry_add(struct change *change, uint64_t seed, struct inode *dir, struct entry *entry);
void entry_remove(struct change *change, uint64_t seed, struct inode *dir,
                  const struct entry *entry);

#endif
