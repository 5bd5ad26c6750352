/* `pairs` and `lzp`: what they make of text, what they refuse, and when the levels take them. */
#include "codec/filters/pairs_format.h"
#include "tests/codec/checks.h"
#include "tests/stages/samples.h"

#define CHUNK (256 * KIB)
#define TAR_BLOCK ((size_t)512)

/* The header of the chunk, once that has been seen to decode. */
static bwc_chunk_info info_of(const char *recipe, buffer content)
{
    buffer chunk = encode(native, recipe, content);
    assert_decodes_to(native, chunk, content);
    bwc_chunk_info info;
    assert_int_equal(bwc_peek(chunk.bytes, chunk.size, &info), BWC_OK);
    free(chunk.bytes);
    return info;
}

static bool takes_pairs(const char *level, buffer content)
{
    return info_of(level, content).recipe.steps[0].stage == STAGE_PAIRS;
}

static void text_is_sorted_at_under_two_thirds_of_its_length(void **state)
{
    (void)state;
    buffer text = buffer_sample(SAMPLE_SOURCE, 1, CHUNK);
    for (unsigned aim = PAIRS_CAREFUL; aim <= PAIRS_EAGER; aim++)
        assert_in_range(assert_stage_round_trip(&bwc_stage_pairs, aim, text), 1, CHUNK * 2 / 3);
    assert_true(takes_pairs("fast", text));
    assert_true(takes_pairs("default", text));
    size_t unpaired = info_of("lz,sort:1,runs", text).chunk_size;
    assert_in_range(info_of("default", text).chunk_size, 1, unpaired + unpaired / 100);
    free(text.bytes);
}

static void max_takes_pairs_only_for_a_large_chunk_with_repeats(void **state)
{
    (void)state;
    buffer source = buffer_sample(SAMPLE_SOURCE, 1, KIB * KIB);
    buffer prose = buffer_sample(SAMPLE_TEXT, 1, KIB * KIB);
    filter_choice choice;
    assert_int_equal(bwc_choose_filters(native, BWC_LEVEL_MAX, prose.bytes, prose.size, &choice),
                     BWC_OK);
    assert_false(choice.pairs);
    assert_true(takes_pairs("max", source));
    assert_false(takes_pairs("max", (buffer){source.bytes, CHUNK / 2}));
    free(source.bytes);
    free(prose.bytes);
}

static void small_chunks_and_random_symbols_keep_their_size(void **state)
{
    (void)state;
    buffer small = buffer_sample(SAMPLE_SOURCE, 1, 100 * KIB);
    assert_false(takes_pairs("default", small));
    free(small.bytes);
    static const sample_kind kinds[] = {SAMPLE_DIGITS, SAMPLE_TWO_LETTERS};
    for (size_t i = 0; i < COUNT(kinds); i++) {
        buffer symbols = buffer_sample(kinds[i], 1, CHUNK);
        assert_int_equal(info_of("default", symbols).chunk_size,
                         info_of("sort:1,runs", symbols).chunk_size);
        free(symbols.bytes);
    }
}

static void text_that_all_but_vanishes_does_not_pay_for_a_dictionary(void **state)
{
    (void)state;
    buffer text = buffer_sample(SAMPLE_SOURCE, 1, CHUNK);
    for (size_t at = 3000; at < CHUNK; at++)
        text.bytes[at] = text.bytes[at - 3000];
    assert_true(takes_pairs("fast", text));
    buffer chunk = encode(native, "default", text);
    assert_int_equal(chunk.size, info_of("lz,sort:1,runs", text).chunk_size);

    /* The room for the smaller of the two is enough. */
    bwc_recipe recipe = recipe_of("default");
    size_t size = 0;
    memset(chunk.bytes, 0, chunk.size);
    assert_int_equal(bwc_encode(native, &recipe, text.bytes, CHUNK, chunk.bytes, chunk.size, &size),
                     BWC_OK);
    assert_decodes_to(native, chunk, text);
    free(chunk.bytes);
    free(text.bytes);
}

static void neither_padding_nor_a_small_binary_file_keeps_text_from_pairs(void **state)
{
    (void)state;
    buffer text = buffer_sample(SAMPLE_SOURCE, 1, CHUNK);
    for (size_t byte = 0; byte < 256; byte++)
        text.bytes[CHUNK / 2 + byte] = (uint8_t)byte;
    assert_true(takes_pairs("default", text));
    for (size_t at = 0; at < CHUNK; at += 7 * TAR_BLOCK)
        memset(text.bytes + at, 0, TAR_BLOCK - at % 97);
    assert_true(takes_pairs("default", text));
    free(text.bytes);
}

