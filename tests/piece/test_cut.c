/* Cutting and sketching. */
#include "tests/piece/samples.h"

#include "fs/store/piece/cut.h"
#include "fs/store/piece/window.h"

#include <xxhash.h>

#define SIZE (4 * MIB)

static uint8_t data[SIZE];

/* The rule of docs/patch-format.md, with no rolling. */
static uint32_t cut_by_the_rule(const uint8_t *bytes, uint32_t most)
{
    for (uint32_t length = PIECE_MIN; length < most; length++) {
        uint64_t hash = 0;
        for (unsigned back = 0; back < WINDOW_SIZE; back++)
            hash += window_terms[bytes[length - 1 - back]] << 2 * back;
        if (hash < ((uint64_t)1 << 48) - 1)
            return length;
    }
    return most;
}

static unsigned shared_features(const struct sketch *a, const struct sketch *b)
{
    unsigned count = 0;

    for (uint32_t i = 0; i < a->count; i++)
        for (uint32_t j = 0; j < b->count; j++)
            count += a->features[i] == b->features[j];
    return count;
}

static void cuts_follow_the_documented_rule(void **state)
{
    struct sketch sketch, plain, known;

    (void)state;
    assert_int_equal(window_terms[0], 0xe220a8397b1dcdafU);
    sample_words(data, MIB, 1);
    memset(data + MIB, 0, MIB);
    for (size_t at = 0, length; at < 2 * MIB; at += length) {
        uint32_t limit = at % 3 ? PIECE_MAX : PIECE_MIN + (uint32_t)at % 50000;
        length = cut_piece(data + at, 2 * MIB - at, limit, true, &sketch);
        assert_int_equal(length, cut_by_the_rule(data + at, (uint32_t)min64(limit, 2 * MIB - at)));
        assert_int_equal(cut_piece(data + at, 2 * MIB - at, limit, false, &plain), length);
        assert_int_equal(sketch.digest, (uint32_t)XXH3_64bits(data + at, length));
        assert_int_equal(plain.digest, sketch.digest);
        assert_int_equal(plain.count, 0);
        sketch_of(data + at, (uint32_t)length, true, &known);
        assert_memory_equal(&known, &sketch, sizeof sketch);
    }
}

static void a_short_run_is_one_piece_and_is_not_read_beyond_its_end(void **state)
{
    struct sketch sketch;

    (void)state;
    for (uint32_t size = 1; size <= PIECE_MIN; size += 1 + size / 16) {
        uint8_t *bytes = malloc(size);
        sample_noise(bytes, size, size);
        assert_int_equal(cut_piece(bytes, size, PIECE_MAX, true, &sketch), size);
        assert_int_equal(sketch.count > 0, size >= 128);
        assert_true(size >= 8 * KIB || sketch.count <= 3);
        free(bytes);
    }
}

static void shifted_data_is_soon_cut_at_the_same_places(void **state)
{
    struct sketch sketch;
    size_t at[2] = {0, 1234};

    (void)state;
    sample_noise(data, SIZE, 2);
    while (at[0] != at[1]) {
        size_t *behind = &at[at[1] < at[0]];
        *behind += cut_piece(data + *behind, SIZE - *behind, PIECE_MAX, false, &sketch);
    }
    assert_in_range(at[0], PIECE_MIN, PIECE_MAX);
}

static void an_edited_piece_keeps_its_features_and_a_stranger_has_none(void **state)
{
    struct sketch before, after, stranger;
    uint64_t seed = 3;
    size_t size = 100000;

    (void)state;
    sample_words(data, size, 3);
    sketch_of(data, (uint32_t)size, true, &before);
    for (int i = 0; i < 20; i++)
        size = sample_edit(data, size, SIZE, &seed);
    sketch_of(data, (uint32_t)size, true, &after);
    sample_words(data, size, 4);
    sketch_of(data, (uint32_t)size, true, &stranger);
    assert_int_not_equal(before.digest, after.digest);
    assert_in_range(shared_features(&before, &after), SKETCH_MAX - 2, SKETCH_MAX);
    assert_int_equal(shared_features(&before, &stranger), 0);
}

static void padding_gives_no_features(void **state)
{
    struct sketch sketch;

    (void)state;
    for (unsigned byte = 0; byte < 256; byte++) {
        for (unsigned i = 0; i < 1000; i++)
            data[i] = (uint8_t)(byte + i % (1 + byte % 4));
        sketch_of(data, 1000, true, &sketch);
        assert_int_equal(sketch.count, 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(cuts_follow_the_documented_rule),
        cmocka_unit_test(a_short_run_is_one_piece_and_is_not_read_beyond_its_end),
        cmocka_unit_test(shifted_data_is_soon_cut_at_the_same_places),
        cmocka_unit_test(an_edited_piece_keeps_its_features_and_a_stranger_has_none),
        cmocka_unit_test(padding_gives_no_features),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
