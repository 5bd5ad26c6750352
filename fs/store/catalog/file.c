/* The framing of catalog files. They are written once, from start to end. */
#include "fs/store/catalog/file.h"

#include "codec/bytes.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"

#include <fcntl.h>

#define MAGIC "BWTFSCAT"
#define WORD 8
#define ENDS_SIZE (CATALOG_HEADER_SIZE + CATALOG_TRAILER_SIZE)

/* The header and the trailer side by side. Their last word is the checksum of the others. */
static void format_ends(const struct catalog_label *label, uint64_t seed, uint8_t ends[ENDS_SIZE])
{
    const uint64_t words[] = {get_le64((const uint8_t *)MAGIC),
                              label->id,
                              label->previous,
                              label->commit,
                              label->time,
                              label->next_ino,
                              label->next_chunk,
                              label->body_hash};

    for (size_t i = 0; i < COUNT_OF(words); i++)
        put_le64(ends + i * WORD, words[i]);
    put_le64(ends + sizeof words, XXH3_64bits_withSeed(ends, sizeof words, seed));
}

int catalog_read_label(const struct shelf *shelf, uint64_t seed, uint64_t id,
                       struct catalog_label *label)
{
    uint8_t found[ENDS_SIZE];
    uint8_t expected[ENDS_SIZE];
    int fd = shelf_open(shelf, id, O_RDONLY);
    int64_t size = fd < 0 ? fd : io_size(fd);
    int result = size < 0 ? (int)size : size < ENDS_SIZE ? -EBADMSG : 0;

    if (result == 0)
        result = io_read_exact(fd, found, CATALOG_HEADER_SIZE, 0);
    if (result == 0)
        result = io_read_exact(fd, found + CATALOG_HEADER_SIZE, CATALOG_TRAILER_SIZE,
                               (uint64_t)size - CATALOG_TRAILER_SIZE);
    io_close(&fd);
    if (result < 0)
        return result;

    *label = (struct catalog_label){.id = id, .body_size = (uint64_t)size - ENDS_SIZE};
    uint64_t *words[] = {&label->previous, &label->commit,     &label->time,
                         &label->next_ino, &label->next_chunk, &label->body_hash};
    for (size_t i = 0; i < COUNT_OF(words); i++)
        *words[i] = get_le64(found + (i + 2) * WORD);
    format_ends(label, seed, expected);
    return memcmp(found, expected, ENDS_SIZE) == 0 ? 0 : -EBADMSG;
}

static int written(const struct catalog_file *file, int result)
{
    char name[SHELF_NAME_MAX];

    shelf_name(file->shelf, file->label.id, name);
    return result < 0 ? fail_errno(-result, "cannot write %s", name) : 0;
}

int catalog_file_begin(struct catalog_file *file, const struct shelf *shelf, uint64_t seed,
                       uint64_t id, uint64_t previous, uint64_t previous_hash)
{
    uint8_t ends[ENDS_SIZE];

    *file = (struct catalog_file){
        .shelf = shelf,
        .seed = seed,
        .label = {.id = id, .previous = previous},
        .fd = shelf_open(shelf, id, O_WRONLY | O_CREAT | O_TRUNC),
        .context = bwc_context_new(),
        .hash = XXH3_createState(),
        .block = malloc(bwc_bound(CATALOG_BLOCK_SIZE)),
    };
    if (file->fd < 0)
        return file->fd;
    if (!file->context || !file->hash || !file->block)
        return -ENOMEM;
    XXH3_64bits_reset_withSeed(file->hash, previous_hash);
    format_ends(&file->label, seed, ends);
    return written(file, io_write(file->fd, ends, CATALOG_HEADER_SIZE, 0));
}

static int write_blocks(struct catalog_file *file, size_t leave_under)
{
    const bwc_recipe recipe = {.level = file->label.previous ? BWC_LEVEL_FAST : BWC_LEVEL_DEFAULT};
    struct byte_list *entries = &file->entries;
    size_t done = 0;
    int result = 0;

    while (result == 0 && entries->count - done >= leave_under) {
        size_t size = (size_t)min64(entries->count - done, CATALOG_BLOCK_SIZE);
        size_t stored = 0;
        if (bwc_encode(file->context, &recipe, entries->items + done, size, file->block,
                       bwc_bound(size), &stored) != BWC_OK)
            return -ENOMEM;
        XXH3_64bits_update(file->hash, file->block, stored);
        result = written(file, io_write(file->fd, file->block, stored,
                                        CATALOG_HEADER_SIZE + file->label.body_size));
        file->label.body_size += stored;
        done += size;
    }
    if (done > 0)
        memmove(entries->items, entries->items + done, entries->count -= done);
    return result;
}

int catalog_file_drain(struct catalog_file *file)
{
    return write_blocks(file, CATALOG_BLOCK_SIZE);
}

static int finish(struct catalog_file *file)
{
    uint8_t ends[ENDS_SIZE];
    int result = write_blocks(file, 1);
    if (result < 0)
        return result;

    file->label.body_hash = XXH3_64bits_digest(file->hash);
    format_ends(&file->label, file->seed, ends);
    result = io_write(file->fd, ends + CATALOG_HEADER_SIZE, CATALOG_TRAILER_SIZE,
                      CATALOG_HEADER_SIZE + file->label.body_size);
    return written(file, result < 0 ? result : io_finish(file->shelf->dir, &file->fd));
}

int catalog_file_end(struct catalog_file *file, int result)
{
    char name[SHELF_NAME_MAX];

    if (result == 0)
        result = finish(file);
    io_close(&file->fd);
    shelf_name(file->shelf, file->label.id, name);
    if (result < 0)
        io_unlink(file->shelf->dir, name);
    bwc_context_free(file->context);
    XXH3_freeState(file->hash);
    free(file->block);
    LIST_FREE(&file->entries);
    return result;
}
