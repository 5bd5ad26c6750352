/* Goes through the extents of a file or a chunk, and works out what files take in a store. */
#ifndef TREE_EXTENTS_H
#define TREE_EXTENTS_H

#include "fs/store/store.h"

#define EXTENT_BATCH 256

struct extents {
    struct store *store;
    uint64_t ino, chunk; /* one of them is 0 */
    uint64_t resume;     /* an offset in the file, or a count of the chunk's users */
    size_t next, count;
    bool more;
    int result; /* at the end: 0, or why the end came early */
    struct store_extent batch[EXTENT_BATCH];
};

void extents_of_file(struct extents *extents, struct store *store, uint64_t ino);
void extents_of_chunk(struct extents *extents, struct store *store, uint64_t chunk);

/* NULL at the end. */
const struct store_extent *extents_next(struct extents *extents);

/* -ENOENT, with a cause, if there is no such chunk. */
int chunk_by_id(struct store *store, uint64_t id, struct store_chunk *chunk);

/* A file's share of the stored bytes. A file with data never takes nothing. */
int stored_share(struct store *store, const struct stat *st, uint64_t *bytes);

#endif
