/* Helpers of the stages' unit tests. */
#include "tests/stages/support.h"

int context_setup(void **state)
{
    *state = bwc_context_new();
    return *state ? 0 : -1;
}

int context_teardown(void **state)
{
    bwc_context_free(*state);
    return 0;
}

bwc_recipe recipe_named(const char *text)
{
    bwc_recipe recipe = {0};
    char why[200] = "";
    if (bwc_recipe_parse(text, &recipe, why, sizeof why) != BWC_OK)
        fail_msg("%s: %s", text, why);
    return recipe;
}

coded round_trip(bwc_context *context, bwc_step step, const void *in, size_t size)
{
    const bwc_stage *stage = bwc_stage_find(step.stage);
    size_t bound = bwc_stage_bound(stage, size, step.param);
    uint8_t *room = sample_alloc(bound);
    coded result = {0};
    assert_int_equal(stage->forward(context, step.param, in, size, room, &result.size), BWC_OK);
    assert_in_range(result.size, stage->bound ? 0 : size, bound);
    result.bytes = memcpy(sample_alloc(result.size), room, result.size);
    free(room);

    uint8_t *back = sample_alloc(size);
    bool same =
        stage->inverse(context, step.param, result.bytes, result.size, back, size) == BWC_OK &&
        memcmp(back, in, size) == 0;
    free(back);
    if (!same)
        fail_msg("%s:%u does not give back %zu bytes", stage->name, step.param, size);
    return result;
}

bwc_chunk_info chunk_round_trip(bwc_context *context, bwc_recipe recipe, const void *in,
                                size_t size)
{
    uint8_t *chunk = sample_alloc(bwc_bound(size));
    uint8_t *back = sample_alloc(size);
    size_t chunk_size = 0;
    size_t back_size = 0;
    bwc_chunk_info info;
    assert_int_equal(bwc_encode(context, &recipe, in, size, chunk, bwc_bound(size), &chunk_size),
                     BWC_OK);
    assert_int_equal(bwc_peek(chunk, chunk_size, &info), BWC_OK);
    assert_int_equal(bwc_decode(context, chunk, chunk_size, back, size, &back_size), BWC_OK);
    assert_int_equal(back_size, size);
    assert_true(memcmp(back, in, size) == 0);
    free(chunk);
    free(back);
    return info;
}
