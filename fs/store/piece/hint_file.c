/* Reading and writing a hints file. docs/patch-format.md gives the bytes. */
#include "fs/store/piece/hint_file.h"

#include "codec/bytes.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <xxhash.h>

#define MAGIC "bwthint1"
#define KEY_SIZE 4
#define RANGE_SIZE 16
#define SUMMARY_MAX (64 * MIB)

/* The footer, which ends the summary. */
enum {
    AT_OLDEST = 0,
    AT_PIECE_COUNT = 8,
    AT_BLOCK_COUNT = 16,
    AT_RANGE_COUNT = 20,
    AT_MAGIC = 24,
    AT_CHECKSUM = 32,
    FOOTER_SIZE = 40,
};

void hint_file_name(uint64_t id, char name[HINT_NAME_MAX])
{
    (void)snprintf(name, HINT_NAME_MAX, "%012" PRIx64 ".hint", id);
}

uint64_t hint_file_id(const char *name)
{
    char proper[HINT_NAME_MAX];
    uint64_t id = strtoull(name, NULL, 16);

    hint_file_name(id, proper);
    return id <= INT64_MAX && strcmp(name, proper) == 0 ? id : 0;
}

/* A block that turns up in another file or place fails its checksum. */
static uint64_t block_seed(const struct hint_file *file, size_t index)
{
    return file->seed + (file->id << 32) + index;
}

static uint64_t summary_size(uint64_t block_count, uint64_t range_count)
{
    return block_count * KEY_SIZE + range_count * RANGE_SIZE + FOOTER_SIZE;
}

static uint64_t summary_checksum(const struct hint_file *file, const uint8_t *summary, size_t size)
{
    return XXH3_64bits_withSeed(summary, size - (FOOTER_SIZE - AT_CHECKSUM), file->seed + file->id);
}

static int parse_summary(struct hint_file *file, const uint8_t *at, const uint8_t *footer)
{
    size_t block_count = get_le32(footer + AT_BLOCK_COUNT);

    file->oldest = get_le64(footer + AT_OLDEST);
    file->piece_count = get_le64(footer + AT_PIECE_COUNT);
    if (LIST_RESERVE(&file->first_keys, block_count) < 0)
        return -ENOMEM;
    for (; file->first_keys.count < block_count; at += KEY_SIZE)
        file->first_keys.items[file->first_keys.count++] = get_le32(at);
    for (; at < footer; at += RANGE_SIZE)
        if (id_ranges_add(&file->covered, (struct id_range){get_le64(at), get_le64(at + 8)}) < 0)
            return -ENOMEM;
    return 0;
}

static int read_summary(struct hint_file *file)
{
    uint8_t footer[FOOTER_SIZE];
    int64_t file_size = io_size(file->fd);

    if (file_size < FOOTER_SIZE)
        return file_size < 0 ? (int)file_size : -EBADMSG;
    int result = io_read_exact(file->fd, footer, FOOTER_SIZE, (uint64_t)file_size - FOOTER_SIZE);
    if (result < 0)
        return result;
    uint64_t block_count = get_le32(footer + AT_BLOCK_COUNT);
    uint64_t size = summary_size(block_count, get_le32(footer + AT_RANGE_COUNT));
    if (memcmp(footer + AT_MAGIC, MAGIC, AT_CHECKSUM - AT_MAGIC) != 0 || size > SUMMARY_MAX ||
        block_count * HINT_BLOCK_SIZE + size != (uint64_t)file_size)
        return -EBADMSG;

    uint8_t *summary = malloc(size);
    if (!summary)
        return -ENOMEM;
    result = io_read_exact(file->fd, summary, size - FOOTER_SIZE, block_count * HINT_BLOCK_SIZE);
    memcpy(summary + size - FOOTER_SIZE, footer, FOOTER_SIZE);
    if (result == 0 && summary_checksum(file, summary, size) != get_le64(footer + AT_CHECKSUM))
        result = -EBADMSG;
    if (result == 0)
        result = parse_summary(file, summary, summary + size - FOOTER_SIZE);
    free(summary);
    return result;
}

static int start(struct hint_file *file, int dir, uint64_t id, uint64_t seed, int flags)
{
    char name[HINT_NAME_MAX];

    hint_file_name(id, name);
    *file = (struct hint_file){.id = id, .seed = seed, .oldest = id};
    file->fd = io_open(dir, name, flags);
    return file->fd < 0 ? file->fd : 0;
}

int hint_file_open(struct hint_file *file, int dir, uint64_t id, uint64_t seed)
{
    int result = start(file, dir, id, seed, O_RDONLY);
    return result < 0 ? result : read_summary(file);
}

