/*
 * The catalog: a compressed copy of the tree's rows, kept with the segments, from which fsck can
 * rebuild the index. It is a base and the logs that follow it.
 */
#ifndef STORE_CATALOG_CATALOG_H
#define STORE_CATALOG_CATALOG_H

#include <stdbool.h>

struct store;

/*
 * Commits, and brings the catalog up to that commit: with a log, or with a new base if logs have
 * piled up, which `at_rest` judges more strictly. `before_trailer` (or NULL) can make what the
 * file refers to as safe as the file itself. The caller holds release.mutex.
 */
int catalog_update(struct store *store, bool at_rest, int (*before_trailer)(struct store *store));

#endif
