/* The hash map, against an array. */
#include "tests/store/fixture.h"

#include "fs/store/base/map.h"

#define KEYS 200

static void a_map_agrees_with_an_array(void **state)
{
    uint64_t values[KEYS + 1] = {0};
    struct map map = {0};
    uint64_t seed = 1;

    (void)state;
    for (uint64_t step = 1; step <= 5000; step++) {
        uint64_t key = next_random(&seed) % KEYS + 1;
        /* Now nearly full and now nearly empty, so that runs of slots wrap and are broken up. */
        bool adds = next_random(&seed) % 8 < (step / 1000 % 2 ? 1U : 7U);
        size_t count = 0;

        if (adds) {
            struct map_slot *slot = map_add(&map, key);
            assert_int_equal(slot->number, values[key]);
            slot->number = step;
        } else {
            map_remove(&map, key);
        }
        values[key] = adds ? step : 0;
        for (key = 1; key <= KEYS; key++) {
            const struct map_slot *slot = map_find(&map, key);
            assert_int_equal(slot ? slot->number : 0, values[key]);
            count += slot != NULL;
        }
        assert_int_equal(map.count, count);
    }
    map_clear(&map);
    assert_null(map_find(&map, 1));
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_map_agrees_with_an_array)};

    return cmocka_run_group_tests(tests, NULL, NULL);
}
