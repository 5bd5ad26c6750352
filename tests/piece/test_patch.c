/* Making and applying single patches. */
#include "tests/piece/samples.h"

#include "fs/store/piece/match.h"

#define ROOM 200000

static uint8_t old[ROOM], new[ROOM], out[ROOM];
static struct encoder patch;

/* Returns the patch's size. */
static size_t round_trip(size_t size, const struct patch_base *bases, unsigned count)
{
    struct matcher matcher = {0};

    assert_int_equal(matcher_run(&matcher, new, (uint32_t)size, bases, count), 0);
    patch_write(&patch, new, (uint32_t)size, &matcher.copies);
    matcher_free(&matcher);
    memset(out, 0xa5, size);
    assert_int_equal(
        patch_apply(patch.bytes.items, patch.bytes.count, bases, count, out, (uint32_t)size), 0);
    assert_memory_equal(out, new, size);
    return patch.bytes.count;
}

static void a_patch_costs_little_more_than_the_edits(void **state)
{
    (void)state;
    for (uint64_t round = 1; round <= 200; round++) {
        uint64_t seed = round, edits = sample_number(&seed) % 30;
        size_t size = sample_number(&seed) % (round % 4 ? 3000 : ROOM / 2);
        unsigned count = 1 + (unsigned)round % PATCH_BASES_MAX;
        struct patch_base bases[PATCH_BASES_MAX];

        (round % 3 ? sample_words : sample_noise)(old, size, round);
        for (unsigned i = 0; i < count; i++) {
            size_t from = size * i / count, to = size * (i + 1) / count;
            bases[count - 1 - i] = (struct patch_base){old + from, (uint32_t)(to - from)};
        }
        memcpy(new, old, size);
        for (uint64_t i = 0; i < edits; i++)
            size = sample_edit(new, size, ROOM, &seed);
        assert_in_range(round_trip(size, bases, count), 5, 50 * (edits + count));
    }
}

static void fields_that_change_in_every_record_cost_a_few_bytes_each(void **state)
{
    const size_t records = 1000, record_size = 24, size = records * record_size;

    (void)state;
    sample_noise(old, size, 1);
    memcpy(new, old, size);
    for (size_t i = 0; i < records; i++)
        new[i * record_size + 12] ^= 1;
    assert_in_range(round_trip(size, &(struct patch_base){old, (uint32_t)size}, 1), records,
                    4 * records + 16);
}

static void runs_are_copied_whole(void **state)
{
    (void)state;
    memset(old, 0, ROOM / 2);
    memset(new, 0, ROOM);
    new[77] = 1;
    assert_in_range(round_trip(ROOM, &(struct patch_base){old, ROOM / 2}, 1), 5, 40);
}

static void damage_to_a_patch_or_its_base_never_gives_wrong_bytes(void **state)
{
    const struct patch_base base = {old, 2000};
    uint64_t seed = 5;
    size_t size = base.size;

    (void)state;
    sample_noise(old, size, 5);
    memcpy(new, old, size);
    for (int i = 0; i < 6; i++)
        size = sample_edit(new, size, ROOM, &seed);
    size_t patch_size = round_trip(size, &base, 1);
    uint8_t *bytes = patch.bytes.items;
    uint32_t length = (uint32_t)size;

    for (size_t bit = 0; bit < patch_size * 8; bit++) {
        bytes[bit / 8] ^= (uint8_t)(1 << bit % 8);
        int result = patch_apply(bytes, patch_size, &base, 1, out, length);
        assert_true(result == -EBADMSG || (result == 0 && memcmp(out, new, size) == 0));
        bytes[bit / 8] ^= (uint8_t)(1 << bit % 8);
        assert_int_equal(patch_apply(bytes, bit / 8, &base, 1, out, length), -EBADMSG);
    }
    assert_int_equal(patch_apply(bytes, patch_size, &base, 1, out, length - 1), -EBADMSG);
    assert_int_equal(patch_apply(bytes, patch_size, &base, 1, out, length + 1), -EBADMSG);
    assert_int_equal(patch_apply(bytes, patch_size, &base, 0, out, length), -EBADMSG);
    old[0] ^= 1;
    assert_int_equal(patch_apply(bytes, patch_size, &base, 1, out, length), -EBADMSG);
}

/* The checksum is right for what such a copy would yield, so only the bounds can refuse it. */
static void a_copy_that_leaves_its_base_is_refused(void **state)
{
    const struct patch_base bases[] = {{old, 100}, {old + 100, 100}};
    const uint32_t starts[] = {0, 50, 51, 100, 150, 151, 200};

    (void)state;
    sample_noise(old, 300, 6);
    for (size_t i = 0; i < COUNT_OF(starts); i++) {
        struct patch_copy copy = {0, starts[i], 50};
        bool inside = starts[i] < 200 && starts[i] % 100 <= 50;
        patch_write(&patch, old + starts[i], 50, &(struct copy_list){&copy, 1, 1});
        assert_int_equal(patch_apply(patch.bytes.items, patch.bytes.count, bases, 2, out, 50),
                         inside ? 0 : -EBADMSG);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_patch_costs_little_more_than_the_edits),
        cmocka_unit_test(fields_that_change_in_every_record_cost_a_few_bytes_each),
        cmocka_unit_test(runs_are_copied_whole),
        cmocka_unit_test(damage_to_a_patch_or_its_base_never_gives_wrong_bytes),
        cmocka_unit_test(a_copy_that_leaves_its_base_is_refused),
    };
    int failed = cmocka_run_group_tests(tests, NULL, NULL);

    LIST_FREE(&patch.bytes);
    return failed;
}