int hint_file_create(struct hint_file *file, int dir, uint64_t id, uint64_t seed)
{
    return start(file, dir, id, seed, O_RDWR | O_CREAT | O_EXCL);
}

void hint_file_close(struct hint_file *file)
{
    io_close(&file->fd);
    LIST_FREE(&file->covered);
    LIST_FREE(&file->first_keys);
}

size_t hint_file_locate(const struct hint_file *file, uint32_t key)
{
    const uint32_t *keys = file->first_keys.items;
    size_t index = 0, count = file->first_keys.count;

    if (count == 0 || key < keys[0])
        return SIZE_MAX;
    for (; count > 1; count -= count / 2)
        index += keys[index + count / 2] <= key ? count / 2 : 0;
    return index;
}

int hint_file_read(struct hint_file *file, size_t index, struct hint_block *block)
{
    int result = io_read_exact(file->fd, block->bytes, HINT_BLOCK_SIZE, index * HINT_BLOCK_SIZE);

    memset(block->bytes + HINT_BLOCK_SIZE, 0, sizeof block->bytes - HINT_BLOCK_SIZE);
    if (result == 0 && !hint_block_is_sound(block, block_seed(file, index)))
        result = -EBADMSG;
    file->damaged |= result < 0 && !io_is_shortage(result);
    return result;
}

static int write_out(struct hint_writer *writer, const void *bytes, size_t size, uint64_t offset)
{
    if (offset + size > writer->room)
        return -ENOSPC;
    return size ? io_write(writer->file->fd, bytes, size, offset) : 0;
}

static int write_blocks(struct hint_writer *writer)
{
    size_t count = writer->block_count;

    writer->block_count = 0;
    return write_out(writer, writer->blocks, count * HINT_BLOCK_SIZE,
                     (writer->file->first_keys.count - count) * HINT_BLOCK_SIZE);
}

static int pack_block(struct hint_writer *writer)
{
    struct hint_file *file = writer->file;
    struct hint_block block;
    size_t packed = hint_block_pack(&block, block_seed(file, file->first_keys.count),
                                    writer->waiting, writer->count);

    if (LIST_PUSH(&file->first_keys, writer->waiting[0].key) < 0)
        return -ENOMEM;
    writer->count -= packed;
    memmove(writer->waiting, writer->waiting + packed, writer->count * sizeof *writer->waiting);
    memcpy(writer->blocks[writer->block_count++], block.bytes, HINT_BLOCK_SIZE);
    return writer->block_count == COUNT_OF(writer->blocks) ? write_blocks(writer) : 0;
}

int hint_writer_add(struct hint_writer *writer, const struct hint *hints, size_t count)
{
    while (writer->count + count > HINT_BLOCK_MOST) {
        int result = pack_block(writer);
        if (result < 0)
            return result;
    }
    memcpy(writer->waiting + writer->count, hints, count * sizeof *hints);
    writer->count += count;
    return 0;
}

static int write_summary(struct hint_writer *writer)
{
    const struct hint_file *file = writer->file;
    size_t size = summary_size(file->first_keys.count, file->covered.count);
    uint8_t *summary = malloc(size), *at = summary;

    if (!summary)
        return -ENOMEM;
    for (size_t i = 0; i < file->first_keys.count; i++, at += KEY_SIZE)
        put_le32(at, file->first_keys.items[i]);
    for (size_t i = 0; i < file->covered.count; i++, at += RANGE_SIZE) {
        put_le64(at, file->covered.items[i].first);
        put_le64(at + 8, file->covered.items[i].end);
    }
    put_le64(at + AT_OLDEST, file->oldest);
    put_le64(at + AT_PIECE_COUNT, file->piece_count);
    put_le32(at + AT_BLOCK_COUNT, (uint32_t)file->first_keys.count);
    put_le32(at + AT_RANGE_COUNT, (uint32_t)file->covered.count);
    memcpy(at + AT_MAGIC, MAGIC, AT_CHECKSUM - AT_MAGIC);
    put_le64(at + AT_CHECKSUM, summary_checksum(file, summary, size));
    int result = write_out(writer, summary, size, file->first_keys.count * HINT_BLOCK_SIZE);
    free(summary);
    return result;
}

int hint_writer_finish(struct hint_writer *writer)
{
    int result = 0;

    while (result == 0 && writer->count > 0)
        result = pack_block(writer);
    if (result == 0)
        result = write_blocks(writer);
    if (result == 0)
        result = write_summary(writer);
    return result < 0 ? result : io_sync(writer->file->fd);
}
