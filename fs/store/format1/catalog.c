/* The two ends of format 1's catalog files. */
#include "fs/store/format1/catalog.h"

#include "codec/bytes.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"

#include <fcntl.h>
#include <xxhash.h>

#define MAGIC "BWTFSCAT"
#define WORD 8

/* The last word is the checksum of the others. */
void v1_catalog_format_ends(const struct catalog_label *label, uint64_t seed,
                            uint8_t ends[CATALOG_ENDS_SIZE])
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

int v1_catalog_read_label(const struct fileset *set, uint64_t seed, uint64_t id,
                          struct catalog_label *label)
{
    uint8_t found[CATALOG_ENDS_SIZE];
    uint8_t expected[CATALOG_ENDS_SIZE];
    int fd = fileset_open(set, id, O_RDONLY);
    int64_t size = fd < 0 ? fd : io_size(fd);
    int result = size < 0 ? (int)size : size < CATALOG_ENDS_SIZE ? -EBADMSG : 0;

    if (result == 0)
        result = io_read_exact(fd, found, CATALOG_HEADER_SIZE, 0);
    if (result == 0)
        result = io_read_exact(fd, found + CATALOG_HEADER_SIZE, CATALOG_TRAILER_SIZE,
                               (uint64_t)size - CATALOG_TRAILER_SIZE);
    io_close(&fd);
    if (result < 0)
        return result;

    *label = (struct catalog_label){.id = id, .body_size = (uint64_t)size - CATALOG_ENDS_SIZE};
    uint64_t *words[] = {&label->previous, &label->commit,     &label->time,
                         &label->next_ino, &label->next_chunk, &label->body_hash};
    for (size_t i = 0; i < COUNT_OF(words); i++)
        *words[i] = get_le64(found + (i + 2) * WORD);
    v1_catalog_format_ends(label, seed, expected);
    return memcmp(found, expected, CATALOG_ENDS_SIZE) == 0 ? 0 : -EBADMSG;
}
