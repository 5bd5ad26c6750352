/* Writing and verifying staged records. Blocks keep a small read of a large record small. */
#include "fs/store/data/staged.h"

#include "codec/bytes.h"
#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"

#include <xxhash.h>

#define LENGTH_SIZE 4
#define CHECK_SIZE 8
#define HEADER_MAX (LENGTH_SIZE + STAGED_MAX / STAGED_BLOCK * CHECK_SIZE)

struct record {
    uint64_t seed, id, address, position;
    uint32_t size;
    uint8_t header[HEADER_MAX];
};

/* Where the checksum is of the block that starts at `offset`. */
static size_t check_at(uint32_t offset)
{
    return LENGTH_SIZE + (size_t)(offset + STAGED_BLOCK - 1) / STAGED_BLOCK * CHECK_SIZE;
}

uint64_t staged_size(uint32_t data_size)
{
    return check_at(data_size) + data_size;
}

uint64_t staged_address(uint64_t salt, uint64_t position)
{
    return (salt % STAGED_SALTS * STAGED_POSITIONS + position) * STAGED_MAX;
}

static struct record record_at(uint64_t seed, uint64_t id, uint64_t address, uint32_t size)
{
    return (struct record){
        seed, id, address - address % STAGED_MAX, address / STAGED_MAX % STAGED_POSITIONS,
        size, {0}};
}

int staged_footprint(uint64_t address, uint32_t size, struct id_list *ranges)
{
    uint64_t header = record_at(0, 0, address, 0).position;
    uint64_t offset = address % STAGED_MAX;
    uint64_t from = header + offset - offset % STAGED_BLOCK;
    uint64_t to = header + HEADER_MAX + offset + size + -(offset + size) % STAGED_BLOCK;
    int result = LIST_PUSH(ranges, header << 32 | (header + HEADER_MAX));

    return result < 0 ? result : LIST_PUSH(ranges, from << 32 | to);
}

static uint32_t block_size(const struct record *record, uint32_t offset)
{
    return (uint32_t)min64(record->size - offset, STAGED_BLOCK);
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

int staged_write(struct shelf *shelf, uint64_t seed, const struct staged_place *place,
                 const uint8_t *data, uint32_t size)
{
    struct record record = record_at(seed, place->file->id, place->address, size);
    char name[SHELF_NAME_MAX];

    put_le32(record.header, size);
    for (uint32_t at = 0; at < size; at += STAGED_BLOCK)
        put_le64(record.header + check_at(at), block_check(&record, at, data + at));
    int result =
        io_write_pair(place->file->fd, record.header, check_at(size), data, size, record.position);
    shelf_written(shelf, place->file);
    if (result == 0)
        return 0;
    shelf_name(shelf, record.id, name);
    return fail_errno(-result, "cannot write %s", name);
}

/* Reads whole blocks. -EBADMSG if one fails its checksum. */
static int read_blocks(int fd, const struct record *record, uint32_t from, uint32_t to,
                       uint8_t *out)
{
    int result =
        io_read_exact(fd, out, to - from, record->position + check_at(record->size) + from);

    for (uint32_t at = from; result == 0 && at < to; at += STAGED_BLOCK)
        if (get_le64(record->header + check_at(at)) != block_check(record, at, out + (at - from)))
            result = -EBADMSG;
    return result;
}

static int read_range(int fd, struct record *record, uint32_t from, uint32_t to, uint8_t *out)
{
    uint8_t block[STAGED_BLOCK];
    int result = io_read_exact(fd, record->header, check_at(to), record->position);

    record->size = get_le32(record->header);
    if (result == 0 && (record->size < to || record->size > STAGED_MAX))
        result = -EBADMSG;
    while (result == 0 && from < to) {
        uint32_t start = from - from % STAGED_BLOCK;
        uint32_t end = to == record->size ? to : to - to % STAGED_BLOCK;
        if (start == from && end > from) {
            result = read_blocks(fd, record, from, end, out);
        } else {
            result = read_blocks(fd, record, start, start + block_size(record, start), block);
            end = (uint32_t)min64(to, start + STAGED_BLOCK);
            memcpy(out, block + (from - start), result == 0 ? end - from : 0);
        }
        out += end - from;
        from = end;
    }
    return result;
}

int staged_read(struct shelf *shelf, uint64_t seed, uint64_t id, uint64_t address, uint8_t *out,
                uint32_t size)
{
    struct record record = record_at(seed, id, address, 0);
    uint32_t offset = (uint32_t)(address % STAGED_MAX);
    struct shelf_file *file = NULL;
    int result = size > STAGED_MAX - offset ? -EBADMSG : shelf_get(shelf, id, &file);

    if (result == 0) {
        result = read_range(file->fd, &record, offset, offset + size, out);
        shelf_put(shelf, file);
    }
    return result < 0 ? shelf_read_failed(shelf, id, record.position, result) : 0;
}
