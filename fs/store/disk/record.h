/*
 * Every numbered file is a sequence of records: a header that names and checksums a body. The
 * header does not depend on where the record is, so records can be copied and found again.
 */
#ifndef STORE_DISK_RECORD_H
#define STORE_DISK_RECORD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define RECORD_HEADER_SIZE 24
#define RECORD_PREFIX "BWT" /* a record starts with this and its kind */
#define RECORD_PREFIX_SIZE 3
#define RECORD_SIZE_MAX ((uint32_t)17 << 20)

enum record_kind {
    RECORD_CHUNK = 'R',    /* a chunk of the codec */
    RECORD_RAW = 'D',      /* bytes as they were written */
    RECORD_ENTRY = 'L',    /* the changes of one call, in the log */
    RECORD_FRONT = 'F',    /* starts a catalog file */
    RECORD_PAGE = 'P',     /* a page of the index, as a chunk of the codec */
    RECORD_MANIFEST = 'M', /* ends a catalog file */
};

struct record_header {
    enum record_kind kind;
    uint32_t size; /* of the whole record */
    uint64_t id, checksum;
};

/* Where a record lies. */
struct record_place {
    uint64_t file;
    uint32_t position, size;
};

/* Fills in the header for a body, and returns its checksum. */
uint64_t record_seal(uint64_t seed, enum record_kind kind, uint64_t id,
                     uint8_t header[RECORD_HEADER_SIZE], const void *body, size_t body_size);

/* False unless these bytes could start a record. */
bool record_parse(const uint8_t bytes[RECORD_HEADER_SIZE], struct record_header *header);

/* Whether a whole and sound record starts the `available` bytes. */
bool record_verify(uint64_t seed, const uint8_t *record, size_t available,
                   struct record_header *header);

#endif
