/* Listing format 1's numbered files, and its witness and claims. */
#include "fs/store/format1/files.h"

#include "codec/bytes.h"
#include "fs/store/base/fail.h"
#include "fs/store/disk/io.h"

#include <fcntl.h>
#include <xxhash.h>

#define CLAIM_SUFFIX ".claim"
#define WORD 8

int v1_list(const struct fileset *set, struct id_list *ids)
{
    int result = fileset_list(set, ids);

    while (ids->count > 0 && ids->items[ids->count - 1] >= FILE_ID_FIRST)
        ids->count--;
    return result;
}

int v1_read_failed(const struct fileset *set, uint64_t id, uint64_t position, int result)
{
    char name[FILESET_NAME_MAX];

    fileset_name(set, id, name);
    return fileset_read_failed(name, position, result);
}

uint64_t v1_witness_read(int dir, uint64_t seed)
{
    uint8_t bytes[2 * WORD];
    int fd = io_open(dir, V1_WITNESS_NAME, O_RDONLY);
    bool sound = fd >= 0 && io_read_exact(fd, bytes, sizeof bytes, 0) == 0 &&
                 get_le64(bytes + WORD) == XXH3_64bits_withSeed(bytes, WORD, seed);

    io_close(&fd);
    return sound ? get_le64(bytes) : 0;
}

/* Finds the highest claim, or 0, and the name that the next would have. */
static int find_claim(int dir, uint64_t *highest, char next[FILESET_NAME_MAX])
{
    struct id_list ids = {0};
    struct fileset claims;

    fileset_init(&claims, dir, CLAIM_SUFFIX);
    int result = v1_list(&claims, &ids);
    *highest = ids.count ? ids.items[ids.count - 1] : 0;
    fileset_name(&claims, *highest + 1, next);
    fileset_destroy(&claims);
    LIST_FREE(&ids);
    return result;
}

int v1_claim(int dir, struct marker *marker)
{
    char name[FILESET_NAME_MAX];
    int result = find_claim(dir, &marker->claim, name);

    marker->claim++;
    return result < 0 ? result : marker_write(dir, name, marker);
}

int v1_check_claim(int dir, const struct marker *marker)
{
    char name[FILESET_NAME_MAX];
    uint64_t highest = 0;
    int result = find_claim(dir, &highest, name);

    return result == 0 && highest > marker->claim ? v1_refuse_taken_over() : result;
}

int v1_refuse_taken_over(void)
{
    return fail(ENOMEDIUM, "a store that was rebuilt from this one's segments has taken them over, "
                           "so this one may only be read");
}
