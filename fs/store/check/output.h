/*
 * The catalog that a repair writes. It begins empty, and gets the states in order, each as its
 * differences from the one before, so that snapshots share pages as they did.
 */
#ifndef STORE_CHECK_OUTPUT_H
#define STORE_CHECK_OUTPUT_H

#include "fs/store/check/job.h"
#include "fs/store/tree/inode.h"

struct output {
    struct check *check;
    struct draft draft;
    struct books books;
    uint64_t before[TREE_TABLES]; /* the roots of the last state that was ended */
    struct totals totals;
};

/* The caller owes an output_end. Errors go to the check. */
void output_begin(struct output *output, struct check *check, uint64_t last_log);
void output_end(struct output *output);

/* Takes out the rows that the last state had of this inode. */
void output_clear(struct output *output, uint64_t ino);
void output_put(struct output *output, enum table table, const struct row *row);
void output_end_state(struct output *output, const struct state *state);

/* Adds the rows of all data that the states use, copies the chunks that move, and commits. */
struct manifest *output_commit(struct output *output);

#endif
