/* The two run coders, each through the vector and the portable code. */
#include "codec/coders/runs_model.h"
#include "tests/codec/checks.h"

#define EXIT_SKIPPED 77

/* Frees `in`, and returns the larger of the coded sizes. */
static size_t round_trip_both(buffer in)
{
    size_t by_tables = assert_stage_round_trip(&bwc_stage_tables, 0, in);
    size_t by_runs = assert_stage_round_trip(&bwc_stage_runs, 0, in);
    free(in.bytes);
    return by_tables > by_runs ? by_tables : by_runs;
}

static void every_kind_round_trips_at_every_small_size(void **state)
{
    (void)state;
    for (sample_kind kind = 0; kind < SAMPLE_KINDS; kind++) {
        for (size_t size = 0; size <= 140; size++)
            round_trip_both(buffer_sample(kind, size, size));
    }
}

static void every_kind_round_trips_at_seeded_sizes(void **state)
{
    (void)state;
    uint64_t seed = 1;
    for (unsigned round = 0; round < 10 * SAMPLE_KINDS; round++) {
        size_t size = sample_below(&seed, 256U << round / SAMPLE_KINDS % 10);
        round_trip_both(buffer_sample((sample_kind)(round % SAMPLE_KINDS), seed, size));
    }
}

static void every_rank_round_trips(void **state)
{
    (void)state;
    for (size_t rank = 1; rank <= RANK_MAX; rank++) {
        buffer in = buffer_new(6 * KIB);
        for (size_t at = 0; at < in.size; at++)
            in.bytes[at] = (uint8_t)(at / 4 % (rank + 1));
        assert_in_range(round_trip_both(in), 1, in.size / 2);
    }
}

static void every_length_round_trips_up_to_the_long_ones(void **state)
{
    (void)state;
    const size_t longest = LONG_LENGTH + 130;
    buffer in = buffer_new(longest * (longest + 1) / 2);
    for (size_t length = 1, at = 0; length <= longest; at += length++)
        memset(in.bytes + at, (int)(length % 3), length);
    assert_in_range(round_trip_both(in), 1, 2 * longest);
}

static void the_longest_possible_run_takes_a_few_bytes(void **state)
{
    (void)state;
    assert_in_range(round_trip_both(buffer_sample(SAMPLE_ONE_BYTE, 0, STAGE_SIZE_MAX)), 1, 40);
}

static void runs_round_trip_around_the_end_of_a_segment(void **state)
{
    (void)state;
    for (size_t count = 64 * KIB - 1; count <= 64 * KIB + 1; count++)
        assert_in_range(round_trip_both(buffer_sample(SAMPLE_PERIOD_2, 1, count)), 1, KIB);
}

/* With the usual classes the ninth rank shares one with three that never occur: 7% more. */
static void random_digits_cost_little_more_than_their_entropy(void **state)
{
    (void)state;
    const size_t entropy = 83048; /* 200,000 x log2(10) / 8 */
    assert_in_range(round_trip_both(buffer_sample(SAMPLE_DIGITS, 1, 200000)), entropy,
                    entropy + entropy / 100);
}

static void input_that_does_not_shrink_is_passed_on(void **state)
{
    (void)state;
    assert_int_equal(round_trip_both(buffer_sample(SAMPLE_RANDOM, 1, 100 * KIB)), 100 * KIB);
}

/* The output has no room to spare here, so the encoders give up at many different points. */
static void input_that_barely_shrinks_round_trips(void **state)
{
    (void)state;
    size_t shrunk = 0;
    const size_t most = 600;
    for (size_t zeros = 0; zeros < most; zeros++) {
        buffer in = buffer_sample(SAMPLE_RANDOM, 1, 800 + zeros);
        memset(in.bytes, 0, zeros);
        shrunk += round_trip_both(in) < in.size;
    }
    assert_in_range(shrunk, 1, most - 1);
}

static void damage_is_mostly_refused_and_never_crashes(void **state)
{
    (void)state;
    static const sample_kind kinds[] = {SAMPLE_DIGITS, SAMPLE_SKEWED, SAMPLE_LONG_RUNS};
    for (size_t i = 0; i < COUNT(kinds); i++) {
        buffer in = buffer_sample(kinds[i], i, 12 * KIB);
        assert_in_range(count_refused_damage(&bwc_stage_tables, 0, in, 300), 150, 300);
        assert_in_range(count_refused_damage(&bwc_stage_runs, 0, in, 300), 150, 300);
        free(in.bytes);
    }
}

static void assert_falls_strictly(const odds *row)
{
    assert_in_range(row->above[0], 0, ODDS_SHARED + CLASSES - 1);
    for (size_t i = 1; i < CLASSES; i++)
        assert_true(row->above[i] < row->above[i - 1]);
    assert_int_equal(row->above[CLASSES - 1], 0);
}

static void starting_distributions_give_every_class_a_chance(void **state)
{
    (void)state;
    odds rows[sizeof bwc_runs_priors / sizeof(odds)];
    memcpy(rows, &bwc_runs_priors, sizeof rows);
    for (size_t i = 0; i < COUNT(rows); i++)
        assert_falls_strictly(&rows[i]);
}

/* The other tests compare two paths only if this passes. */
static int check_that_both_paths_run(void)
{
    if (contexts_open(NULL) != 0)
        return EXIT_FAILURE;
    int result = bwc_use_avx2(portable) ? EXIT_FAILURE : EXIT_SUCCESS;
    if (!bwc_use_avx2(native)) {
        print_message("skipped: this CPU has no AVX2, so only the portable code is tested\n");
        result = EXIT_SKIPPED;
    }
    contexts_close(NULL);
    return result;
}

int main(int argc, char **argv)
{
    if (argc > 1 && strcmp(argv[1], "--both-paths") == 0)
        return check_that_both_paths_run();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_kind_round_trips_at_every_small_size),
        cmocka_unit_test(every_kind_round_trips_at_seeded_sizes),
        cmocka_unit_test(every_rank_round_trips),
        cmocka_unit_test(every_length_round_trips_up_to_the_long_ones),
        cmocka_unit_test(the_longest_possible_run_takes_a_few_bytes),
        cmocka_unit_test(runs_round_trip_around_the_end_of_a_segment),
        cmocka_unit_test(random_digits_cost_little_more_than_their_entropy),
        cmocka_unit_test(input_that_does_not_shrink_is_passed_on),
        cmocka_unit_test(input_that_barely_shrinks_round_trips),
        cmocka_unit_test(damage_is_mostly_refused_and_never_crashes),
        cmocka_unit_test(starting_distributions_give_every_class_a_chance),
    };
    return cmocka_run_group_tests(tests, contexts_open, contexts_close);
}
