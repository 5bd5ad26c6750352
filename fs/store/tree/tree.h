/*
 * The tree of files and its snapshots: what the operations of store.h share. Each of them, declared
 * in operations.h, either reads in a scope or changes the live tree in one edit.
 */
#ifndef STORE_TREE_TREE_H
#define STORE_TREE_TREE_H

#include "fs/store/index/index.h"
#include "fs/store/tree/ahead.h"
#include "fs/store/tree/blocks.h"
#include "fs/store/tree/inode.h"
#include "fs/store/tree/lookups.h"

struct tree {
    struct index *index;
    struct chunks *chunks;
    const struct logger *logger;
    uint64_t seed;
    struct store_settings defaults; /* the mount's */
    uint64_t root_snapshot;         /* shown in place of the live tree, or 0 */
    void *context;
    void (*refresh)(void *context); /* looks for a later manifest; NULL unless one may come */

    atomic_uint sharing_paused; /* by jobs that are replacing pieces, so that a clone has to copy */
    struct lookups lookups;
    struct blocks blocks;
    struct ahead ahead;
};

/* `defaults` has every setting but perhaps the level. */
void tree_init(struct tree *tree, struct index *index, struct chunks *chunks,
               const struct store_settings *defaults);
void tree_destroy(struct tree *tree);

/* ---- Reading ---- */

/* The live tree or one snapshot. Inode numbers in it are the tree's own. */
struct scope {
    struct view view;
    uint64_t kept[KEPT_COLUMNS];
    uint64_t base; /* added to make a user's inode number */
};

static inline bool is_dot_dir(uint64_t user_ino)
{
    return user_ino == STORE_DOT_DIR || user_ino == STORE_SNAPSHOTS_DIR;
}

/* With the index locked: the state that lists the snapshots. */
void scope_of_snapshots(const struct tree *tree, struct scope *scope);

/* With the index locked: that of a snapshot, or with 0 the live tree. -ESTALE if it is gone. */
int scope_of(const struct tree *tree, uint64_t snapshot, struct scope *scope);

/* With the index locked: the scope of a user's inode number, and that inode. */
int scope_load(const struct tree *tree, uint64_t user_ino, struct scope *scope,
               struct inode *inode);

/* The same, and locks the index. The caller owes a scope_leave, whatever this returns. */
int scope_enter(struct tree *tree, uint64_t user_ino, struct scope *scope, struct inode *inode);
int scope_leave(struct tree *tree, const struct scope *scope, int result);

/* With st_blocks, and the user's inode number. */
void scope_stat(struct tree *tree, struct view *view, uint64_t base, const struct inode *inode,
                struct stat *out);

/* ---- Changing ---- */

struct edit {
    struct change change;
    struct tree *tree;
    struct totals totals, totals_before;
    struct timespec now;
};

/* The caller owes an edit_end, whatever this returns. */
int edit_begin(struct tree *tree, struct edit *edit);
int edit_end(struct edit *edit, int result);

/* -EROFS for an inode of a snapshot, and -EPERM if it has any of the flags `barred`. */
int edit_load(struct edit *edit, uint64_t user_ino, uint32_t barred, struct inode *inode);
void edit_save(struct edit *edit, const struct inode *inode);

/* Sets the times, and a file's era, for a change of contents. */
void edit_touch(const struct edit *edit, struct inode *inode);

/* Makes a range of a file a hole, or points it at a piece or into the log. */
void edit_cover(struct edit *edit, uint64_t ino, uint64_t offset, uint64_t length, uint64_t source,
                uint64_t start);
void edit_resize(struct edit *edit, struct inode *inode, uint64_t size);

#define FLAGS_FIXED (STORE_FLAG_IMMUTABLE | STORE_FLAG_APPEND)

#endif
