/* Recipes as text. */
#include "tests/codec/checks.h"

static void levels_parse_by_name(void **state)
{
    (void)state;
    for (bwc_level level = BWC_LEVEL_FAST; level <= BWC_LEVEL_MAX; level++)
        assert_int_equal(recipe_of(bwc_level_name(level)).level, level);
}

static void lists_are_written_back_with_their_parameters(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"raw", "raw"},
        {"sort,runs", "sort:0,runs"},
        {"delta:2,bwt,mtf-ahead:003,ari", "delta:2,bwt,mtf-ahead:3,ari"},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        bwc_recipe recipe = recipe_of(cases[i][0]);
        char text[BWC_RECIPE_TEXT_MAX];
        bwc_recipe_format(&recipe, text);
        assert_string_equal(text, cases[i][1]);
    }
}

static void the_longest_recipe_of_every_stage_survives_as_text(void **state)
{
    (void)state;
    for (unsigned id = 1; id < STAGE_ID_END; id++) {
        bwc_recipe recipe = {.count = BWC_STEPS_MAX};
        for (size_t i = 0; i < BWC_STEPS_MAX; i++)
            recipe.steps[i] = (bwc_step){(uint8_t)id, bwc_stage_find(id)->param_max};
        char text[BWC_RECIPE_TEXT_MAX];
        bwc_recipe_format(&recipe, text);
        bwc_recipe parsed = recipe_of(text);
        assert_memory_equal(parsed.steps, recipe.steps, sizeof recipe.steps);
    }
}

static void bad_text_is_refused_with_its_cause(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"", "a stage's name is missing"},
        {"sort,", "a stage's name is missing"},
        {"fastest", "unknown level or stage 'fastest'"},
        {"\033[2J", "unknown level or stage '?[2J'"},
        {"runs:1", "stage 'runs' takes no parameter"},
        {"sort:", "stage 'sort' takes a number from 0 to 1, not ''"},
        {"sort:-1", "stage 'sort' takes a number from 0 to 1, not '-1'"},
        {"sort:4294967297", "stage 'sort' takes a number from 0 to 1, not '4294967297'"},
        {"rle,rle,rle,rle,rle,rle,rle,rle,rle", "a recipe has at most 8 stages"},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        bwc_recipe recipe = {.level = BWC_LEVEL_MAX};
        char why[100];
        assert_int_equal(bwc_recipe_parse(cases[i][0], &recipe, why, sizeof why), BWC_E_ARGUMENT);
        assert_string_equal(why, cases[i][1]);
        assert_int_equal(recipe.level, BWC_LEVEL_MAX);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(levels_parse_by_name),
        cmocka_unit_test(lists_are_written_back_with_their_parameters),
        cmocka_unit_test(the_longest_recipe_of_every_stage_survives_as_text),
        cmocka_unit_test(bad_text_is_refused_with_its_cause),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
