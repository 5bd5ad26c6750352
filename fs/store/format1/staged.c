/* Reading and verifying format 1's staged records, block by block. */
#include "fs/store/format1/staged.h"

#include "codec/bytes.h"
#include "fs/store/base/util.h"
#include "fs/store/format1/files.h"

#include <xxhash.h>

#define POSITIONS ((uint64_t)1 << 24) /* a record starts below this */
#define LENGTH_SIZE 4
#define CHECK_SIZE 8
#define HEADER_MAX (LENGTH_SIZE + V1_STAGED_MAX / V1_STAGED_BLOCK * CHECK_SIZE)

struct record {
    struct fileset *staging;
    uint64_t seed, id, address, position;
    uint32_t size;
    uint8_t header[HEADER_MAX];
};

/* Where the checksum is of the block that starts at `offset`. */
static size_t check_at(uint32_t offset)
{
    return LENGTH_SIZE + (size_t)(offset + V1_STAGED_BLOCK - 1) / V1_STAGED_BLOCK * CHECK_SIZE;
}

static uint32_t block_size(const struct record *record, uint32_t offset)
{
    return (uint32_t)min64(record->size - offset, V1_STAGED_BLOCK);
}

/* Covers the block's place and the record's length as well as its bytes. */
static uint64_t block_check(const struct record *record, uint32_t offset, const uint8_t *block)
{
    uint8_t place[20];

    put_le64(place, record->id);
    put_le64(place + 8, record->address + offset);
    put_le32(place + 16, record->size);
    return XXH3_64bits_withSeed(block, block_size(record, offset),
                                XXH3_64bits_withSeed(place, sizeof place, record->seed));
}

/* Reads whole blocks. -EBADMSG if one fails its checksum. */
static int read_blocks(const struct record *record, uint32_t from, uint32_t to, uint8_t *out)
{
    int result = fileset_read(record->staging, record->id, out, to - from,
                              record->position + check_at(record->size) + from, false);

    for (uint32_t at = from; result == 0 && at < to; at += V1_STAGED_BLOCK)
        if (get_le64(record->header + check_at(at)) != block_check(record, at, out + (at - from)))
            result = -EBADMSG;
    return result;
}

static int read_range(struct record *record, uint32_t from, uint32_t to, uint8_t *out)
{
    uint8_t block[V1_STAGED_BLOCK];
    int result = fileset_read(record->staging, record->id, record->header, check_at(to),
                              record->position, false);

    record->size = get_le32(record->header);
    if (result == 0 && (record->size < to || record->size > V1_STAGED_MAX))
        result = -EBADMSG;
    while (result == 0 && from < to) {
        uint32_t start = from - from % V1_STAGED_BLOCK;
        uint32_t end = to == record->size ? to : to - to % V1_STAGED_BLOCK;
        if (start == from && end > from) {
            result = read_blocks(record, from, end, out);
        } else {
            result = read_blocks(record, start, start + block_size(record, start), block);
            end = (uint32_t)min64(to, start + V1_STAGED_BLOCK);
            memcpy(out, block + (from - start), result == 0 ? end - from : 0);
        }
        out += end - from;
        from = end;
    }
    return result;
}

int v1_staged_read(struct fileset *staging, uint64_t seed, uint64_t id, uint64_t address,
                   uint8_t *out, uint32_t size)
{
    uint32_t offset = (uint32_t)(address % V1_STAGED_MAX);
    struct record record = {.staging = staging,
                            .seed = seed,
                            .id = id,
                            .address = address - offset,
                            .position = address / V1_STAGED_MAX % POSITIONS};
    int result =
        size > V1_STAGED_MAX - offset ? -EBADMSG : read_range(&record, offset, offset + size, out);

    return result < 0 ? v1_read_failed(staging, id, record.position, result) : 0;
}
