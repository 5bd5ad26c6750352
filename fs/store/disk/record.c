/* The header of a record. */
#include "fs/store/disk/record.h"

#include "codec/bytes.h"

#include <string.h>
#include <xxhash.h>

#define SIZE_AT 4
#define ID_AT 8
#define CHECKSUM_AT 16

/* The kind counts, or one wrong bit could turn a chunk into raw bytes. Format 1 has only chunks. */
static uint64_t checksum_of(uint64_t seed, enum record_kind kind, uint64_t id, const void *body,
                            size_t size)
{
    return XXH3_64bits_withSeed(body, size, seed ^ id) ^ (uint64_t)(kind ^ RECORD_CHUNK);
}

uint64_t record_seal(uint64_t seed, enum record_kind kind, uint64_t id,
                     uint8_t header[RECORD_HEADER_SIZE], const void *body, size_t body_size)
{
    uint64_t checksum = checksum_of(seed, kind, id, body, body_size);
    put_le32(header, get_le32((const uint8_t *)RECORD_PREFIX));
    header[RECORD_PREFIX_SIZE] = (uint8_t)kind;
    put_le32(header + SIZE_AT, (uint32_t)(RECORD_HEADER_SIZE + body_size));
    put_le64(header + ID_AT, id);
    put_le64(header + CHECKSUM_AT, checksum);
    return checksum;
}

bool record_parse(const uint8_t bytes[RECORD_HEADER_SIZE], struct record_header *header)
{
    *header = (struct record_header){(enum record_kind)bytes[RECORD_PREFIX_SIZE],
                                     get_le32(bytes + SIZE_AT), get_le64(bytes + ID_AT),
                                     get_le64(bytes + CHECKSUM_AT)};
    return memcmp(bytes, RECORD_PREFIX, RECORD_PREFIX_SIZE) == 0 &&
           header->size > RECORD_HEADER_SIZE && header->size <= RECORD_SIZE_MAX;
}

bool record_verify(uint64_t seed, const uint8_t *record, size_t available,
                   struct record_header *header)
{
    return available > RECORD_HEADER_SIZE && record_parse(record, header) &&
           header->size <= available &&
           header->checksum == checksum_of(seed, header->kind, header->id,
                                           record + RECORD_HEADER_SIZE,
                                           header->size - RECORD_HEADER_SIZE);
}
