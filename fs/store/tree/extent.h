/* Extents: where each range of a file lies. What has no extent reads as zeros. */
#ifndef STORE_TREE_EXTENT_H
#define STORE_TREE_EXTENT_H

#include "fs/store/base/list.h"
#include "fs/store/index/index.h"
#include "fs/store/tree/inode.h"

/* An aligned run of zeros this long is stored as a hole. */
#define ZERO_RUN_MIN ((uint32_t)64 << 10)

struct extent {
    uint64_t ino, offset;
    uint32_t length;
    uint32_t digest; /* of exactly these bytes, to find duplicates by; or 0 */
    int64_t source;  /* a chunk's id, or a staging file's id negated */
    uint64_t start;  /* within the chunk's content, or a staging address */
};

struct extent_list LIST_OF(struct extent);

static inline uint64_t extent_end(const struct extent *extent)
{
    return extent->offset + extent->length;
}

static inline bool extent_is_staged(const struct extent *extent)
{
    return extent->source < 0;
}

/* The part of `extent` within [from, to), which it must touch. */
struct extent extent_clip(struct extent extent, uint64_t from, uint64_t to);

/* Whether both take their bytes from the same place wherever they overlap. */
bool extent_same_mapping(const struct extent *a, const struct extent *b);

/* False if the row makes no sense. */
bool extent_from_row(const struct value row[COLUMNS_MAX], struct extent *extent);

/* ---- Locked ---- */

/* Reads the next row of a query for `* FROM extents`. */
bool extent_next(struct store *store, struct query *query, struct extent *extent);

/* Up to `room` whole extents that touch [from, to), in order. */
size_t extent_find(struct store *store, uint64_t ino, uint64_t from, uint64_t to,
                   struct extent *out, size_t room);
/* Replaces the contents of `list` by all extents in [from, to), clipped to it. */
int extent_collect(struct store *store, uint64_t ino, uint64_t from, uint64_t to,
                   struct extent_list *list);
/* Up to `room` extents that use `source`, in order, after the place that `after` has in a file. */
size_t extent_users(struct store *store, int64_t source, const struct extent *after,
                    struct extent *out, size_t room);

/* These keep inode->stored right, and leave it to the caller to save the inode. */
void extent_punch(struct store *store, struct inode *inode, uint64_t from, uint64_t to);
/* The range must be a hole. */
void extent_add(struct store *store, struct inode *inode, const struct extent *extent);
/* Deletes up to `count` extents. Returns 1 if there may be more. */
int extent_drop_some(struct store *store, struct inode *inode, size_t count);

/* ---- Not locked ---- */

/* Reads the bytes. -EAGAIN if they have been replaced or moved since the extent was found. */
int extent_read(struct store *store, const struct extent *extent, uint8_t *out);

#endif
