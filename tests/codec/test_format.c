/*
 * The chunks in kept/ pin the format: every later version must decode them. Never rewrite one. For
 * a new row of the table, `test-format --add`, run in tests/codec, writes the file that is missing.
 */
#include "tests/codec/checks.h"

#include <stdio.h>

typedef struct kept_chunk {
    const char *path;
    const char *recipe;
    sample_kind kind;
    size_t size;
} kept_chunk;

static const kept_chunk kept[] = {
    {"kept/fast-text", "fast", SAMPLE_TEXT, 33000},
    {"kept/fast-wave", "fast", SAMPLE_WAVE, 33000},
    {"kept/default-text", "default", SAMPLE_TEXT, 20000},
    {"kept/default-wave", "default", SAMPLE_WAVE, 10000},
    {"kept/default-repeats", "default", SAMPLE_PERIOD_1000, 300000},
    {"kept/default-random", "default", SAMPLE_RANDOM, 300},
    {"kept/max-text", "max", SAMPLE_TEXT, 20000},
    {"kept/max-wave", "max", SAMPLE_WAVE, 10000},
    {"kept/tables-text-order", "sort:1,tables", SAMPLE_TEXT, 5000},
    {"kept/tables-own-classes", "tables", SAMPLE_DIGITS, 8000},
    {"kept/tables-high-ranks", "tables", SAMPLE_SKEWED, 5000},
    {"kept/tables-long-runs", "sort,tables", SAMPLE_LONG_RUNS, 300000},
    {"kept/runs-own-classes", "runs", SAMPLE_DIGITS, 8000},
    {"kept/runs-high-ranks", "sort:1,runs", SAMPLE_SKEWED, 5000},
    {"kept/runs-long-runs", "runs", SAMPLE_LONG_RUNS, 300000},
    {"kept/runs-two-segments", "runs", SAMPLE_THUE_MORSE, 100000},
    {"kept/fast-pairs", "fast", SAMPLE_SOURCE, 131072},
    {"kept/default-pairs", "default", SAMPLE_SOURCE, 131072},
    {"kept/pairs-long-words", "pairs:1", SAMPLE_PERIOD_11, 5000},
    {"kept/lzp-markers", "lzp:8", SAMPLE_RANDOM_TWICE, 6000},
};

static buffer content_of(const kept_chunk *row)
{
    return buffer_sample(row->kind, 1, row->size);
}

static buffer read_chunk(const kept_chunk *row)
{
    buffer chunk = buffer_new(bwc_bound(row->size));
    FILE *file = fopen(row->path, "rb");
    assert_non_null(file);
    chunk.size = fread(chunk.bytes, 1, chunk.size, file);
    assert_int_equal(fclose(file), 0);
    return chunk;
}

/* A level may learn to choose better steps, but the same steps keep giving the same bytes. */
static void kept_chunks_decode_and_listed_steps_encode_as_before(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT(kept); i++) {
        buffer content = content_of(&kept[i]);
        buffer chunk = read_chunk(&kept[i]);
        assert_decodes_to(native, chunk, content);
        assert_decodes_to(portable, chunk, content);
        if (recipe_of(kept[i].recipe).level == BWC_LEVEL_CUSTOM) {
            buffer again = encode(native, kept[i].recipe, content);
            assert_same(again, chunk);
            free(again.bytes);
        }
        free(chunk.bytes);
        free(content.bytes);
    }
}

static void add_missing_chunks(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT(kept); i++) {
        FILE *file = fopen(kept[i].path, "wbx");
        if (!file)
            continue;
        buffer content = content_of(&kept[i]);
        buffer chunk = encode(native, kept[i].recipe, content);
        assert_int_equal(fwrite(chunk.bytes, 1, chunk.size, file), chunk.size);
        assert_int_equal(fclose(file), 0);
        free(chunk.bytes);
        free(content.bytes);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(add_missing_chunks),
        cmocka_unit_test(kept_chunks_decode_and_listed_steps_encode_as_before),
    };
    if (argc < 2 || strcmp(argv[1], "--add") != 0)
        cmocka_set_test_filter("kept_*");
    return cmocka_run_group_tests(tests, contexts_open, contexts_close);
}
