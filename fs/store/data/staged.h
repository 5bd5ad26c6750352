/*
 * The records of a staging file: a length, a checksum for each block of the data, and the data.
 * An address is a record's position times STAGED_MAX, plus an offset into its data.
 */
#ifndef STORE_DATA_STAGED_H
#define STORE_DATA_STAGED_H

#include "fs/store/disk/shelf.h"

#define STAGING_SUFFIX ".stage"
#define STAGED_MAX ((uint32_t)1 << 20) /* most data in one record */
#define STAGED_BLOCK ((uint32_t)16 << 10)

struct staged_place {
    struct shelf_file *file;
    uint64_t address;
};

uint64_t staged_size(uint32_t data_size);

int staged_write(struct shelf *shelf, uint64_t seed, const struct staged_place *place,
                 const uint8_t *data, uint32_t size);
/* -EIO if any of it is missing or damaged. */
int staged_read(struct shelf *shelf, uint64_t seed, uint64_t id, uint64_t address, uint8_t *out,
                uint32_t size);

#endif
