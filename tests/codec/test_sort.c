/* The `sort` stage, against its definition and against damage. */
#include "tests/codec/checks.h"

#define ROW_SIZE 3

static int compare_suffixes(const void *a, const void *b, void *text)
{
    const buffer *in = text;
    size_t left = *(const size_t *)a;
    size_t right = *(const size_t *)b;
    int order =
        memcmp(in->bytes + left, in->bytes + right, in->size - (left > right ? left : right));
    if (order != 0)
        return order;
    return left > right ? -1 : 1;
}

static void column_is_that_of_a_plain_suffix_sort(void **state)
{
    (void)state;
    size_t starts[300];
    for (sample_kind kind = 0; kind < SAMPLE_KINDS; kind++) {
        buffer in = buffer_sample(kind, 1, COUNT(starts));
        for (size_t i = 0; i < in.size; i++)
            starts[i] = i;
        qsort_r(starts, in.size, sizeof *starts, compare_suffixes, &in);
        buffer out = forward(native, &bwc_stage_sort, ORDER_BYTES, in);
        assert_int_equal(out.size, in.size + ROW_SIZE);
        for (size_t row = 0; row < in.size; row++)
            assert_int_equal(out.bytes[row], in.bytes[(starts[row] + in.size - 1) % in.size]);
        assert_int_equal(starts[out.bytes[in.size] + 256 * out.bytes[in.size + 1]], 0);
        free(out.bytes);
        free(in.bytes);
    }
}

static void text_order_puts_consonants_before_vowels(void **state)
{
    (void)state;
    buffer in = buffer_copy((const uint8_t *)"banana", 6);
    buffer by_bytes = forward(native, &bwc_stage_sort, ORDER_BYTES, in);
    buffer by_text = forward(native, &bwc_stage_sort, ORDER_TEXT, in);
    assert_memory_equal(by_bytes.bytes, "nnbaaa\3\0\0", 9);
    assert_memory_equal(by_text.bytes, "aaannb\0\0\0", 9);
    free(by_text.bytes);
    free(by_bytes.bytes);
    free(in.bytes);
}

static void round_trips_wherever_the_number_of_chains_changes(void **state)
{
    (void)state;
    static const sample_kind kinds[] = {SAMPLE_TEXT, SAMPLE_RANDOM, SAMPLE_ONE_BYTE};
    for (size_t edge = 16 * KIB; edge <= 256 * KIB; edge *= 2) {
        for (size_t i = 0; i < 3 * COUNT(kinds); i++) {
            buffer in = buffer_sample(kinds[i / 3], i, edge - 1 + i % 3);
            size_t chains = edge / (in.size < edge ? 16 * KIB : 8 * KIB);
            assert_int_equal(assert_stage_round_trip(&bwc_stage_sort, i % 2, in),
                             in.size + chains * ROW_SIZE);
            free(in.bytes);
        }
    }
}

static void round_trips_every_short_input(void **state)
{
    (void)state;
    for (size_t size = 0; size <= 7; size++) {
        buffer in = buffer_new(size);
        for (size_t bits = 0; bits < (size_t)1 << size; bits++) {
            for (size_t i = 0; i < size; i++)
                in.bytes[i] = bits >> i & 1 ? UINT8_MAX : 0;
            assert_stage_round_trip(&bwc_stage_sort, ORDER_BYTES, in);
        }
        free(in.bytes);
    }
}

static void input_longer_than_a_row_can_count_is_cut_into_blocks(void **state)
{
    (void)state;
    buffer in = buffer_sample(SAMPLE_ONE_BYTE, 0, BWC_CHUNK_MAX + 100);
    sample_fill(SAMPLE_TEXT, 1, in.bytes + in.size - 1000, 1000);
    assert_int_equal(assert_stage_round_trip(&bwc_stage_sort, ORDER_TEXT, in),
                     in.size + (size_t)(32 + 1) * ROW_SIZE);
    free(in.bytes);
}

static void damage_is_mostly_refused_and_never_crashes(void **state)
{
    (void)state;
    buffer in = buffer_sample(SAMPLE_TEXT, 1, 33 * KIB);
    assert_in_range(count_refused_damage(&bwc_stage_sort, ORDER_TEXT, in, 200), 180, 200);
    free(in.bytes);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(column_is_that_of_a_plain_suffix_sort),
        cmocka_unit_test(text_order_puts_consonants_before_vowels),
        cmocka_unit_test(round_trips_wherever_the_number_of_chains_changes),
        cmocka_unit_test(round_trips_every_short_input),
        cmocka_unit_test(input_longer_than_a_row_can_count_is_cut_into_blocks),
        cmocka_unit_test(damage_is_mostly_refused_and_never_crashes),
    };
    return cmocka_run_group_tests(tests, contexts_open, contexts_close);
}
