/* Takes the bytes of files in order, cuts them into pieces, and gives the files extents for those.
 */
#ifndef STORE_PACK_INTAKE_H
#define STORE_PACK_INTAKE_H

#include "fs/store/pack/join.h"

struct intake {
    struct join join;
    uint64_t ino, settings;
    uint64_t offset; /* in the file, of the first byte that waits */
    struct byte_list waiting;
    size_t used;     /* of `waiting`, by pieces that are made */
    size_t examined; /* of `waiting`, for runs of zeros */
    uint64_t last_match;
};

void intake_init(struct intake *intake, struct round *round);
void intake_destroy(struct intake *intake);

/* Ends the file before it, and begins one. The ranges that follow must have no extents. */
void intake_begin(struct intake *intake, uint64_t ino, uint64_t settings);
void intake_add(struct intake *intake, uint64_t offset, const uint8_t *bytes, size_t size);

/* Makes pieces of all that waits. */
void intake_flush(struct intake *intake);

#endif
