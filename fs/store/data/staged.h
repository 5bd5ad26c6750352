/*
 * The records of a staging file: a length, a checksum for each block of the data, and the data.
 * An address holds, from the top down, a salt, the record's position, and an offset into its data.
 * The salt is random for each file, so that the files of two copies of a store are told apart.
 */
#ifndef STORE_DATA_STAGED_H
#define STORE_DATA_STAGED_H

#include "fs/store/disk/shelf.h"

#define STAGING_SUFFIX ".stage"
#define STAGED_MAX ((uint32_t)1 << 20) /* most data in one record */
#define STAGED_BLOCK ((uint32_t)16 << 10)
#define STAGED_POSITIONS ((uint64_t)1 << 24) /* a record starts below this */
#define STAGED_SALTS ((uint64_t)1 << 19)

struct staged_place {
    struct shelf_file *file;
    uint64_t address;
};

uint64_t staged_size(uint32_t data_size);
uint64_t staged_address(uint64_t salt, uint64_t position);
/* Adds what reading these bytes may need of the file, as ranges for shelf_punch_around. */
int staged_footprint(uint64_t address, uint32_t size, struct id_list *ranges);

int staged_write(struct shelf *shelf, uint64_t seed, const struct staged_place *place,
                 const uint8_t *data, uint32_t size);
/* -EIO if any of it is missing or damaged. */
int staged_read(struct shelf *shelf, uint64_t seed, uint64_t id, uint64_t address, uint8_t *out,
                uint32_t size);

#endif
