/*
 * Files that small changes have left in fragments. A change is stored as it comes, and reads
 * nothing old. What that wastes is counted as a debt, and a range is rewritten only once its debt
 * is a good part of its length, so the work stays in proportion to the writing.
 */
#ifndef STORE_PACK_FRAGMENTS_H
#define STORE_PACK_FRAGMENTS_H

#include "fs/store/pack/intake.h"
#include "fs/store/tree/inode.h"

struct fragments {
    uint64_t ino;
    uint64_t from, to; /* the range that has them */
    uint64_t debt;
    uint64_t overwrites; /* small ones, in the midst of data */
    bool scattered;      /* there have been so many of those that the file gets small chunks */
};

/* Zeros, but for the inode, if it has no row. */
struct fragments fragments_load(struct view *view, uint64_t ino);
struct fragments fragments_from_row(const uint64_t *row);
void fragments_save(struct draft *draft, const struct fragments *fragments);

/* Counts one more, which takes or wastes `bytes` in [from, to). */
void fragments_note(struct fragments *fragments, uint64_t from, uint64_t to, uint64_t bytes);
void fragments_note_overwrite(struct fragments *fragments, uint64_t file_size);

/*
 * Rewrites the loose extents of a file from `from` to `to`, and with `apply_settings` those that
 * have other settings than the file. It takes what it rewrites from `*budget`, and returns how far
 * it got: UINT64_MAX at the end.
 */
uint64_t fragments_rewrite(struct intake *intake, const struct inode *inode, uint64_t from,
                           uint64_t to, bool apply_settings, uint64_t *budget);

#endif
