/*
 * The records of a staging file: a length, a checksum for each block of the data, and the data.
 * An address holds, from the top down, a salt, the record's position, and an offset into its data.
 */
#ifndef V1_STAGED_H
#define V1_STAGED_H

#include "fs/store/disk/fileset.h"

#define V1_STAGED_MAX ((uint32_t)1 << 20) /* most data in one record */
#define V1_STAGED_BLOCK ((uint32_t)16 << 10)

/* -EIO if any of it is missing or damaged. */
int v1_staged_read(struct fileset *staging, uint64_t seed, uint64_t id, uint64_t address,
                   uint8_t *out, uint32_t size);

#endif
