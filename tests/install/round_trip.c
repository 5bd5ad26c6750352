/*
 * A program as a user of the installed library would write it. It encodes its argument, repeated,
 * decodes that again, and prints both sizes.
 */
#include <bwtfs_codec.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    SIZE = 100000
};

int main(int argc, char **argv)
{
    static char content[SIZE], decoded[SIZE];
    const bwc_recipe recipe = {.level = BWC_LEVEL_DEFAULT};
    size_t chunk_size = 0, decoded_size = 0;

    if (argc != 2 || !argv[1][0])
        return EXIT_FAILURE;
    for (size_t i = 0, length = strlen(argv[1]); i < SIZE; i++)
        content[i] = argv[1][i % length];

    bwc_context *context = bwc_context_new();
    void *chunk = malloc(bwc_bound(SIZE));
    bwc_status status = context && chunk ? BWC_OK : BWC_E_MEMORY;

    if (status == BWC_OK)
        status = bwc_encode(context, &recipe, content, SIZE, chunk, bwc_bound(SIZE), &chunk_size);
    if (status == BWC_OK)
        status = bwc_decode(context, chunk, chunk_size, decoded, SIZE, &decoded_size);
    free(chunk);
    bwc_context_free(context);

    if (status != BWC_OK) {
        (void)fprintf(stderr, "%s\n", bwc_status_text(status));
        return EXIT_FAILURE;
    }
    printf("%zu %zu\n", decoded_size, chunk_size);
    return memcmp(content, decoded, SIZE) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
