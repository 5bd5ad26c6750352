/*
 * A catalog file: a header, journal entries in the codec's chunks, and a trailer. A base holds
 * every row of the tree; a log holds the changes since the file before it, whose hash seeds its
 * own. So the files of two copies of a store, which share their ids, cannot form one chain.
 */
#ifndef STORE_CATALOG_FILE_H
#define STORE_CATALOG_FILE_H

#include "fs/store/disk/shelf.h"
#include "fs/store/store.h"

#include <xxhash.h>

#define CATALOG_SUFFIX ".cat"
#define CATALOG_HEADER_SIZE 24
#define CATALOG_TRAILER_SIZE 48
#define CATALOG_BLOCK_SIZE ((size_t)1 << 20) /* most entries' bytes in one chunk */

struct catalog_label {
    uint64_t id;
    uint64_t previous; /* 0 for a base */
    uint64_t commit, time, next_ino, next_chunk;
    uint64_t body_size, body_hash; /* of the chunks between header and trailer */
};

/* Reads and verifies a file's two ends. -EBADMSG if it is unfinished, damaged or a stranger's. */
int catalog_read_label(const struct shelf *shelf, uint64_t seed, uint64_t id,
                       struct catalog_label *label);

struct catalog_file {
    const struct shelf *shelf;
    uint64_t seed;
    struct catalog_label label;
    struct byte_list entries; /* the caller appends to these */
    int fd;
    bwc_context *context;
    XXH3_state_t *hash;
    uint8_t *block;
};

/* Call catalog_file_end afterwards, whatever this returns. */
int catalog_file_begin(struct catalog_file *file, const struct shelf *shelf, uint64_t seed,
                       uint64_t id, uint64_t previous, uint64_t previous_hash);
/* Compresses and writes as many whole blocks as `entries` holds. */
int catalog_file_drain(struct catalog_file *file);
/* If `result` is 0, writes the rest and the trailer, durably; if not, or if that fails, deletes. */
int catalog_file_end(struct catalog_file *file, int result);

#endif
