/* The published vectors of the classic stages, and each stage against its definition. */
#include "codec/bytes.h"
#include "codec/classic/bwt.h"
#include "tests/codec/checks.h"
#include "tests/stages/samples.h"

#define BYTES(...) (const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__})
#define TEXT(text) (text), sizeof(text) - 1
#define MIB (KIB * KIB)

static buffer run(const char *name, const void *bytes, size_t size)
{
    bwc_step step = recipe_of(name).steps[0];
    const bwc_stage *stage = bwc_stage_find(step.stage);
    buffer in = buffer_copy(bytes, size);
    buffer out = forward(native, stage, step.param, in);
    assert_stage_round_trip(stage, step.param, in);
    free(in.bytes);
    return out;
}

static void expect(const char *name, const void *in, size_t in_size, const void *out,
                   size_t out_size)
{
    buffer result = run(name, in, in_size);
    assert_int_equal(result.size, out_size);
    assert_memory_equal(result.bytes, out, out_size);
    free(result.bytes);
}

static void expect_column(const char *text, const char *column, size_t row)
{
    buffer result = run("bwt", text, strlen(text));
    assert_int_equal(result.size, BWT_ROW_SIZE + strlen(text));
    assert_memory_equal(result.bytes + BWT_ROW_SIZE, column, strlen(text));
    assert_int_equal(get_le32(result.bytes), row);
    free(result.bytes);
}

static void bwt_gives_the_published_columns_and_rows(void **state)
{
    (void)state;
    expect_column("DRDOBBS", "OBRSDDB", 3);
    expect_column("abracadabra", "rdarcaaaabb", 2);
    expect_column("BANANA", "NNBAAA", 3);
    expect_column("she sells seashells by the seashore", "sseeyee hhsshsrtssseellholl   eaa b", 30);
}

static void the_inverse_has_the_published_vector(void **state)
{
    (void)state;
    const uint32_t published[] = {2, 5, 6, 7, 8, 9, 10, 4, 1, 0, 3};
    uint32_t next[11];
    bwc_bwt_next_rows((const uint8_t *)"rdarcaaaabb", 11, next);
    assert_memory_equal(next, published, sizeof next);
    bwc_bwt_next_rows((const uint8_t *)"OBRSDDB", 7, next);
    assert_int_equal(next[3], 5); /* Nelson's primary index */
}

#define WORD_MAX 12

static int compare_rotations(const void *a, const void *b)
{
    return strcmp(a, b);
}

static void expect_sorted_rotations(const char *text, size_t size)
{
    char rotations[WORD_MAX][WORD_MAX + 1] = {{0}};
    char column[WORD_MAX + 1] = {0};
    size_t row = 0;
    for (size_t i = 0; i < size * size; i++)
        rotations[i / size][i % size] = text[(i / size + i) % size];
    qsort(rotations, size, sizeof *rotations, compare_rotations);
    for (size_t i = 0; i < size; i++) {
        column[i] = rotations[i][size - 1];
        row += strcmp(rotations[i], text) < 0;
    }
    expect_column(text, column, row);
}

/* This takes in every periodic word, and every place for the least rotation. */
static void bwt_sorts_the_rotations_of_every_short_binary_word(void **state)
{
    (void)state;
    for (unsigned word = 2; word < 2U << WORD_MAX; word++) {
        char text[WORD_MAX + 1] = {0};
        size_t size = 0;
        for (unsigned rest = word; rest > 1; rest /= 2)
            text[size++] = rest % 2 ? 'b' : 'a';
        expect_sorted_rotations(text, size);
    }
}

static void bwt_takes_a_full_chunk_of_what_stalls_a_naive_sort(void **state)
{
    (void)state;
    static const char *const patterns[] = {"aaa", "aab", "xo~",
                                           "xoo"}; /* two in turn, and the last */
    uint8_t *text = sample_alloc(MIB);
    for (size_t i = 0; i < COUNT(patterns); i++) {
        for (size_t at = 0; at < MIB; at++)
            text[at] = (uint8_t)patterns[i][at + 1 < MIB ? at % 2 : 2];
        free(run("bwt", text, MIB).bytes);
    }
    free(text);
}

static void the_move_to_front_family_gives_the_published_ranks(void **state)
{
    (void)state;
    expect("mtf", TEXT("tttWtwttt"), BYTES(116, 0, 0, 88, 1, 119, 1, 0, 0));
    expect("mtf", TEXT("abbbaabbbbaccabbaaabc"),
           BYTES(97, 98, 0, 0, 1, 0, 1, 0, 0, 0, 1, 99, 0, 1, 2, 0, 1, 0, 0, 1, 2));
    expect("mtf-ahead:1", TEXT("banana"), BYTES(98, 98, 110, 97, 109, 96));
}

