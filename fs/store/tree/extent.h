/* Extents: where each range of a file lies. A range without one is a hole. */
#ifndef STORE_TREE_EXTENT_H
#define STORE_TREE_EXTENT_H

#include "fs/store/index/generation.h"
#include "fs/store/index/view.h"

#define ZERO_RUN_MIN ((uint32_t)64 << 10) /* so many written zeros become a hole */

struct extent {
    uint64_t ino, offset, length;
    uint64_t source; /* a piece; SOURCE_LOG and a log file; or 0 for a hole */
    uint64_t start;  /* the offset in the piece, or the address in the log file */
};

static inline uint64_t extent_end(const struct extent *extent)
{
    return extent->offset + extent->length;
}

static inline bool extent_is_logged(const struct extent *extent)
{
    return extent->source & SOURCE_LOG;
}

/* The part within [from, to), which must overlap it. */
struct extent extent_clip(struct extent extent, uint64_t from, uint64_t to);

/* A row of a generation. */
struct extent extent_from_change(const uint64_t row[EXTENT_COLUMNS]);

/* A row of a page, where a length of 0 stands for the whole piece. Notes damage in the view. */
bool extent_from_row(struct view *view, const uint64_t row[EXTENT_COLUMNS], struct extent *extent);

/* The first extent in the pages alone that ends after `offset`, whole. */
bool extent_settled(struct view *view, uint64_t ino, uint64_t offset, struct extent *extent);

/* The first data in [from, to), clipped to that. The view's layers must be generations. */
bool extent_find(struct view *view, uint64_t ino, uint64_t from, uint64_t to,
                 struct extent *extent);

/* What it takes on disk. */
uint64_t extent_share(struct view *view, const struct extent *extent);

#endif
