/*
 * Snapshots as users see them: a row with a name and a time. It is the last change of its
 * generation, so taking one copies nothing; the packer then keeps that generation's roots.
 */
#ifndef STORE_TREE_SNAPSHOT_H
#define STORE_TREE_SNAPSHOT_H

#include "fs/store/tree/tree.h"

/* Fills in the id, time and name. Notes damage in the view if the row makes no sense. */
bool snapshot_from_row(struct view *view, const struct row *row, struct store_snapshot *snapshot);

/* Its id, or 0. */
uint64_t snapshot_find(struct view *view, const char *name);

/* The same, and -ENOENT with a cause if there is none. */
int64_t snapshot_need(struct view *view, const char *name);

/* Not yet durable. Errors are as for index_freeze too. */
int snapshot_create(struct tree *tree, const char *name, struct store_snapshot *made);
int snapshot_delete(struct tree *tree, const char *const *names, size_t count);

/* Fills in all but `own_bytes`. */
ssize_t snapshot_list(struct tree *tree, uint64_t first_id, struct store_snapshot *out,
                      size_t room);

#endif
