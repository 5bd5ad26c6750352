/*
 * Compares recipes file by file, on one core and in memory, and prints a Markdown table.
 *
 *   compare_recipes RECIPE... -- [FILE...]
 *
 * Without files it takes the seeded samples for the filters. Chunks have 1 MiB.
 */
#include "codec/bwtfs_codec.h"
#include "tests/stages/samples.h"

#include <errno.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define CHUNK ((size_t)1 << 20)
#define RECIPES_MAX 8
#define ROUNDS 3 /* the quickest counts */

typedef struct result {
    size_t size;
    double encode_ms;
    double decode_ms;
} result;

typedef struct row {
    size_t size;
    result results[RECIPES_MAX];
} row;

typedef struct bench {
    bwc_context *context;
    bwc_recipe recipes[RECIPES_MAX];
    size_t count;
    uint8_t *chunk;
    uint8_t *back;
    row current;
    row total;
} bench;

_Noreturn static void give_up(const char *subject, const char *cause)
{
    (void)fprintf(stderr, "compare_recipes: %s: %s\n", subject, cause);
    (void)fflush(stdout);
    _Exit(EXIT_FAILURE);
}

static double milliseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

static result measure(const bench *b, const bwc_recipe *recipe, const uint8_t *content, size_t size)
{
    result best = {0, 1e9, 1e9};
    for (unsigned round = 0; round < ROUNDS; round++) {
        size_t back_size = 0;
        double start = milliseconds();
        bwc_status status =
            bwc_encode(b->context, recipe, content, size, b->chunk, bwc_bound(CHUNK), &best.size);
        double middle = milliseconds();
        if (status == BWC_OK)
            status = bwc_decode(b->context, b->chunk, best.size, b->back, CHUNK, &back_size);
        double end = milliseconds();
        if (status != BWC_OK)
            give_up("the round trip failed", bwc_status_text(status));
        best.encode_ms = middle - start < best.encode_ms ? middle - start : best.encode_ms;
        best.decode_ms = end - middle < best.decode_ms ? end - middle : best.decode_ms;
    }
    return best;
}

static void add_result(result *sum, result part)
{
    sum->size += part.size;
    sum->encode_ms += part.encode_ms;
    sum->decode_ms += part.decode_ms;
}

static void add_chunk(bench *b, const uint8_t *content, size_t size)
{
    b->current.size += size;
    b->total.size += size;
    for (size_t i = 0; i < b->count; i++) {
        result part = measure(b, &b->recipes[i], content, size);
        add_result(&b->current.results[i], part);
        add_result(&b->total.results[i], part);
    }
}

static void finish_row(const char *name, row *r, size_t count)
{
    printf("| %s | %zu |", name, r->size);
    for (const result *cell = r->results; cell < r->results + count; cell++)
        printf(" %zu (%.1f / %.1f) |", cell->size, cell->encode_ms, cell->decode_ms);
    printf("\n");
    *r = (row){0};
}

static void add_file(bench *b, const char *path)
{
    FILE *file = fopen(path, "rbe");
    if (!file)
        give_up(path, strerrordesc_np(errno));
    uint8_t *content = sample_alloc(CHUNK);
    for (size_t size; (size = fread(content, 1, CHUNK, file)) > 0;)
        add_chunk(b, content, size);
    if (ferror(file))
        give_up(path, strerrordesc_np(errno));
    (void)fclose(file);
    free(content);
    finish_row(basename(path), &b->current, b->count);
}

static void add_samples(bench *b)
{
    for (unsigned kind = SAMPLE_KINDS; kind < ALL_KINDS; kind++) {
        uint8_t *content = sample_new(kind, CHUNK, 1);
        add_chunk(b, content, CHUNK);
        free(content);
        finish_row(filter_sample_name(kind), &b->current, b->count);
    }
}

int main(int argc, char **argv)
{
    bench b = {.context = bwc_context_new()};
    char why[200];
    int at = 1;
    for (; at < argc && strcmp(argv[at], "--") != 0 && b.count < RECIPES_MAX; at++)
        if (bwc_recipe_parse(argv[at], &b.recipes[b.count++], why, sizeof why) != BWC_OK)
            give_up(argv[at], why);
    if (b.count == 0 || at == argc || strcmp(argv[at++], "--") != 0)
        give_up("usage", "compare_recipes RECIPE... -- [FILE...], with at most 8 recipes");
    if (!b.context)
        give_up("no context", bwc_status_text(BWC_E_MEMORY));
    b.chunk = sample_alloc(bwc_bound(CHUNK));
    b.back = sample_alloc(CHUNK);

    printf("Bytes (milliseconds to encode / to decode)\n\n| Input | Bytes |");
    for (size_t i = 0; i < b.count; i++)
        printf(" `%s` |", argv[1 + i]);
    printf("\n| --- |");
    for (size_t i = 0; i <= b.count; i++)
        printf(" ---: |");
    printf("\n");
    if (at == argc)
        add_samples(&b);
    for (; at < argc; at++)
        add_file(&b, argv[at]);
    finish_row("total", &b.total, b.count);

    free(b.chunk);
    free(b.back);
    bwc_context_free(b.context);
    return fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
