/* Seeded data and scratch directories. */
#include "tests/piece/samples.h"

#include "fs/store/disk/io.h"

#include <stdio.h>
#include <unistd.h>

struct scratch {
    int dir;
    char path[4096];
};

uint64_t sample_number(uint64_t *seed)
{
    uint64_t x = *seed += 0x9e3779b97f4a7c15U;

    x = (x ^ x >> 32) * 0xd6e8feb86659fd93U;
    x = (x ^ x >> 32) * 0xd6e8feb86659fd93U;
    return x ^ x >> 32;
}

void sample_noise(uint8_t *bytes, size_t size, uint64_t seed)
{
    for (size_t at = 0; at < size; at += 8) {
        uint64_t word = sample_number(&seed);
        memcpy(bytes + at, &word, min64(8, size - at));
    }
}

void sample_words(uint8_t *bytes, size_t size, uint64_t seed)
{
    for (size_t at = 0; at < size;) {
        uint64_t word = sample_number(&seed) % 2000;
        uint64_t letters = sample_number(&word);
        for (uint64_t left = 2 + letters % 7; left > 0 && at < size; left--)
            bytes[at++] = (uint8_t)('a' + (letters >>= 5) % 26);
        if (at < size)
            bytes[at++] = ' ';
    }
}

size_t sample_edit(uint8_t *bytes, size_t size, size_t room, uint64_t *seed)
{
    size_t at = sample_number(seed) % (size + 1);
    size_t removed = min64(sample_number(seed) % 41, size - at);
    size_t added = sample_number(seed) % 3 ? sample_number(seed) % 41 : removed;

    added = min64(added, room - size + removed);
    memmove(bytes + at + added, bytes + at + removed, size - at - removed);
    sample_words(bytes + at, added, sample_number(seed));
    return size - removed + added;
}

int scratch_setup(void **state)
{
    static struct scratch scratch;
    const char *parent = getenv("TMPDIR");

    (void)snprintf(scratch.path, sizeof scratch.path, "%s/bwtfs-piece-XXXXXX",
                   parent ? parent : "/tmp");
    scratch.dir = mkdtemp(scratch.path) ? io_open_path(scratch.path) : -1;
    *state = &scratch;
    return scratch.dir < 0;
}

static int remove_file(void *dir, const char *name)
{
    return io_unlink(*(int *)dir, name);
}

int scratch_teardown(void **state)
{
    struct scratch *scratch = *state;

    io_install(&io_system_calls);
    io_list(scratch->dir, remove_file, &scratch->dir);
    io_close(&scratch->dir);
    return rmdir(scratch->path);
}
