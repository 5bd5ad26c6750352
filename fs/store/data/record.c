/* The header of a chunk's record. */
#include "fs/store/data/record.h"

#include "codec/bytes.h"
#include "fs/store/store.h"

#include <string.h>
#include <xxhash.h>

#define SIZE_AT 4
#define CHUNK_AT 8
#define CHECKSUM_AT 16

size_t record_size_max(void)
{
    return RECORD_HEADER_SIZE + bwc_bound(STORE_CHUNK_MAX);
}

static uint64_t checksum_of(uint64_t seed, uint64_t chunk, const uint8_t *record, uint32_t size)
{
    return XXH3_64bits_withSeed(record + RECORD_HEADER_SIZE, size - RECORD_HEADER_SIZE,
                                seed ^ chunk);
}

uint64_t record_seal(uint64_t seed, uint64_t chunk, uint8_t *record, uint32_t size)
{
    uint64_t checksum = checksum_of(seed, chunk, record, size);

    put_le32(record, get_le32((const uint8_t *)RECORD_MAGIC));
    put_le32(record + SIZE_AT, size);
    put_le64(record + CHUNK_AT, chunk);
    put_le64(record + CHECKSUM_AT, checksum);
    return checksum;
}

bool record_parse(const uint8_t bytes[RECORD_HEADER_SIZE], struct record_header *header)
{
    *header = (struct record_header){get_le32(bytes + SIZE_AT), get_le64(bytes + CHUNK_AT),
                                     get_le64(bytes + CHECKSUM_AT)};
    return memcmp(bytes, RECORD_MAGIC, RECORD_MAGIC_SIZE) == 0 &&
           header->size > RECORD_HEADER_SIZE && header->size <= record_size_max();
}

bool record_verify(uint64_t seed, const uint8_t *record, const struct record_header *expected)
{
    struct record_header found;

    return record_parse(record, &found) && found.size == expected->size &&
           found.chunk == expected->chunk && found.checksum == expected->checksum &&
           found.checksum == checksum_of(seed, found.chunk, record, found.size);
}
