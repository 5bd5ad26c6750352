/* What holds for every stage in the table, on seeded samples of every kind. */
#include "tests/stages/support.h"

static const size_t edge_sizes[] = {0,  1,  2,  3,   4,   5,   7,   8,   9,   15,   16,   17,
                                    31, 40, 41, 127, 128, 129, 255, 256, 257, 1023, 1025, 4099};

static bwc_step random_step(unsigned id, uint64_t *random)
{
    const bwc_stage *stage = bwc_stage_find(id);
    uint32_t span = 1U + stage->param_max - stage->param_min;
    uint32_t choices[] = {0, span - 1, sample_random(random, span), sample_random(random, span)};
    return (bwc_step){(uint8_t)id, (uint8_t)(stage->param_min + choices[sample_random(random, 4)])};
}

static void round_trip_sample(bwc_context *context, bwc_step step, unsigned kind, size_t size)
{
    uint8_t *sample = sample_new((sample_kind)kind, size, size + step.stage);
    free(round_trip(context, step, sample, size).bytes);
    free(sample);
}

static void every_stage_round_trips_at_edge_sizes(void **state)
{
    uint64_t random = 1;
    for (unsigned id = 1; id < STAGE_ID_END; id++)
        for (unsigned kind = 0; kind < SAMPLE_KINDS; kind++)
            for (size_t i = 0; i < sizeof edge_sizes / sizeof *edge_sizes; i++)
                round_trip_sample(*state, random_step(id, &random), kind, edge_sizes[i]);
}

static void every_stage_round_trips_at_random_sizes(void **state)
{
    uint64_t random = 2;
    for (unsigned id = 1; id < STAGE_ID_END; id++) {
        for (unsigned round = 0; round < 2 * SAMPLE_KINDS; round++) {
            size_t size = sample_random(&random, 100000);
            round_trip_sample(*state, random_step(id, &random), round / 2, size);
        }
    }
}

static void stages_that_count_repeats_take_the_longest_possible_run(void **state)
{
    static const stage_id counters[] = {STAGE_MIX, STAGE_LZ, STAGE_RLE, STAGE_BWT};
    uint8_t *run = memset(sample_alloc(STAGE_SIZE_MAX), 'a', STAGE_SIZE_MAX);
    for (size_t i = 0; i < sizeof counters / sizeof *counters; i++)
        free(round_trip(*state, (bwc_step){(uint8_t)counters[i], 0}, run, STAGE_SIZE_MAX).bytes);
    free(run);
}

static void the_portable_code_gives_the_same_bytes(void **state)
{
    bwc_context *portable = bwc_context_new();
    uint64_t random = 3;
    bwc_force_portable(portable);
    for (unsigned id = 1; id < STAGE_ID_END; id++) {
        for (unsigned kind = 0; kind < SAMPLE_KINDS; kind++) {
            bwc_step step = random_step(id, &random);
            uint8_t *sample = sample_new((sample_kind)kind, 20 * KIB, id);
            coded usual = round_trip(*state, step, sample, 20 * KIB);
            coded plain = round_trip(portable, step, sample, 20 * KIB);
            assert_int_equal(usual.size, plain.size);
            assert_memory_equal(usual.bytes, plain.bytes, usual.size);
            free(sample);
            free(usual.bytes);
            free(plain.bytes);
        }
    }
    bwc_context_free(portable);
}

/* Under a sanitizer, this also shows that no inverse leaves its buffers. */
static void decode_damaged(bwc_context *context, bwc_step step, coded good, const uint8_t *sample,
                           size_t size, uint64_t *random)
{
    const bwc_stage *stage = bwc_stage_find(step.stage);
    size_t kept = sample_random(random, 2) ? good.size : sample_random(random, (uint32_t)good.size);
    uint8_t *bad = memcpy(sample_alloc(kept), good.bytes, kept);
    uint8_t *out = sample_alloc(size);
    if (kept == good.size)
        bad[sample_random(random, (uint32_t)kept)] ^= (uint8_t)(1 + sample_random(random, 255));
    bwc_status status = stage->inverse(context, step.param, bad, kept, out, size);
    if (status != BWC_OK)
        assert_int_equal(status, BWC_E_CORRUPT);
    else if (kept < good.size && memcmp(out, sample, size) == 0)
        fail_msg("%s does not miss %zu of %zu bytes", stage->name, good.size - kept, good.size);
    free(bad);
    free(out);
}

static void every_inverse_survives_damaged_input(void **state)
{
    uint64_t random = 4;
    for (unsigned id = 1; id < STAGE_ID_END; id++) {
        for (unsigned kind = 0; kind < SAMPLE_KINDS; kind++) {
            bwc_step step = random_step(id, &random);
            size_t size = 1 + sample_random(&random, 4000);
            uint8_t *sample = sample_new((sample_kind)kind, size, id);
            coded good = round_trip(*state, step, sample, size);
            for (unsigned round = 0; round < 20; round++)
                decode_damaged(*state, step, good, sample, size, &random);
            free(good.bytes);
            free(sample);
        }
    }
}

static void any_list_of_stages_is_a_recipe(void **state)
{
    uint64_t random = 5;
    for (unsigned round = 0; round < 400; round++) {
        bwc_recipe recipe = {.count = (uint8_t)(1 + sample_random(&random, BWC_STEPS_MAX))};
        for (unsigned i = 0; i < recipe.count; i++)
            recipe.steps[i] = random_step(1 + sample_random(&random, STAGE_ID_END - 1), &random);
        size_t size = sample_random(&random, 6000);
        uint8_t *sample = sample_new((sample_kind)(round % SAMPLE_KINDS), size, round);
        chunk_round_trip(*state, recipe, sample, size);
        free(sample);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_stage_round_trips_at_edge_sizes),
        cmocka_unit_test(every_stage_round_trips_at_random_sizes),
        cmocka_unit_test(stages_that_count_repeats_take_the_longest_possible_run),
        cmocka_unit_test(the_portable_code_gives_the_same_bytes),
        cmocka_unit_test(every_inverse_survives_damaged_input),
        cmocka_unit_test(any_list_of_stages_is_a_recipe),
    };
    return cmocka_run_group_tests(tests, context_setup, context_teardown);
}
