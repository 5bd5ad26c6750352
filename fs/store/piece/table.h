/*
 * Reading the rows that say where bytes lie. A piece is an immutable run of bytes with a lasting
 * id. It lies in a chunk, as those bytes or as a patch against pieces with lower ids; the chunk's
 * record lies in a segment.
 */
#ifndef STORE_PIECE_TABLE_H
#define STORE_PIECE_TABLE_H

#include "fs/store/base/types.h"
#include "fs/store/index/view.h"
#include "fs/store/segment/chunks.h"

#define MEMBERS_MAX ((size_t)1 << 18) /* pieces in a chunk, or chunks in a segment */

struct piece {
    uint64_t id, chunk;
    uint32_t start, size; /* in the chunk's content */
    uint32_t length;      /* of the bytes that it stands for */
    uint64_t used;        /* the sum of the lengths of its extents; see pack/extents.h */
    uint64_t dependents;  /* patches against it */
    unsigned base_count;
    uint64_t bases[STORE_BASES_MAX];
};

struct chunk {
    uint64_t id, segment, checksum;
    uint32_t position, stored; /* of its record */
    uint32_t content, live;    /* decoded, and how much of that is pieces */
    uint64_t settings;         /* the own settings of its files; see settings.h */
    uint32_t raw_reason;       /* a store_raw_reason */
    uint32_t rough;            /* thousandths that it loses by being small or raw */
};

struct segment {
    uint64_t id;
    uint64_t size, live; /* of its records */
    uint64_t parity;     /* bytes */
    bool punched;        /* dead records read as zeros, so the parity is of no use */
};

/* These note damage in the view if the row makes no sense. */
bool piece_from_row(struct view *view, const uint64_t *row, struct piece *piece);
bool chunk_from_row(struct view *view, const uint64_t *row, struct chunk *chunk);
bool segment_from_row(struct view *view, const uint64_t *row, struct segment *segment);

void chunk_to_row(const struct chunk *chunk, uint64_t row[CHUNK_COLUMNS]);

/* False if there is no such row. */
bool piece_find(struct view *view, uint64_t id, struct piece *piece);
bool chunk_find(struct view *view, uint64_t id, struct chunk *chunk);
bool segment_find(struct view *view, uint64_t id, struct segment *segment);

/* For a row that must be there: its absence is damage. */
bool piece_load(struct view *view, uint64_t id, struct piece *piece);
bool chunk_load(struct view *view, uint64_t id, struct chunk *chunk);
bool segment_load(struct view *view, uint64_t id, struct segment *segment);

/*
 * The pieces that were put into a chunk, or the chunks into a segment, in order. Those that have
 * since moved or gone are among them.
 */
bool members_load(struct view *view, enum table table, uint64_t id, struct id_list *members);
void members_encode(const struct id_list *members, struct encoder *out);

struct chunk_ref chunk_ref_of(const struct chunk *chunk);

/* What `size` bytes of its content take of a chunk's record. */
uint64_t chunk_share(const struct chunk *chunk, uint64_t size);

/* Its unused thousandths plus its rough ones. */
uint32_t chunk_decay(const struct chunk *chunk);

/* What `length` bytes of a piece take on disk. */
uint64_t piece_share(const struct piece *piece, const struct chunk *chunk, uint64_t length);

#endif
