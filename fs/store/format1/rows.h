/* The rows of a format 1 index, in typed form. docs/format-1.md says what each field means. */
#ifndef V1_ROWS_H
#define V1_ROWS_H

#include "fs/store/base/types.h"

#include <stddef.h>

/* A symlink's target is kept as an attribute with this name, which no user can give. */
#define V1_TARGET_NAME ""
#define V1_PER_MILLE 1000

struct v1_inode {
    uint64_t ino, parent;
    uint32_t mode, uid, gid, links;
    uint64_t size, stored, rdev;
    struct timespec atime, mtime, ctime;
};

struct v1_entry {
    uint64_t dir, slot, ino;
    uint32_t type; /* the S_IFMT bits */
    char name[STORE_NAME_MAX + 1];
};

struct v1_extent {
    uint64_t ino, offset;
    uint32_t length, digest;
    int64_t source; /* a chunk's id, or a staging file's id negated */
    uint64_t start; /* within the chunk's content, or a staging address */
};

struct v1_chunk {
    uint64_t id, segment, position;
    uint32_t stored, content; /* the sizes of its record and of what that decodes to */
    uint64_t checksum;
    uint32_t live, rough;
    bool shared, stale;
};

struct v1_segment {
    uint64_t id, size, live_size;
    bool sealed;
};

struct v1_state {
    uint64_t commit, clean;
    uint64_t next_ino, next_chunk, next_file;
    uint64_t chunk_size, level, steps_low, steps_high;
    uint64_t inodes, files, directories, content_bytes;
    uint64_t chunks, chunk_bytes, dead_bytes, waste_bytes;
    uint64_t segments, segment_bytes;
    uint64_t churn;
    uint64_t catalog_first, catalog_last, catalog_hash;
    uint64_t catalog_base_bytes, catalog_log_bytes, catalog_stale;
};

static inline uint64_t v1_extent_end(const struct v1_extent *extent)
{
    return extent->offset + extent->length;
}

static inline bool v1_extent_is_staged(const struct v1_extent *extent)
{
    return extent->source < 0;
}

/* The part of `extent` within [from, to), which it must touch. */
struct v1_extent v1_extent_clip(struct v1_extent extent, uint64_t from, uint64_t to);

/* The thousandths of a chunk that packing it again would save. */
uint32_t v1_chunk_decay(const struct v1_chunk *chunk);
/* What `length` bytes of a chunk count for in a file's size on disk. */
uint64_t v1_chunk_share(const struct v1_chunk *chunk, uint32_t length);

#endif
