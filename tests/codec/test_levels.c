/* Whole chunks at the three levels. */
#include "tests/codec/checks.h"

static const char *const levels[] = {"fast", "default", "max"};

/* Frees `content`, and returns what the chunk's header says. */
static bwc_chunk_info round_trip(const char *level, buffer content)
{
    buffer chunk = encode(native, level, content);
    buffer twin = encode(portable, level, content);
    assert_same(chunk, twin);
    assert_decodes_to(native, chunk, content);
    assert_decodes_to(portable, chunk, content);
    bwc_chunk_info info;
    assert_int_equal(bwc_peek(chunk.bytes, chunk.size, &info), BWC_OK);
    assert_int_equal(info.chunk_size, chunk.size);
    assert_int_equal(info.content_size, content.size);
    assert_string_equal(bwc_level_name(info.recipe.level), level);
    free(twin.bytes);
    free(chunk.bytes);
    free(content.bytes);
    return info;
}

static void every_kind_round_trips_at_edge_sizes(void **state)
{
    (void)state;
    static const size_t sizes[] = {0, 1, 2, 65, 1023, 1024, 4097, 32 * KIB - 1, 32 * KIB};
    for (sample_kind kind = 0; kind < SAMPLE_KINDS; kind++) {
        for (size_t i = 0; i < COUNT(sizes) * COUNT(levels); i++)
            round_trip(levels[i % COUNT(levels)], buffer_sample(kind, i, sizes[i / COUNT(levels)]));
    }
}

static void patchworks_of_all_kinds_round_trip(void **state)
{
    (void)state;
    uint64_t seed = 1;
    for (size_t round = 0; round < 12; round++) {
        buffer content = buffer_new(sample_below(&seed, 200 * KIB));
        for (size_t at = 0; at < content.size;) {
            size_t size = 1 + sample_below(&seed, (uint32_t)(content.size - at));
            sample_kind kind = (sample_kind)sample_below(&seed, SAMPLE_KINDS);
            sample_fill(kind, seed, content.bytes + at, size);
            at += size;
        }
        round_trip(levels[round % COUNT(levels)], content);
    }
}

static void the_largest_chunk_round_trips(void **state)
{
    (void)state;
    buffer content = buffer_sample(SAMPLE_PERIOD_1000, 1, BWC_CHUNK_MAX);
    assert_in_range(round_trip("default", content).chunk_size, 1000, 8 * KIB);
}

static void each_level_makes_text_smaller_than_the_one_before(void **state)
{
    (void)state;
    size_t before = 128 * KIB / 3;
    for (size_t i = 0; i < COUNT(levels); i++) {
        size_t size = round_trip(levels[i], buffer_sample(SAMPLE_TEXT, 1, 128 * KIB)).chunk_size;
        assert_in_range(size, 1, before - 1);
        before = size;
    }
}

static void random_content_is_stored_as_it_is(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT(levels); i++) {
        bwc_chunk_info info = round_trip(levels[i], buffer_sample(SAMPLE_RANDOM, i, 64 * KIB));
        assert_int_equal(info.recipe.count, 0);
        assert_int_equal(info.chunk_size, 64 * KIB + 24);
    }
}

static void random_content_that_repeats_is_stored_once(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT(levels); i++) {
        buffer content = buffer_sample(SAMPLE_RANDOM_TWICE, i, 64 * KIB);
        assert_in_range(round_trip(levels[i], content).chunk_size, 32 * KIB, 34 * KIB);
    }
}

static bwc_raw_reason why_raw(const char *recipe, buffer content)
{
    buffer chunk = encode(native, recipe, content);
    bwc_raw_reason reason = BWC_RAW_NOT;
    assert_int_equal(bwc_why_raw(native, chunk.bytes, chunk.size - 1, &reason), BWC_E_TRUNCATED);
    assert_int_equal(bwc_why_raw(native, chunk.bytes, chunk.size, &reason), BWC_OK);
    if (reason != BWC_RAW_NOT) {
        bwc_raw_reason ignored = BWC_RAW_NOT;
        chunk.bytes[chunk.size - 1]++;
        assert_int_equal(bwc_why_raw(native, chunk.bytes, chunk.size, &ignored), BWC_E_CORRUPT);
        assert_string_not_equal(bwc_raw_reason_text(reason), bwc_raw_reason_text(BWC_RAW_NOT));
    }
    free(chunk.bytes);
    free(content.bytes);
    return reason;
}

static void a_raw_chunk_tells_why(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT(levels); i++) {
        assert_int_equal(why_raw(levels[i], buffer_sample(SAMPLE_TEXT, 1, 4 * KIB)), BWC_RAW_NOT);
        assert_int_equal(why_raw(levels[i], buffer_sample(SAMPLE_TEXT, 1, 12)), BWC_RAW_SHORT);
        assert_int_equal(why_raw(levels[i], buffer_sample(SAMPLE_RANDOM, 1, 64 * KIB)),
                         BWC_RAW_RANDOM);
    }
    /* Uneven enough to be sorted, by less than the coder's tables cost. */
    buffer uneven = buffer_sample(SAMPLE_RANDOM, 1, KIB);
    for (size_t at = 0; at < uneven.size; at++)
        uneven.bytes[at] %= 200;
    assert_int_equal(why_raw("default", uneven), BWC_RAW_NO_GAIN);
    assert_int_equal(why_raw("raw", buffer_sample(SAMPLE_TEXT, 1, 4 * KIB)), BWC_RAW_RECIPE);
    assert_int_equal(why_raw("mtf", buffer_sample(SAMPLE_TEXT, 1, 4 * KIB)), BWC_RAW_RECIPE);
}

static void a_used_context_gives_the_same_bytes_as_a_new_one(void **state)
{
    (void)state;
    buffer content = buffer_sample(SAMPLE_SOURCE, 1, 128 * KIB);
    for (size_t i = 0; i < COUNT(levels); i++) {
        bwc_context *fresh = bwc_context_new();
        assert_non_null(fresh);
        buffer expected = encode(fresh, levels[i], content);
        round_trip(levels[i], buffer_sample(SAMPLE_SKEWED, i, 100 * KIB));
        buffer chunk = encode(native, levels[i], content);
        assert_same(chunk, expected);
        free(chunk.bytes);
        free(expected.bytes);
        bwc_context_free(fresh);
    }
    free(content.bytes);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_kind_round_trips_at_edge_sizes),
        cmocka_unit_test(patchworks_of_all_kinds_round_trip),
        cmocka_unit_test(the_largest_chunk_round_trips),
        cmocka_unit_test(each_level_makes_text_smaller_than_the_one_before),
        cmocka_unit_test(random_content_is_stored_as_it_is),
        cmocka_unit_test(random_content_that_repeats_is_stored_once),
        cmocka_unit_test(a_raw_chunk_tells_why),
        cmocka_unit_test(a_used_context_gives_the_same_bytes_as_a_new_one),
    };
    return cmocka_run_group_tests(tests, contexts_open, contexts_close);
}
