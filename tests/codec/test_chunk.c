/* The chunk's header, and what encoding and decoding refuse. */
#include "codec/header.h"
#include "tests/codec/checks.h"

#define CONTENT_SIZE 2000

static buffer content, chunk;
static chunk_header header;

static int open_chunk(void **state)
{
    (void)state;
    content = buffer_sample(SAMPLE_DIGITS, 1, CONTENT_SIZE);
    chunk = encode(native, "sort,runs", content);
    return bwc_header_read(chunk.bytes, chunk.size, &header) == BWC_OK ? 0 : -1;
}

static int close_chunk(void **state)
{
    (void)state;
    free(content.bytes);
    free(chunk.bytes);
    return 0;
}

/* Decodes the first `available` bytes of the chunk, from a buffer of just that size. */
static bwc_status decode(size_t available, size_t capacity)
{
    buffer in = buffer_copy(chunk.bytes, available);
    buffer out = buffer_new(capacity);
    bwc_status status = bwc_decode(native, in.bytes, in.size, out.bytes, out.size, &out.size);
    free(out.bytes);
    free(in.bytes);
    return status;
}

/* Gives the chunk this header, with a valid checksum. */
static bwc_status peek_forged(chunk_header forged)
{
    bwc_header_write(&forged, chunk.bytes);
    bwc_chunk_info info;
    return bwc_peek(chunk.bytes, chunk.size, &info);
}

static void peek_needs_only_the_header(void **state)
{
    (void)state;
    const size_t header_size = 24 + 2 * 6;
    bwc_chunk_info info;
    assert_int_equal(bwc_peek(chunk.bytes, header_size - 1, &info), BWC_E_TRUNCATED);
    assert_int_equal(bwc_peek(chunk.bytes, header_size, &info), BWC_OK);
    assert_int_equal(info.header_size, header_size);
    assert_int_equal(info.chunk_size, chunk.size);
    assert_int_equal(info.size_after[0], CONTENT_SIZE + 3);
    assert_int_equal(info.recipe.steps[1].stage, STAGE_RUNS);
}

static void a_chunk_cut_anywhere_is_truncated(void **state)
{
    (void)state;
    for (size_t available = 0; available < chunk.size; available++)
        assert_int_equal(decode(available, CONTENT_SIZE), BWC_E_TRUNCATED);
}

static void bytes_after_a_chunk_are_ignored(void **state)
{
    (void)state;
    buffer longer = buffer_sample(SAMPLE_RANDOM, 1, chunk.size + 10);
    memcpy(longer.bytes, chunk.bytes, chunk.size);
    assert_decodes_to(native, longer, content);
    free(longer.bytes);
}

static void every_flipped_bit_is_noticed(void **state)
{
    (void)state;
    for (size_t bit = 0; bit < 8 * chunk.size; bit++) {
        size_t at = bit / 8;
        uint8_t was = chunk.bytes[at];
        chunk.bytes[at] = (uint8_t)(was ^ 1U << bit % 8);
        bwc_status expected = at < 2 ? BWC_E_FOREIGN : BWC_E_CORRUPT;
        if (at == 2 && chunk.bytes[at] > was)
            expected = BWC_E_UNSUPPORTED;
        assert_int_equal(decode(chunk.size, CONTENT_SIZE), expected);
        chunk.bytes[at] = was;
    }
}

static void content_that_fails_its_checksum_is_refused(void **state)
{
    (void)state;
    header.content_sum++;
    assert_int_equal(peek_forged(header), BWC_OK);
    assert_int_equal(decode(chunk.size, CONTENT_SIZE), BWC_E_CORRUPT);
}

static void impossible_sizes_are_refused_from_the_header_alone(void **state)
{
    (void)state;
    const size_t largest = BWC_CHUNK_MAX;
    const size_t sizes[][3] = {
        {largest + 1, largest + 1, 100},
        {UINT32_MAX, 100, 100},
        {2000, UINT32_MAX, 100},
        {2000, 2004, 100},
        {2000, 2003, 2004},
        {2000, 2003, 1999},
    };
    for (size_t i = 0; i < COUNT(sizes); i++) {
        header.info.content_size = sizes[i][0];
        memcpy(header.info.size_after, &sizes[i][1], 2 * sizeof(size_t));
        assert_int_equal(peek_forged(header), BWC_E_CORRUPT);
    }
}

