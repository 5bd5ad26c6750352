/* What differs between two states of the tree, in time that follows the differences. */
#ifndef STORE_TREE_DIFF_H
#define STORE_TREE_DIFF_H

#include "fs/store/tree/tree.h"

/*
 * As store_snapshot_diff. A writer must hold the packer's turn, and "now" is then the end of the
 * last frozen generation.
 */
int tree_diff(struct tree *tree, const char *old_name, const char *new_name, store_change_fn *visit,
              void *context);

#endif
