/*
 * The last resort for data that cannot be packed, because the disk is full or its record cannot be
 * read: the log file becomes a segment as it is, and each record a raw chunk with one piece. That
 * writes nothing but rows, and the chunks are repacked like any others once they can be.
 */
#ifndef STORE_PACK_ADOPT_H
#define STORE_PACK_ADOPT_H

#include "fs/store/pack/extents.h"

struct adoption {
    struct map pieces; /* by the position of their records, plus 1 */
    struct id_list chunks;
    uint64_t live;
};

/* Gives an extent in the log an extent in a piece. */
void adopt_extent(struct round *round, struct adoption *adoption, const struct extent *extent,
                  uint64_t settings);

/* Adds the segment's row, if anything was adopted, and frees the adoption. */
void adopt_end(struct round *round, struct adoption *adoption, const struct generation *generation);

#endif
