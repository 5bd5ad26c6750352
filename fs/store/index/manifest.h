/*
 * A manifest is one whole state of the store: the root page of each table, and what it takes to
 * find the pages. It ends a catalog file, whose front record points at it.
 */
#ifndef STORE_INDEX_MANIFEST_H
#define STORE_INDEX_MANIFEST_H

#include "codec/bwtfs_codec.h"
#include "fs/store/base/types.h"
#include "fs/store/index/tables.h"
#include "fs/store/segment/sealed.h"

#define CATALOG_FRONT_SIZE (RECORD_HEADER_SIZE + STORE_UUID_SIZE + 8)
#define MANIFEST_HISTORY 32

/* Sums over the tables of pieces, chunks and segments. */
struct accounts {
    uint64_t pieces, patched_pieces;
    uint64_t shared_bytes;  /* uses of pieces beyond the first */
    uint64_t patched_bytes; /* the lengths of patched pieces, less their patches' sizes */
    uint64_t base_bytes;    /* the sizes of pieces that only patches use */
    uint64_t chunks, chunk_bytes, content_bytes;
    uint64_t dead_bytes;  /* of chunks' records, in proportion to their unused content */
    uint64_t waste_bytes; /* that, and what chunks lose by being small or raw */
    uint64_t segments, segment_bytes, parity_bytes;
};

struct catalog_file {
    uint64_t id;
    uint64_t size, live; /* of its pages' records */
};

struct page_place {
    uint64_t id;
    struct record_place place;
};

struct manifest {
    uint64_t id; /* of its catalog file; 0 before the first */
    uint64_t claim, time;
    uint64_t last_log; /* the changes in this log file and all before it are in */
    uint64_t next_page, next_piece, next_chunk;
    uint64_t chunk_size, patches, parity; /* the writer's settings */
    /* What was left when tidying last ended, so that it does not begin again for the same. */
    uint64_t waste_left, base_bytes_left;
    struct accounts accounts;
    uint64_t roots[TABLE_COUNT];
    uint64_t
        history[MANIFEST_HISTORY]; /* the last manifest of each earlier opening, newest first */
    bwc_recipe recipe;
    struct LIST_OF(struct catalog_file) files;
    struct LIST_OF(struct page_place) table_pages; /* those of TABLE_PAGES, which lists the rest */
};

/* That of a store with no rows. NULL when out of memory, as for manifest_copy. */
struct manifest *manifest_new(void);
struct manifest *manifest_copy(const struct manifest *manifest);
void manifest_free(struct manifest *manifest); /* takes NULL */

struct catalog_file *manifest_file(const struct manifest *manifest, uint64_t id);

/* The bytes of its pages, as they lie in one copy of the catalog. */
uint64_t manifest_live_bytes(const struct manifest *manifest);

/* Whether it is the manifest `id`, or came of it by commits. False for one that is too far back. */
bool manifest_descends_from(const struct manifest *manifest, uint64_t id);

/* Where the front record of a catalog file says that its manifest is; no size if it has none. */
struct record_place manifest_place(uint64_t id, const uint8_t front[CATALOG_FRONT_SIZE]);

/* -ENODATA if the catalog file is whole but has no manifest; -EIO if it cannot be read. */
int manifest_read(struct sealed *files, uint64_t id, struct manifest **out);

/* The store that a catalog file is of, from its first bytes; false if they are damaged. */
bool manifest_front_uuid(const uint8_t front[CATALOG_FRONT_SIZE], uint8_t uuid[STORE_UUID_SIZE]);

/* Begins a catalog file with its front record, unless one is open. */
int manifest_begin_file(struct sealed *files, const uint8_t uuid[STORE_UUID_SIZE]);

/* Gives the manifest the id of the open file, and appends it to that. */
int manifest_append(struct sealed *files, const uint8_t uuid[STORE_UUID_SIZE],
                    struct manifest *manifest);

#endif
