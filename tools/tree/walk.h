/*
 * A depth-first walk over a tree, in a store or on disk. It follows no symlink below its start,
 * enters no directory from within itself, and reports and passes over whatever it cannot read.
 */
#ifndef TREE_WALK_H
#define TREE_WALK_H

#include "tools/tree/listing.h"

struct walk;

/* Valid until the next call on its walk. */
struct walk_item {
    const char *path;
    const char *name;
    struct stat st;
    size_t depth;  /* 0 for the start */
    bool leaving;  /* a directory's second visit, after its entries */
    int parent_fd; /* on disk: where `name` is found */

    /* On leaving: all the directory's entries, or NULL if it could not be read in full. */
    struct listing *entries;
};

/* With no `order`, entries come as they are packed. */
struct walk *walk_store(struct store *store, const char *path, listing_order *order);

/* For a new walk of a store: shows the progress line until walk_end. */
void walk_show_progress(struct walk *walk, const char *label);

/* Entries come in the order that compresses best. A `quiet` walk reports nothing. */
struct walk *walk_disk(const char *path, bool quiet);

/* NULL at the end, and once interrupted(). */
const struct walk_item *walk_next(struct walk *walk);

/* Passes over the entries and the second visit of the item just returned, if it has any. */
void walk_skip(struct walk *walk);

/* Opens an item on disk for reading, or gives a negative errno. Its atime stays, if allowed. */
int walk_open(const struct walk_item *item);

/* Frees the walk. False if it had to pass over something. */
bool walk_end(struct walk *walk);

/* Lets this process hold a descriptor for each level of a very deep tree. */
void walk_allow_depth(void);

#endif
