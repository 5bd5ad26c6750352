/*
 * From digests and features to the pieces that have them, kept in the local files index/ID.hint.
 * These are only hints: they may be lost, stale or wrong. One thread at a time.
 */
#ifndef STORE_PIECE_HINTS_H
#define STORE_PIECE_HINTS_H

#include "fs/store/piece/cut.h"
#include "fs/store/piece/hint_block.h"

/* For `dir`: there are no files, nothing may be saved, and memory is not bounded. */
#define HINTS_IN_MEMORY (-1)

struct hints;

/*
 * Quick. `dir` is not owned. `seed` is the store's own and never changes: files made with another
 * count as damaged. Those are ignored, and deleted at the next save.
 */
int hints_open(int dir, uint64_t seed, struct hints **out);
/* Writes nothing. Takes NULL. */
void hints_close(struct hints *hints);

/* The piece is found at once. To bound memory this may save by itself. Returns 0 or -ENOMEM. */
int hints_add(struct hints *hints, uint64_t piece, const struct sketch *sketch);
/* Both give the newest first, and return how many. */
size_t hints_find_digest(struct hints *hints, uint32_t digest, uint64_t *pieces, size_t room);
size_t hints_find_feature(struct hints *hints, uint32_t feature, uint64_t pieces[HINTS_PER_KEY]);

/*
 * Writes what was added, merging files so that they stay few at logarithmic cost; if `closing`,
 * also all the small ones. It newly writes at most `room` bytes. An attempt: no error matters.
 */
void hints_save(struct hints *hints, bool closing, uint64_t room);
/* Rewrites all into one file, or none, without the pieces that are not alive. Asks in order. */
void hints_purge(struct hints *hints, bool (*alive)(void *context, uint64_t piece), void *context);
/* Pieces added and not purged. */
uint64_t hints_piece_count(const struct hints *hints);

/*
 * Notes that every living piece with an id in [first, end) has been added. That is saved with the
 * hints, so a lost or damaged file leaves a gap.
 */
void hints_cover(struct hints *hints, uint64_t first, uint64_t end);
/* The first range of ids in [1, end) that is not covered; false if there is none. */
bool hints_gap(const struct hints *hints, uint64_t end, uint64_t *gap_first, uint64_t *gap_end);

#endif
