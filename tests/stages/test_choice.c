/* Which filters the levels choose for each kind of data, and what they gain by it. */
#include "tests/codec/checks.h"
#include "tests/stages/samples.h"

#define MIB (KIB * KIB)
#define CHUNK (256 * KIB)

static const char *const levels[] = {"fast", "default", "max"};
static const char *const unfiltered[2][3] = {
    {"sort,tables", "sort,runs", "sort,mix"},
    {"sort:1,tables", "sort:1,runs", "sort:1,mix"}, /* for text */
};

static size_t stored_size(const char *recipe, const uint8_t *content, size_t size)
{
    buffer in = buffer_copy(content, size);
    buffer chunk = encode(native, recipe, in);
    assert_decodes_to(native, chunk, in);
    free(in.bytes);
    free(chunk.bytes);
    return chunk.size;
}

static filter_choice choose(const uint8_t *content, size_t size)
{
    filter_choice choice;
    assert_int_equal(bwc_choose_filters(native, BWC_LEVEL_DEFAULT, content, size, &choice), BWC_OK);
    return choice;
}

/* At every level, the sample takes at most so many hundredths of its size without filters. */
static void expect_share(unsigned kind, size_t size, size_t hundredths)
{
    uint8_t *sample = sample_new(kind, size, size);
    bool text = choose(sample, size).text;
    for (size_t i = 0; i < 3; i++)
        assert_in_range(stored_size(levels[i], sample, size), 0,
                        stored_size(unfiltered[text][i], sample, size) * hundredths / 100);
    free(sample);
}

static void filters_shrink_16_bit_samples(void **state)
{
    (void)state;
    expect_share(SAMPLE_TONES, CHUNK, 75);
}

static void filters_shrink_sorted_32_bit_ids(void **state)
{
    (void)state;
    expect_share(SAMPLE_IDS, CHUNK, 40);
}

static void filters_shrink_64_bit_timestamps(void **state)
{
    (void)state;
    expect_share(SAMPLE_TIMESTAMPS, CHUNK, 40);
}

static void filters_shrink_fixed_width_records(void **state)
{
    (void)state;
    expect_share(SAMPLE_RECORDS, CHUNK + 7, 70);
}

static void filters_shrink_x86_code(void **state)
{
    (void)state;
    expect_share(SAMPLE_X86, CHUNK, 60);
}

static void filters_shrink_text_with_long_repeats(void **state)
{
    (void)state;
    expect_share(SAMPLE_COPIES, CHUNK, 95);
}

static void filters_do_not_enlarge_prose(void **state)
{
    (void)state;
    for (size_t size = 500; size < MIB; size *= 4)
        expect_share(SAMPLE_TEXT, size, 100);
}

static void a_counter_gets_its_own_width_and_not_that_of_its_beat(void **state)
{
    (void)state;
    uint8_t *sample = sample_new(SAMPLE_TIMESTAMPS, MIB, 1);
    filter_choice choice = choose(sample, MIB);
    assert_int_equal(choice.steps[0].stage, STAGE_DELTA);
    assert_int_equal(choice.steps[0].param, 8);
    free(sample);
}

static void noise_is_not_sorted_and_grows_by_under_a_thousandth(void **state)
{
    (void)state;
    for (size_t size = 2 * KIB; size <= 4 * MIB; size = 2 * size + 1) {
        uint8_t *noise = sample_new(SAMPLE_RANDOM, size, size);
        filter_choice choice = choose(noise, size);
        assert_true(choice.incompressible);
        assert_int_equal(choice.count, 0);
        if (size >= 64 * KIB)
            assert_in_range(stored_size("max", noise, size), size, size + size / 1000);
        free(noise);
    }
}

static void text_anywhere_among_noise_is_compressed(void **state)
{
    (void)state;
    const size_t part = CHUNK / 16;
    uint8_t *text = sample_new(SAMPLE_TEXT, part, 1);
    for (size_t at = 0; at + part <= CHUNK; at += 3 * part) {
        uint8_t *content = sample_new(SAMPLE_RANDOM, CHUNK, at);
        memcpy(content + at, text, part);
        assert_in_range(stored_size("default", content, CHUNK), 0, CHUNK - part / 4);
        free(content);
    }
    free(text);
}

static void noise_that_repeats_is_stored_once_at_any_distance(void **state)
{
    (void)state;
    static const size_t periods[] = {97, 4096, 49600, CHUNK / 2, CHUNK - CHUNK / 8 + 1};
    for (size_t i = 0; i < COUNT(periods); i++) {
        uint8_t *content = sample_new(SAMPLE_RANDOM, CHUNK, i);
        for (size_t at = periods[i]; at < CHUNK; at++)
            content[at] = content[at - periods[i]];
        for (size_t level = 0; level < 3; level++)
            assert_in_range(stored_size(levels[level], content, CHUNK), 0,
                            periods[i] + periods[i] / 50 + 200);
        free(content);
    }
}

static void noise_made_of_short_repeats_is_compressed(void **state)
{
    (void)state;
    uint8_t *words = sample_new(SAMPLE_RANDOM, 16 * KIB, 1);
    uint8_t *content = sample_alloc(CHUNK);
    uint64_t random = 1;
    for (size_t at = 0; at < CHUNK; at += 16)
        memcpy(content + at, words + (size_t)16 * sample_below(&random, KIB), 16);
    assert_in_range(stored_size("default", content, CHUNK), 0, CHUNK / 4);
    free(words);
    free(content);
}

static void every_kind_round_trips_at_sizes_around_the_probes_limits(void **state)
{
    (void)state;
    static const size_t sizes[] = {1023, 1024, 1025, 4097, 8191, 8193, 40000};
    for (unsigned kind = 0; kind < ALL_KINDS; kind++) {
        for (size_t i = 0; i < COUNT(sizes); i++) {
            uint8_t *sample = sample_new(kind, sizes[i], i);
            stored_size(levels[(kind + i) % 3], sample, sizes[i]);
            free(sample);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(filters_shrink_16_bit_samples),
        cmocka_unit_test(filters_shrink_sorted_32_bit_ids),
        cmocka_unit_test(filters_shrink_64_bit_timestamps),
        cmocka_unit_test(filters_shrink_fixed_width_records),
        cmocka_unit_test(filters_shrink_x86_code),
        cmocka_unit_test(filters_shrink_text_with_long_repeats),
        cmocka_unit_test(filters_do_not_enlarge_prose),
        cmocka_unit_test(a_counter_gets_its_own_width_and_not_that_of_its_beat),
        cmocka_unit_test(noise_is_not_sorted_and_grows_by_under_a_thousandth),
        cmocka_unit_test(text_anywhere_among_noise_is_compressed),
        cmocka_unit_test(noise_that_repeats_is_stored_once_at_any_distance),
        cmocka_unit_test(noise_made_of_short_repeats_is_compressed),
        cmocka_unit_test(every_kind_round_trips_at_sizes_around_the_probes_limits),
    };
    return cmocka_run_group_tests(tests, contexts_open, contexts_close);
}
