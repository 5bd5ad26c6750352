/*
 * Changing the extents in the pages, and with them the count of each piece's use.
 *
 * Put the snapshots in a line, with the live tree last. An extent counts once for each unbroken run
 * of those states that has its very row. So taking a snapshot changes no count, and deleting one
 * changes only those of the rows in which it differs from its neighbours.
 */
#ifndef STORE_PACK_EXTENTS_H
#define STORE_PACK_EXTENTS_H

#include "fs/store/pack/round.h"
#include "fs/store/tree/extent.h"

/* For an extent of the round's base, which the round has not changed yet. */
void extents_remove(struct round *round, const struct extent *extent);

void extents_add(struct round *round, const struct extent *extent);

/* Whether the newest snapshot has this extent too. */
bool extents_is_kept(struct round *round, const struct extent *extent);

/* Keeps the tree, as the draft has it now, as a snapshot. */
void extents_keep_snapshot(struct round *round, uint64_t id);

/* Gives up the pages and pieces of a snapshot. It must come before any change to the tree. */
void extents_release_snapshot(struct round *round, uint64_t id);

#endif