static void rare_bytes_come_back_wherever_they_stand(void **state)
{
    (void)state;
    static const size_t places[] = {0, 1, 511, 512, 2047, 2048, 2049, CHUNK / 4 - 2, CHUNK / 4 - 1};
    for (size_t i = 0; i < COUNT(places); i++) {
        buffer text = buffer_sample(SAMPLE_TEXT, i, CHUNK / 4);
        text.bytes[places[i]] = 0xF0;
        text.bytes[places[(i + 1) % COUNT(places)]] = 0x01;
        assert_in_range(assert_stage_round_trip(&bwc_stage_pairs, i % 2, text), 1, text.size - 1);
        free(text.bytes);
    }
}

/* The vector code works on 16 and 512 values at a time, and must carry a run across both. */
static void runs_of_every_length_and_place_are_halved_alike(void **state)
{
    (void)state;
    uint64_t seed = 1;
    for (size_t round = 0; round < 40; round++) {
        buffer text = buffer_new(8 * KIB + round);
        for (size_t at = 0; at < text.size; at++)
            text.bytes[at] =
                sample_below(&seed, 4 + (uint32_t)round) ? ' ' : (uint8_t) "ab;"[at % 3];
        assert_in_range(assert_stage_round_trip(&bwc_stage_pairs, PAIRS_EAGER, text), 1,
                        text.size * 2 / 3);
        free(text.bytes);
    }
}

/* Undoes a dictionary, no rare bytes unless `rare` is set, and the one symbol 1. */
static bwc_status expand_one(const dictionary *words, bool rare, size_t out_size)
{
    uint8_t coded[DICTIONARY_SIZE_MAX + 8] = {PAIRS_REPLACED};
    uint8_t *end = bwc_dictionary_write(words, coded + 1);
    *end++ = rare;
    *end++ = '?';
    if (rare)
        *end++ = '!';
    *end++ = 1;
    buffer in = buffer_copy(coded, (size_t)(end - coded));
    buffer out = buffer_new(out_size);
    bwc_status status = bwc_stage_pairs.inverse(native, 0, in.bytes, in.size, out.bytes, out.size);
    free(in.bytes);
    free(out.bytes);
    return status;
}

static void impossible_dictionaries_and_sizes_are_refused(void **state)
{
    (void)state;
    dictionary words = {0};
    bwc_dictionary_add_single(&words, 'a');
    for (uint8_t word = 0; word < 3; word++)
        bwc_dictionary_add_pair(&words, word, word);
    assert_int_equal(expand_one(&words, false, 2), BWC_OK);
    assert_int_equal(expand_one(&words, false, 1), BWC_E_CORRUPT);
    assert_int_equal(expand_one(&words, false, 3), BWC_E_CORRUPT);
    assert_int_equal(expand_one(&words, true, 2), BWC_E_CORRUPT); /* with no stand-in to replace */

    words.right[3] = 3; /* a word made of itself */
    assert_int_equal(expand_one(&words, false, 2), BWC_E_CORRUPT);
    words.right[3] = 2;
    words.left[words.count++] = 3; /* one of nine bytes */
    assert_int_equal(expand_one(&words, false, 2), BWC_E_CORRUPT);
}

static void lzp_stores_a_copy_once_at_any_distance(void **state)
{
    (void)state;
    for (size_t period = 1000; period < CHUNK; period *= 5) {
        buffer content = buffer_sample(SAMPLE_RANDOM, period, CHUNK);
        for (size_t at = period; at < CHUNK; at++)
            content.bytes[at] = content.bytes[at - period];
        assert_in_range(assert_stage_round_trip(&bwc_stage_lzp, 40, content), period,
                        period + period / 50 + 100);
        free(content.bytes);
    }
}

static void lzp_leaves_a_table_its_short_repeats_unless_speed_comes_first(void **state)
{
    (void)state;
    buffer table = buffer_sample(SAMPLE_RANDOM, 1, CHUNK);
    for (size_t at = 80; at + 80 <= CHUNK; at += 80)
        memcpy(table.bytes + at, table.bytes, 72);
    assert_in_range(assert_stage_round_trip(&bwc_stage_lzp, 40, table), CHUNK, CHUNK + KIB);
    assert_in_range(assert_stage_round_trip(&bwc_stage_lzp, 12, table), 1, CHUNK / 2);
    free(table.bytes);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(text_is_sorted_at_under_two_thirds_of_its_length),
        cmocka_unit_test(max_takes_pairs_only_for_a_large_chunk_with_repeats),
        cmocka_unit_test(small_chunks_and_random_symbols_keep_their_size),
        cmocka_unit_test(text_that_all_but_vanishes_does_not_pay_for_a_dictionary),
        cmocka_unit_test(neither_padding_nor_a_small_binary_file_keeps_text_from_pairs),
        cmocka_unit_test(rare_bytes_come_back_wherever_they_stand),
        cmocka_unit_test(runs_of_every_length_and_place_are_halved_alike),
        cmocka_unit_test(impossible_dictionaries_and_sizes_are_refused),
        cmocka_unit_test(lzp_stores_a_copy_once_at_any_distance),
        cmocka_unit_test(lzp_leaves_a_table_its_short_repeats_unless_speed_comes_first),
    };
    return cmocka_run_group_tests(tests, contexts_open, contexts_close);
}
