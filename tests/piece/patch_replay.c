/*
 * Runs the fuzz target for patches without libFuzzer: on each input kept in a directory, and on
 * seeded changes to it.
 *
 *   patch_replay DIRECTORY
 */
#include "tests/piece/fuzz_patch.h"
#include "tests/piece/samples.h"

#include "fs/store/disk/io.h"

#include <fcntl.h>
#include <stdio.h>

#define INPUT_MAX 8192
#define CHANGES 300

struct replay {
    int dir;
    unsigned cases;
};

static int replay_case(void *context, const char *name)
{
    struct replay *replay = context;
    uint8_t kept[INPUT_MAX];
    int fd = io_open(replay->dir, name, O_RDONLY);
    ssize_t size = fd < 0 ? fd : io_read(fd, kept, sizeof kept, 0);
    uint64_t seed = 0;

    io_close(&fd);
    if (size <= 0)
        return -1;
    for (unsigned round = 0; round <= CHANGES; round++) {
        uint8_t *input = malloc((size_t)size);
        if (!input)
            return -1;
        memcpy(input, kept, (size_t)size);
        for (unsigned i = 0; i < round % 4; i++)
            input[sample_number(&seed) % (size_t)size] = (uint8_t)sample_number(&seed);
        LLVMFuzzerTestOneInput(input, (size_t)size);
        free(input);
    }
    replay->cases++;
    return 0;
}

int main(int argc, char **argv)
{
    if (argc != 2) {
        (void)fputs("usage: patch_replay DIRECTORY\n", stderr);
        return 2;
    }
    struct replay replay = {io_open_path(argv[1]), 0};
    if (replay.dir < 0 || io_list(replay.dir, replay_case, &replay) != 0 || replay.cases == 0) {
        (void)fprintf(stderr, "cannot read the cases in %s\n", argv[1]);
        return 1;
    }
    printf("%u cases\n", replay.cases);
    return 0;
}
