/*
 * One extraction. It first plans: walks the store, makes the directories and notes every extent.
 * Then it writes the extents in the order of their chunks, so that each chunk is decoded once
 * however the files are fragmented. A patch is read along with the chunk that its chain of bases
 * starts in: patches are small and stay in the cache, but their bases would not. Hard links and the
 * directories' attributes come last.
 *
 * Nothing under DEST is reached by a path. Each directory is opened from the one above without
 * following a symlink, and each file is made under a spare name and renamed when it is complete.
 */
#ifndef EXTRACT_JOB_H
#define EXTRACT_JOB_H

#include "fs/store/base/list.h"
#include "fs/store/store.h"
#include "tools/tree/path.h"

enum node_state {
    NODE_PLANNED,
    NODE_BEGUN,  /* exists: a directory that is to get its attributes, or a file's spare name */
    NODE_PLACED, /* nothing more to do */
    NODE_FAILED,
};

/* An entry to restore. The first is DEST itself, and a directory comes before its entries. */
struct node {
    char *name;
    size_t parent, depth;
    struct stat st;
    enum node_state state;
    bool damaged;
    size_t original;   /* the node that this is a hard link to, or 0 */
    size_t spans_left; /* of a regular file */
    char spare[SPARE_NAME_SIZE];
};

/* An extent of a node. */
struct span {
    struct store_extent extent;
    size_t node;
    uint64_t chunk; /* with which it is read; 0 if it is not packed yet */
};

struct open_dir {
    size_t node;
    int fd;
};

struct job {
    struct store *store;
    const char *dest;
    bool overwrite, keep_damaged, owners, xattrs;
    struct stat store_dirs[2]; /* the store's own directories, which are never entered */

    bool failed;  /* something has been reported */
    bool stopped; /* DEST takes no more */
    struct LIST_OF(struct node) nodes;
    struct LIST_OF(struct span) spans;
    struct LIST_OF(struct open_dir) chain; /* from DEST down to the directory used last */
};

/* ---- dest.c: errors are as in fail.h ---- */

/* Opens DEST, making it and the directories above it if needed. Returns 1 if it made DEST. */
int dest_open(struct job *job);
void dest_close(struct job *job);

/* The descriptor of a directory node. It belongs to the job, and is valid until the next call. */
int dest_dir(struct job *job, size_t index);

/* Makes a directory or takes the one that is there; for anything else, checks that it may. */
int dest_prepare(struct job *job, struct node *node);

/* Renames a node from its spare name. */
int dest_place(struct job *job, struct node *node);

/* Where a node goes, for messages. The caller frees it. */
char *dest_path(const struct job *job, const struct node *node);

/* Reports a node's failure, and removes its spare name. */
void dest_fail(struct job *job, struct node *node, int result);

/* ---- attributes.c ---- */

/* `fd` is the node's, or -1 to use its spare name. Reports what it cannot restore. */
void restore_attributes(struct job *job, const struct node *node, int fd);

/* ---- plan.c ---- */

/* Keeps those of `paths` (ending with NULL) that the store has, and reports the others. */
struct selection *selection_new(struct job *job, const char *const *paths);
bool selection_is_empty(const struct selection *selection);
void selection_free(struct selection *selection);

void plan_nodes(struct job *job, const struct selection *selection, bool made_dest);

/* ---- restore.c ---- */

void restore_nodes(struct job *job);

#endif
