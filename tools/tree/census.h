/* Takes stock of files on disk. */
#ifndef TREE_CENSUS_H
#define TREE_CENSUS_H

#include "tools/tree/inodes.h"
#include "tools/tree/walk.h"

struct census {
    uint64_t files, directories;
    uint64_t entries, name_bytes; /* of every kind; the targets of symlinks count as names */
    uint64_t content_bytes;       /* the files' lengths */
    uint64_t data_bytes;          /* the same without holes */
    uint64_t disk_bytes;          /* as du counts */
};

/*
 * `paths` ends with NULL. Returns false if something is unreadable, and reports it
 * unless `quiet`.
 */
bool census_take(struct census *census, const char *const *paths, bool quiet);

/* The walk that a census makes: each directory once, however the paths overlap. */
struct tour {
    const char *const *paths; /* set these two, and zero the rest */
    bool quiet;
    bool failed;
    bool repeat; /* the item is another name of a file that came before */
    struct walk *walk;
    struct inodes visited;
};

const struct walk_item *tour_next(struct tour *tour);

/* False if it had to pass over something. */
bool tour_end(struct tour *tour);

#endif
