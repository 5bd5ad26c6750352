/* What holds for every stage in the table, on seeded samples of every kind. */
#include "tests/codec/checks.h"
#include "tests/stages/samples.h"

static const size_t edge_sizes[] = {0,  1,  2,  3,   4,   5,   7,   8,   9,   15,   16,   17,
                                    31, 40, 41, 127, 128, 129, 255, 256, 257, 1023, 1025, 4099};

static bwc_step random_step(unsigned id, uint64_t *random)
{
    const bwc_stage *stage = bwc_stage_find(id);
    uint32_t span = 1U + stage->param_max - stage->param_min;
    uint32_t choices[] = {0, span - 1, sample_below(random, span), sample_below(random, span)};
    return (bwc_step){(uint8_t)id, (uint8_t)(stage->param_min + choices[sample_below(random, 4)])};
}

/* The portable and the vector code must also give the same bytes. */
static void round_trip_sample(bwc_step step, unsigned kind, size_t size)
{
    buffer in = {sample_new(kind, size, size + step.stage), size};
    assert_stage_round_trip(bwc_stage_find(step.stage), step.param, in);
    free(in.bytes);
}

static void every_stage_round_trips_at_edge_sizes(void **state)
{
    (void)state;
    uint64_t random = 1;
    for (unsigned id = 1; id < STAGE_ID_END; id++)
        for (size_t i = 0; i < COUNT(edge_sizes); i++)
            for (unsigned kind = i % 2; kind < ALL_KINDS; kind += 2)
                round_trip_sample(random_step(id, &random), kind, edge_sizes[i]);
}

static void every_stage_round_trips_at_random_sizes(void **state)
{
    (void)state;
    uint64_t random = 2;
    for (unsigned id = 1; id < STAGE_ID_END; id++) {
        for (unsigned kind = 0; kind < ALL_KINDS; kind++) {
            size_t size = sample_below(&random, 60000);
            round_trip_sample(random_step(id, &random), kind, size);
        }
    }
}

static void stages_that_count_repeats_take_the_longest_possible_run(void **state)
{
    (void)state;
    buffer run = buffer_new(STAGE_SIZE_MAX);
    memset(run.bytes, 'a', run.size);
    assert_in_range(assert_stage_round_trip(&bwc_stage_mix, 0, run), 1, 20);
    assert_in_range(assert_stage_round_trip(&bwc_stage_lz, 0, run), 1, 200);
    assert_in_range(assert_stage_round_trip(&bwc_stage_rle, 0, run), 1, 8);
    free(run.bytes);
}

/* Under a sanitizer, this also shows that no inverse leaves its buffers. */
static void every_inverse_refuses_cut_input_and_survives_damage(void **state)
{
    (void)state;
    uint64_t random = 4;
    for (unsigned id = STAGE_MIX; id < STAGE_ID_END; id++) {
        for (unsigned kind = 0; kind < ALL_KINDS; kind++) {
            size_t size = 1 + sample_below(&random, 4000);
            buffer in = {sample_new(kind, size, id), size};
            unsigned param = random_step(id, &random).param;
            assert_in_range(count_refused_damage(bwc_stage_find(id), param, in, 16), 4, 16);
            free(in.bytes);
        }
    }
}

static void any_list_of_stages_is_a_recipe(void **state)
{
    (void)state;
    uint64_t random = 5;
    for (unsigned round = 0; round < 400; round++) {
        bwc_recipe recipe = {.count = (uint8_t)(1 + sample_below(&random, BWC_STEPS_MAX))};
        for (unsigned i = 0; i < recipe.count; i++)
            recipe.steps[i] = random_step(1 + sample_below(&random, STAGE_ID_END - 1), &random);
        size_t size = sample_below(&random, 6000);
        buffer in = {sample_new(round % ALL_KINDS, size, round), size};
        char text[BWC_RECIPE_TEXT_MAX];
        bwc_recipe_format(&recipe, text);
        buffer chunk = encode(native, text, in);
        assert_decodes_to(native, chunk, in);
        free(chunk.bytes);
        free(in.bytes);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_stage_round_trips_at_edge_sizes),
        cmocka_unit_test(every_stage_round_trips_at_random_sizes),
        cmocka_unit_test(stages_that_count_repeats_take_the_longest_possible_run),
        cmocka_unit_test(every_inverse_refuses_cut_input_and_survives_damage),
        cmocka_unit_test(any_list_of_stages_is_a_recipe),
    };
    return cmocka_run_group_tests(tests, contexts_open, contexts_close);
}
