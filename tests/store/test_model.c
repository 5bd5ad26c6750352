/* Random operations against a store and a model. `test_model LAST [FIRST]` runs more seeds. */
#include "tests/store/model.h"

#define STEPS 1200

static uint64_t first_seed = 1, last_seed = 2;

static void change_settings(struct fixture *fixture, uint64_t choice)
{
    static const uint32_t chunk_sizes[] = {CHUNK, CHUNK, CHUNK + 4097, 4 * CHUNK};

    fixture->options.chunk_size = chunk_sizes[choice % COUNT_OF(chunk_sizes)];
    fixture->options.cache_size = choice >> 8 & 3 ? 16 * MIB : 0;
    fixture->options.backlog_size = choice >> 16 & 1 ? 16 * MIB : 512 * KIB;
    fixture->options.segment_size = choice >> 24 & 1 ? 0 : 64 * KIB;
    fixture->options.threads = 1 + (choice >> 32 & 1);
    fixture->options.patches = choice >> 40 & 7;
    fixture->options.parity = (unsigned)(choice >> 48 & 3);
}

static void disturb(struct fixture *fixture, struct model *model, uint64_t choice)
{
    if (choice < 10) {
        OK(store_pack(fixture->store));
    } else if (choice < 12) {
        model_restore(model);
    } else if (choice < 14) {
        OK(store_compact(fixture->store, choice & 1 ? &fixture->options.recipe : NULL, NULL, NULL));
        assert_int_equal(info_of(fixture).dead_bytes, 0);
    } else if (choice < 17) {
        change_settings(fixture, next_random(&model->seed));
        reopen(fixture);
    } else {
        store_abandon(fixture->store);
        assert_sound(fixture);
        open_store(fixture);
    }
}

static void store_agrees_with_a_plain_model(void **state)
{
    struct fixture *fixture = *state;
    struct model model;
    uint64_t patched = 0;
    uint64_t shared = 0;

    for (uint64_t seed = first_seed; seed <= last_seed; seed++) {
        print_message("# seed %llu\n", (unsigned long long)seed);
        model_init(&model, fixture, seed);
        for (unsigned step = 0; step < STEPS; step++) {
            uint64_t choice = next_random(&model.seed) % 1000;
            model_step(&model);
            if (choice < 20) {
                disturb(fixture, &model, choice);
                model_verify(&model);
                patched += info_of(fixture).patched_pieces;
                shared += info_of(fixture).shared_bytes;
            }
        }
        model_verify(&model);
        model_empty(&model);
        reopen(fixture);

        struct store_info info = info_of(fixture);
        assert_int_equal(info.files + info.content_bytes + info.backlog_bytes, 0);
        assert_int_equal(info.chunks + info.segments + info.segment_bytes + info.dead_bytes, 0);
        assert_int_equal(info.pieces + info.patched_pieces + info.snapshots, 0);
        assert_int_equal(info.shared_bytes + info.patched_bytes + info.parity_bytes, 0);
    }
    assert_true(patched > 0 && shared > 0);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {STORE_TEST(store_agrees_with_a_plain_model)};

    if (argc > 1)
        last_seed = strtoull(argv[1], NULL, 10);
    if (argc > 2)
        first_seed = strtoull(argv[2], NULL, 10);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