static void mtf_wait_moves_a_byte_every_cth_time(void **state)
{
    (void)state;
    expect("mtf-wait:2", TEXT("aaabbbabaa"), BYTES(97, 97, 0, 98, 98, 0, 1, 1, 1, 1));
    expect("mtf-wait:1", TEXT("tttWtwttt"), BYTES(116, 0, 0, 88, 1, 119, 1, 0, 0));
}

static void delta_and_xor_give_the_published_values(void **state)
{
    (void)state;
    expect("delta:1", BYTES(1, 3, 6, 8, 10), BYTES(1, 2, 3, 2, 2));
    expect("xor:1", BYTES(1, 3, 10, 8, 6), BYTES(1, 2, 9, 2, 14));
}

static void delta_borrows_across_bytes_and_leaves_a_partial_value_alone(void **state)
{
    (void)state;
    expect("delta:2", BYTES(0xFF, 0, 1, 1, 0, 1, 9), BYTES(0xFF, 0, 2, 0, 0xFF, 0xFF, 9));
}

static void for_takes_the_published_base_and_width(void **state)
{
    (void)state;
    buffer result = run("for:1", BYTES(107, 108, 110, 115, 120, 125, 132, 132, 131, 135));
    assert_int_equal(result.bytes[0], 107);
    assert_int_equal(result.bytes[1], 5);
    assert_int_equal(result.size, 2 + (10 * 5 + 7) / 8);
    free(result.bytes);
}

static void pfor_keeps_the_narrow_width_and_patches_the_outlier(void **state)
{
    (void)state;
    buffer result = run("pfor:1", BYTES(0, 1, 2, 3, 3, 2, 120, 1, 0, 2));
    const uint8_t base_width_patches_and_their_width[] = {0, 2, 1, 5};
    assert_memory_equal(result.bytes, base_width_patches_and_their_width, 4);
    free(result.bytes);
}

static void rle_leaves_short_runs_alone_and_counts_long_ones(void **state)
{
    (void)state;
    expect("rle", TEXT("abbcccd"), TEXT("abbcccd"));
    expect("rle", TEXT("aaaabbbbbbbbb"), TEXT("aaaa\0bbbb\5"));
    expect("rle", (uint8_t[200]){0}, 200, BYTES(0, 0, 0, 0, 0xC4, 1));
}

/* The counts halve from byte to byte: two bits of entropy, and codes that meet the limit. */
static void the_order_0_codes_come_close_to_the_entropy(void **state)
{
    (void)state;
    uint8_t *bytes = sample_alloc(MIB);
    uint64_t seed = 1;
    for (size_t i = 0; i < MIB; i++)
        bytes[i] = (uint8_t)__builtin_clz(sample_below(&seed, UINT32_MAX) | 1);
    buffer huffman = run("huffman", bytes, MIB);
    buffer ari = run("ari", bytes, MIB);
    assert_in_range(huffman.size, MIB / 4 - KIB, MIB / 4 + KIB);
    assert_in_range(ari.size, MIB / 4 - KIB, MIB / 4 + 4 * KIB);
    free(huffman.bytes);
    free(ari.bytes);
    free(bytes);
}

static void planes_splits_records_into_columns(void **state)
{
    (void)state;
    expect("planes:3", TEXT("a1xb2yc3z.!"), TEXT("abc123xyz.!"));
}

static void x86_makes_calls_to_one_target_alike(void **state)
{
    (void)state;
    const uint8_t code[32] = {0xE8, 0x1B, 0, 0, 0, 0xE8, 0x16, 0, 0, 0};
    const uint8_t converted[32] = {0xE8, 0, 0, 0, 0x20, 0xE8, 0, 0, 0, 0x20};
    expect("x86", code, sizeof code, converted, sizeof converted);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bwt_gives_the_published_columns_and_rows),
        cmocka_unit_test(the_inverse_has_the_published_vector),
        cmocka_unit_test(bwt_sorts_the_rotations_of_every_short_binary_word),
        cmocka_unit_test(bwt_takes_a_full_chunk_of_what_stalls_a_naive_sort),
        cmocka_unit_test(the_move_to_front_family_gives_the_published_ranks),
        cmocka_unit_test(mtf_wait_moves_a_byte_every_cth_time),
        cmocka_unit_test(delta_and_xor_give_the_published_values),
        cmocka_unit_test(delta_borrows_across_bytes_and_leaves_a_partial_value_alone),
        cmocka_unit_test(for_takes_the_published_base_and_width),
        cmocka_unit_test(pfor_keeps_the_narrow_width_and_patches_the_outlier),
        cmocka_unit_test(rle_leaves_short_runs_alone_and_counts_long_ones),
        cmocka_unit_test(the_order_0_codes_come_close_to_the_entropy),
        cmocka_unit_test(planes_splits_records_into_columns),
        cmocka_unit_test(x86_makes_calls_to_one_target_alike),
    };
    return cmocka_run_group_tests(tests, contexts_open, contexts_close);
}
