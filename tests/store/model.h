/*
 * A plain in-memory filesystem that is given the same random operations as a store, and says what
 * the store must answer. Each model has a directory of its own, so several can share one store.
 */
#ifndef TESTS_STORE_MODEL_H
#define TESTS_STORE_MODEL_H

#include "tests/store/fixture.h"

#define MODEL_DIRS 3
#define MODEL_NAMES 6
#define MODEL_PLACES ((size_t)MODEL_DIRS * MODEL_NAMES)
#define MODEL_CROWD 700 /* names in one more directory, which has about half of them at a time */
#define MODEL_SNAPSHOTS 4
#define MODEL_FILE_MAX (5 * CHUNK)
#define MODEL_NOTE "user.note"

/* What a file inherits from its directory. */
struct model_traits {
    uint32_t flags;
    struct store_settings settings;
};

struct model_file {
    uint64_t ino;
    uint8_t *bytes;
    size_t size;
    unsigned links;
    struct model_traits traits;
    uint64_t note;    /* its extended attribute; 0 if it has none */
    uint64_t version; /* differs after any call that may have changed it or its names */
};

struct model_tree {
    struct model_file *names[MODEL_PLACES]; /* directory by directory */
    struct model_traits dirs[MODEL_DIRS];
    uint64_t crowd[MODEL_CROWD]; /* inodes of empty files, or 0 */
};

struct model_snapshot {
    char name[STORE_NAME_MAX + 1]; /* empty if there is none */
    struct model_tree tree;
};

/* The inodes of a tree's directories, which are others in each snapshot. */
struct model_dirs {
    uint64_t plain[MODEL_DIRS], crowd;
};

struct model {
    const struct fixture *fixture;
    uint64_t seed;
    char name[STORE_NAME_MAX + 1]; /* of its directories */
    struct model_dirs dirs;
    struct model_tree tree;
    struct model_snapshot snapshots[MODEL_SNAPSHOTS];
    uint64_t last_ino, last_snapshot, versions;
};

void model_init(struct model *model, const struct fixture *fixture, uint64_t seed);

/* Does one random operation on both. */
void model_step(struct model *model);
/* Compares every name, attribute and byte, in the snapshots too. */
void model_verify(const struct model *model);
/* Restores one of the snapshots, if there are any. No other model may share the store. */
void model_restore(struct model *model);
/* Removes every file and snapshot from both. */
void model_empty(struct model *model);

/* ---- Among the model's own files ---- */

size_t model_below(struct model *model, size_t limit);
void model_drop(struct model_file **name);
/* In a snapshot, or with NULL in the live tree. */
struct model_dirs model_find_dirs(const struct model *model, const struct model_snapshot *snapshot);
/* Clones a random range into some live file. `ino` is the source's number where it is now read. */
void model_clone_from(struct model *model, const struct model_file *from, uint64_t ino);
/* Compares a snapshot, or with NULL the live tree. */
void model_verify_tree(const struct model *model, const struct model_snapshot *snapshot);
/* The same for a difference, of which `new` may be the live tree. */
void model_verify_diff(const struct model *model, const struct model_snapshot *old,
                       const struct model_snapshot *new);

void model_snapshot_step(struct model *model);
void model_delete_snapshots(struct model *model);

#endif
