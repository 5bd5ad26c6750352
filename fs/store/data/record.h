/*
 * A chunk as it lies in a segment: a header that names and checksums it, then the codec's bytes.
 * The header does not depend on where the record is, so records can be copied and found again.
 */
#ifndef STORE_DATA_RECORD_H
#define STORE_DATA_RECORD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define RECORD_MAGIC "BWTR"
#define RECORD_MAGIC_SIZE 4
#define RECORD_HEADER_SIZE 24

struct record_header {
    uint32_t size; /* of the whole record */
    uint64_t chunk, checksum;
};

/* The largest that a record can be. */
size_t record_size_max(void);

/* Fills in the header of a record whose body is in place, and returns its checksum. */
uint64_t record_seal(uint64_t seed, uint64_t chunk, uint8_t *record, uint32_t size);

/* False unless these bytes could start a record. */
bool record_parse(const uint8_t bytes[RECORD_HEADER_SIZE], struct record_header *header);
/* Whether `record`, of expected->size bytes, is whole and is the one expected. */
bool record_verify(uint64_t seed, const uint8_t *record, const struct record_header *expected);

#endif
