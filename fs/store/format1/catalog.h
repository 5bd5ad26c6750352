/*
 * A catalog file of format 1: a header, entries in the codec's chunks, and a trailer. A base holds
 * every row of the tree; a log holds the changes since the file before it.
 */
#ifndef V1_CATALOG_H
#define V1_CATALOG_H

#include "fs/store/disk/fileset.h"

#define CATALOG_HEADER_SIZE 24
#define CATALOG_TRAILER_SIZE 48
#define CATALOG_ENDS_SIZE (CATALOG_HEADER_SIZE + CATALOG_TRAILER_SIZE)
#define CATALOG_BLOCK_SIZE ((size_t)1 << 20) /* most entries' bytes in one chunk */

/* An entry's first byte: a table's number, with or without ENTRY_DELETE, or one of the others. */
#define ENTRY_DELETE 4
#define ENTRY_RESET 8
#define ENTRY_CHUNK 9

struct catalog_label {
    uint64_t id;
    uint64_t previous; /* 0 for a base */
    uint64_t commit, time, next_ino, next_chunk;
    uint64_t body_size, body_hash; /* of the chunks between header and trailer */
};

/* Reads and verifies a file's two ends. -EBADMSG if it is unfinished, damaged or a stranger's. */
int v1_catalog_read_label(const struct fileset *set, uint64_t seed, uint64_t id,
                          struct catalog_label *label);

/* The header and the trailer, side by side. */
void v1_catalog_format_ends(const struct catalog_label *label, uint64_t seed,
                            uint8_t ends[CATALOG_ENDS_SIZE]);

#endif
