/* The rules of `snapshot prune`, on snapshots of chosen times. */
#include "tools/snapshot/retention.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <cmocka.h>

#define MOST 16

/*
 * `times` ends with NULL. `expected` has a character for each, oldest first: "-" if it goes, "k" if
 * it is kept, and "o" if it is kept only for being the oldest.
 */
static void expect(const uint64_t counts[RETENTION_RULES], const char *const *times,
                   const char *expected)
{
    struct store_snapshot snapshots[MOST] = {0};
    struct verdict verdicts[MOST];
    char found[MOST + 1] = "";
    size_t count = 0;

    for (; times[count]; count++) {
        struct tm utc = {0};

        assert_non_null(strptime(times[count], "%Y-%m-%d %H:%M", &utc));
        snapshots[count] = (struct store_snapshot){.id = count + 1, .time = timegm(&utc)};
    }
    retention_judge(counts, snapshots, count, verdicts);
    for (size_t i = 0; i < count; i++) {
        found[i] = verdicts[i].keep ? 'o' : '-';
        for (size_t rule = 0; rule < RETENTION_RULES; rule++)
            if (verdicts[i].reasons[rule] == REASON_NEWEST)
                found[i] = 'k';
        assert_true(i == 0 || snapshots[i - 1].time <= snapshots[i].time);
    }
    assert_string_equal(found, expected);
}

#define RULES(...) ((const uint64_t[RETENTION_RULES]){__VA_ARGS__})
#define TIMES(...) ((const char *const[]){__VA_ARGS__, NULL})

static const char *const history[] = {
    "2023-06-01 10:00", "2023-12-31 10:00", "2024-11-30 10:00",
    "2024-12-29 10:00", "2024-12-30 10:00", "2025-01-02 09:00",
    "2025-01-02 10:00", "2025-01-02 10:30", NULL,
};

static int use_utc(void **state)
{
    (void)state;
    return setenv("TZ", "UTC0", 1);
}

static void each_rule_keeps_the_newest_of_the_periods_that_have_one(void **state)
{
    (void)state;
    expect(RULES([KEEP_LAST] = 2), history, "------kk");
    expect(RULES([KEEP_HOURLY] = 2), history, "-----k-k");
    expect(RULES([KEEP_DAILY] = 3), history, "---kk--k");
    expect(RULES([KEEP_MONTHLY] = 3), history, "--k-k--k");
    expect(RULES([KEEP_YEARLY] = 3), history, "-k--k--k");
}

static void a_week_starts_on_monday_and_may_span_two_years(void **state)
{
    (void)state;
    expect(RULES([KEEP_WEEKLY] = 2), history, "---k---k");
}

static void rules_count_independently(void **state)
{
    (void)state;
    expect(RULES([KEEP_LAST] = 2, [KEEP_DAILY] = 1, [KEEP_YEARLY] = 2), history, "----k-kk");
}

static void a_rule_with_counts_left_keeps_the_oldest(void **state)
{
    (void)state;
    expect(RULES([KEEP_YEARLY] = 4), history, "ok--k--k");
    expect(RULES([KEEP_LAST] = UINT64_MAX), history, "kkkkkkkk");
}

static void the_same_hour_of_another_day_is_another_hour(void **state)
{
    (void)state;
    expect(RULES([KEEP_HOURLY] = 2), TIMES("2025-01-01 10:00", "2025-01-02 10:00"), "kk");
}

static void time_decides_and_not_the_order_of_making(void **state)
{
    (void)state;
    expect(RULES([KEEP_DAILY] = 2),
           TIMES("2025-01-02 10:00", "2025-01-01 10:00", "2025-01-02 09:00"), "k-k");
}

static void days_are_those_of_the_local_time(void **state)
{
    const char *const *times = TIMES("2025-01-01 10:00", "2025-01-01 20:00", "2025-01-02 01:00");

    (void)state;
    expect(RULES([KEEP_DAILY] = 2), times, "-kk");
    assert_int_equal(setenv("TZ", "EAST-9", 1), 0);
    expect(RULES([KEEP_DAILY] = 2), times, "k-k");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_rule_keeps_the_newest_of_the_periods_that_have_one),
        cmocka_unit_test(a_week_starts_on_monday_and_may_span_two_years),
        cmocka_unit_test(rules_count_independently),
        cmocka_unit_test(a_rule_with_counts_left_keeps_the_oldest),
        cmocka_unit_test(the_same_hour_of_another_day_is_another_hour),
        cmocka_unit_test(time_decides_and_not_the_order_of_making),
        cmocka_unit_test_teardown(days_are_those_of_the_local_time, use_utc),
    };

    return cmocka_run_group_tests(tests, use_utc, NULL);
}
