/*
 * Prints the patch that yields a file from its bases, for tests of other readers.
 *
 *   make_patch FILE BASE...
 */
#include "fs/store/piece/cut.h"
#include "fs/store/piece/match.h"

#include <stdio.h>

int main(int argc, char **argv)
{
    static uint8_t contents[1 + PATCH_BASES_MAX][PIECE_MAX];
    struct patch_base files[1 + PATCH_BASES_MAX];
    struct matcher matcher = {0};
    struct encoder patch = {0};

    if (argc < 3 || argc > 2 + PATCH_BASES_MAX) {
        (void)fputs("usage: make_patch FILE BASE...\n", stderr);
        return 2;
    }
    for (int i = 0; i < argc - 1; i++) {
        FILE *file = fopen(argv[i + 1], "rb");
        if (!file) {
            perror(argv[i + 1]);
            return 1;
        }
        size_t size = fread(contents[i], 1, PIECE_MAX, file);
        files[i] = (struct patch_base){contents[i], (uint32_t)size};
        (void)fclose(file);
    }
    int result = matcher_run(&matcher, files->bytes, files->size, files + 1, (unsigned)argc - 2);
    patch_write(&patch, files->bytes, files->size, &matcher.copies);
    bool failed = result < 0 || patch.failed ||
                  fwrite(patch.bytes.items, 1, patch.bytes.count, stdout) != patch.bytes.count;
    LIST_FREE(&patch.bytes);
    matcher_free(&matcher);
    return failed;
}
