/*
 * A generation is the changes in one log file, as rows in memory. The newest grows; the others are
 * frozen, and wait for the packer.
 *
 * Its extents differ from other rows: each covers a range of its file, and hides whatever older
 * states have there. So a change to a file need not look at its old extents, however many they are.
 */
#ifndef STORE_INDEX_GENERATION_H
#define STORE_INDEX_GENERATION_H

#include "fs/store/base/varint.h"
#include "fs/store/index/recent.h"

/* An extent's source is a piece; or this plus a log file, with an address as its start; or 0. */
#define SOURCE_LOG ((uint64_t)1 << 63)

struct generation {
    uint64_t log; /* its file */
    struct recent *rows;
    uint64_t log_bytes;   /* the length of the file */
    uint64_t data_bytes;  /* in the file, and still in use */
    uint64_t freed_bytes; /* of files, that its holes cover at most */
    uint64_t begun;       /* the time of its first change, as now_ms() gives it */
    uint64_t snapshot;    /* the one that is taken at its end, or 0 */
    bool shares_pieces;
};

struct generation *generation_new(uint64_t log);
void generation_free(struct generation *generation); /* takes NULL */

/* Adds a change to those of one call, as the log keeps them. */
void generation_encode(struct encoder *out, enum table table, enum recent_kind kind,
                       const struct row *row);

/* Applies the changes of one call. -EUCLEAN if they make no sense. */
int generation_apply(struct generation *generation, const uint8_t *changes, size_t size);

#endif