static void unknown_levels_stages_and_parameters_need_a_newer_codec(void **state)
{
    (void)state;
    chunk_header forged[] = {header, header, header};
    forged[0].info.recipe.level = (bwc_level)(BWC_LEVEL_MAX + 1);
    forged[1].info.recipe.steps[1].stage = STAGE_ID_END;
    forged[2].info.recipe.steps[0].param = ORDER_TEXT + 1;
    for (size_t i = 0; i < COUNT(forged); i++)
        assert_int_equal(peek_forged(forged[i]), BWC_E_UNSUPPORTED);
}

static bwc_status encode_over_chunk(bwc_recipe recipe, size_t content_size, size_t capacity)
{
    size_t size = 0;
    return bwc_encode(native, &recipe, content.bytes, content_size, chunk.bytes, capacity, &size);
}

static void buffers_need_exactly_the_room_that_is_used(void **state)
{
    (void)state;
    bwc_recipe recipe = header.info.recipe;
    assert_int_equal(encode_over_chunk(recipe, CONTENT_SIZE, chunk.size - 1), BWC_E_SPACE);
    assert_int_equal(encode_over_chunk(recipe, CONTENT_SIZE, chunk.size), BWC_OK);
    assert_int_equal(decode(chunk.size, CONTENT_SIZE - 1), BWC_E_SPACE);
    assert_int_equal(decode(chunk.size, CONTENT_SIZE), BWC_OK);
}

static void bad_recipes_and_oversized_content_are_refused(void **state)
{
    (void)state;
    const bwc_recipe bad[] = {
        {.level = (bwc_level)(BWC_LEVEL_MAX + 1)},
        {.count = BWC_STEPS_MAX + 1},
        {.count = 1, .steps = {{0, 0}}},
        {.count = 1, .steps = {{STAGE_RUNS, 1}}},
    };
    for (size_t i = 0; i < COUNT(bad); i++)
        assert_int_equal(encode_over_chunk(bad[i], CONTENT_SIZE, chunk.size), BWC_E_ARGUMENT);
    assert_int_equal(encode_over_chunk(recipe_of("fast"), BWC_CHUNK_MAX + 1, chunk.size),
                     BWC_E_ARGUMENT);
}

static void empty_content_needs_no_buffer(void **state)
{
    (void)state;
    bwc_recipe recipe = recipe_of("default");
    size_t size = 0;
    assert_int_equal(bwc_encode(native, &recipe, NULL, 0, chunk.bytes, chunk.size, &size), BWC_OK);
    assert_int_equal(bwc_decode(native, chunk.bytes, size, NULL, 0, &size), BWC_OK);
    assert_int_equal(size, 0);
}

#define WITH_CHUNK(test) cmocka_unit_test_setup_teardown(test, open_chunk, close_chunk)

int main(void)
{
    const struct CMUnitTest tests[] = {
        WITH_CHUNK(peek_needs_only_the_header),
        WITH_CHUNK(a_chunk_cut_anywhere_is_truncated),
        WITH_CHUNK(bytes_after_a_chunk_are_ignored),
        WITH_CHUNK(every_flipped_bit_is_noticed),
        WITH_CHUNK(content_that_fails_its_checksum_is_refused),
        WITH_CHUNK(impossible_sizes_are_refused_from_the_header_alone),
        WITH_CHUNK(unknown_levels_stages_and_parameters_need_a_newer_codec),
        WITH_CHUNK(buffers_need_exactly_the_room_that_is_used),
        WITH_CHUNK(bad_recipes_and_oversized_content_are_refused),
        WITH_CHUNK(empty_content_needs_no_buffer),
    };
    return cmocka_run_group_tests(tests, contexts_open, contexts_close);
}
