/* The rows of the `chunks` table, and the totals that follow from them. */
#ifndef STORE_DATA_CHUNKS_H
#define STORE_DATA_CHUNKS_H

#include "fs/store/base/list.h"
#include "fs/store/index/state.h"

#define PER_MILLE 1000

struct store;

struct chunk {
    uint64_t id, segment, position;
    uint32_t stored, content; /* the sizes of its record and of what that decodes to */
    uint64_t checksum;
    uint32_t live;  /* content that extents use */
    bool shared;    /* two of them overlap */
    bool stale;     /* extents have gone since those two were counted */
    uint32_t rough; /* thousandths that it loses by being small, or by holding fragments */
};

struct chunks {
    struct chunk last; /* the row last read or written */
    bool any_stale;
    uint64_t counting; /* the chunk whose extents are being counted, */
    bool disturbed;    /* and whether they have changed meanwhile */
};

/* The thousandths of a chunk that packing it again would save. */
uint32_t chunk_decay(const struct chunk *chunk);
/* What `length` bytes of a chunk count for in a file's size on disk. Never 0. */
uint64_t chunk_share(const struct chunk *chunk, uint32_t length);
/* Adds the chunk to the totals in `state`, or with a `step` of -1 takes it out. */
void chunk_count(struct state *state, const struct chunk *chunk, int step);

/* False if the row makes no sense. */
bool chunk_from_row(const struct value row[COLUMNS_MAX], struct chunk *chunk);
void chunk_put(struct index *index, const struct chunk *chunk);

/* Reads and verifies a chunk's record into `record`. -EIO if it is missing or damaged. */
int chunks_read(struct store *store, uint64_t id, struct chunk *chunk, struct byte_list *record);

/* ---- Locked ---- */

/* Reads the next row of a query for `* FROM chunks`. */
bool chunks_next(struct store *store, struct query *query, struct chunk *chunk);
bool chunks_load(struct store *store, uint64_t id, struct chunk *chunk);
/* Adds, changes or deletes a row: `before` or `after` may be NULL. */
void chunks_save(struct store *store, const struct chunk *before, const struct chunk *after);

uint64_t chunks_share(struct store *store, uint64_t id, uint32_t length);
void chunks_mark_stale(struct store *store, uint64_t id);
void chunks_mark_shared(struct store *store, uint64_t id);

#endif
