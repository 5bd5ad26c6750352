/*
 * Runs the decoder's fuzz target without libFuzzer, on seeded inputs that reach every stage and on
 * the inputs kept in a directory. Or writes the seeded ones out, for the fuzzer to start from.
 *
 *   decoder_replay DIRECTORY
 *   decoder_replay --write-seeds DIRECTORY
 */
#include "codec/bytes.h"
#include "codec/stage.h"
#include "tests/fuzz/decoder.h"
#include "tests/stages/samples.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define INPUT_MAX ((size_t)1 << 16)
#define LEAD 8 /* the way in, and its settings */

typedef struct replay {
    DIR *directory;
    bool writing;
    unsigned passed;
    unsigned failed;
    bwc_context *context;
    uint8_t input[INPUT_MAX];
} replay;

static void use_seed(replay *r, size_t size)
{
    if (r->writing) {
        char name[32];
        (void)snprintf(name, sizeof name, "seed-%u", r->passed);
        int fd = openat(dirfd(r->directory), name, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
        r->failed += write(fd, r->input, size) != (ssize_t)size;
        close(fd);
    } else {
        LLVMFuzzerTestOneInput(r->input, size);
    }
    r->passed++;
}

/* One input for each way in. */
static void make_seeds(replay *r, uint8_t id, unsigned kind)
{
    const bwc_stage *stage = bwc_stage_find(id);
    size_t size = (size_t)100 << (kind + id) % 6;
    uint8_t *sample = sample_new(kind, size, id);
    bwc_recipe recipe = {(bwc_level)(kind % 4), 1, {{id, stage->param_default}}};
    size_t coded = 0;

    r->input[0] = 0;
    r->failed += bwc_encode(r->context, &recipe, sample, size, r->input + 1, INPUT_MAX - 1,
                            &coded) != BWC_OK;
    use_seed(r, 1 + coded);

    memcpy(r->input, (uint8_t[LEAD]){1, (uint8_t)(id - 1)}, LEAD);
    put_le32(r->input + 3, (uint32_t)size);
    r->failed += stage->forward(r->context, stage->param_default, sample, size, r->input + LEAD,
                                &coded) != BWC_OK;
    use_seed(r, LEAD + coded);

    memcpy(r->input,
           (uint8_t[LEAD]){2, (uint8_t)(id - 1), 0, (uint8_t)kind, 0, (uint8_t)(id * kind), id},
           LEAD);
    memcpy(r->input + LEAD, sample, size);
    use_seed(r, LEAD + size);
    free(sample);
}

static void replay_kept(replay *r)
{
    for (const struct dirent *entry; (entry = readdir(r->directory));) {
        if (entry->d_name[0] == '.')
            continue;
        int fd = openat(dirfd(r->directory), entry->d_name, O_RDONLY | O_CLOEXEC);
        ssize_t size = read(fd, r->input, INPUT_MAX);
        close(fd);
        if (size < 0) {
            perror(entry->d_name);
            r->failed++;
        } else {
            use_seed(r, (size_t)size);
        }
    }
}

int main(int argc, char **argv)
{
    static replay r;
    r.writing = argc == 3 && strcmp(argv[1], "--write-seeds") == 0;
    if (argc != 2 && !r.writing) {
        (void)fputs("usage: decoder_replay [--write-seeds] DIRECTORY\n", stderr);
        return 2;
    }
    r.directory = opendir(argv[argc - 1]);
    r.context = bwc_context_new();
    if (!r.directory || !r.context) {
        perror(argv[argc - 1]);
        return 1;
    }
    for (unsigned id = 1; id < STAGE_ID_END; id++)
        for (unsigned kind = 0; kind < ALL_KINDS; kind++)
            make_seeds(&r, (uint8_t)id, kind);
    if (!r.writing)
        replay_kept(&r);
    closedir(r.directory);
    bwc_context_free(r.context);
    printf("%u inputs, %u errors\n", r.passed, r.failed);
    return r.failed > 0;
}
