/*
 * Power cuts and failing disks, at every call that changes a file of the store.
 * `test_crash SEEDS [PATTERN]` is a soak: every cut with every fate, for that many seeds.
 */
#include "fs/store/check/check.h"
#include "fs/store/disk/io.h"
#include "tests/check/quick.h"
#include "tests/check/view.h"
#include "tests/crash/workload.h"

#include <fcntl.h>
#include <stdio.h>

#define CUTS_PROMISED 1000
#define EVERYTHING "owswrswpwwrpwcowrswkowpwwCwrswRwswkowrcowwpwrswwCc"
#define WITH_VAULT "owrswpwwpwkowCwrcowwpwc"
#define RECLAIMING "obphtCtCbhtptc"
#define SHORT "owrswpwCwc"

static unsigned soak_seeds;
static char vault[PATH_MAX];

static void start_afresh(struct fixture *fixture, bool with_vault)
{
    if (fixture->store)
        store_abandon(fixture->store);
    fixture->store = NULL;
    remove_tree(fixture->top);
    OK(io_mkdir(AT_FDCWD, fixture->top));
    (void)snprintf(vault, sizeof vault, "%s/vault", fixture->top);
    if (with_vault)
        OK(io_mkdir(AT_FDCWD, vault));
    fixture->options.segments_dir = with_vault ? vault : NULL;
    fixture->options.segment_size = CHUNK / 2;
    fixture->options.backlog_size = 2 * CHUNK;
}

static int tear_down(void **state)
{
    start_afresh(*state, false);
    open_store(*state);
    return fixture_tear_down(state);
}

static const char *try_cut(const struct workload *workload, size_t cut, enum fate fate)
{
    trace_restore(&workload->trace, cut, fate, workload->seed + cut);
    return workload_judge(workload, cut);
}

static void assert_survives(const struct workload *workload, size_t cut, enum fate fate)
{
    const char *wrong = try_cut(workload, cut, fate);

    if (wrong)
        print_error("cut %zu, after a change to %s, with fate %d: %s\n", cut,
                    cut ? workload->trace.events.items[cut - 1].label : "nothing", fate, wrong);
    assert_null(wrong);
}

/* Most is at stake just before a sync, so there tearing is always tried. */
static void cut_throughout(const struct workload *workload)
{
    const struct trace *trace = &workload->trace;

    for (size_t cut = trace->start; cut <= trace->events.count; cut++) {
        bool before_sync = cut < trace->events.count && trace->events.items[cut].kind == EVENT_SYNC;
        for (enum fate fate = 0; fate < FATE_COUNT; fate++)
            if (soak_seeds || fate == cut % FATE_COUNT || (before_sync && fate == FATE_TORN))
                assert_survives(workload, cut, fate);
    }
}

/* Returns the number of cuts. */
static size_t cut_everywhere(struct fixture *fixture, const char *script, uint64_t seed)
{
    struct workload workload = {.fixture = fixture, .seed = seed};

    OK(workload_run(&workload, script));
    cut_throughout(&workload);
    size_t cuts = workload.trace.events.count - workload.trace.start + 1;
    workload_free(&workload);
    return cuts;
}

static void a_power_cut_anywhere_keeps_all_that_was_acknowledged(void **state)
{
    for (uint64_t seed = 1; seed <= max64(soak_seeds, 1); seed++) {
        start_afresh(*state, false);
        size_t cuts = cut_everywhere(*state, EVERYTHING, seed);
        start_afresh(*state, true);
        cuts += cut_everywhere(*state, WITH_VAULT, seed);
        print_message("# %zu cut points\n", cuts);
        assert_true(cuts >= CUTS_PROMISED);
    }
}

static bool punches(const struct trace *trace, const char *suffix)
{
    for (size_t i = 0; i < trace->events.count; i++)
        if (trace->events.items[i].kind == EVENT_PUNCH &&
            strstr(trace->events.items[i].label, suffix))
            return true;
    return false;
}

/* Half of a segment dies, and half of a staging file. With no room each gets a hole, and later
 * goes. */
static void a_power_cut_while_space_is_reclaimed_loses_nothing(void **state)
{
    struct fixture *fixture = *state;

    for (int with_vault = 0; with_vault < 2; with_vault++) {
        struct workload workload = {.fixture = fixture, .seed = 1};
        start_afresh(fixture, with_vault);
        fixture->options.segment_size = 2 * CHUNK;
        fixture->options.backlog_size = MIB;
        OK(workload_run(&workload, RECLAIMING));
        assert_true(punches(&workload.trace, ".stage"));
        assert_true(with_vault || punches(&workload.trace, ".seg"));
        cut_throughout(&workload);
        workload_free(&workload);
    }
}

static size_t last_sync_of(const struct trace *trace, const char *name)
{
    size_t cut = trace->events.count;

    while (cut-- > 0 && (trace->events.items[cut].kind != EVENT_SYNC ||
                         strcmp(trace->events.items[cut].label, name) != 0))
        ;
    assert_int_not_equal(cut, NEVER);
    return cut;
}

/* The first cut tears a commit or a checkpoint. */
static void a_second_cut_during_recovery_loses_nothing_either(void **state)
{
    static const char *const torn[] = {"index.db-wal", "index.db"};

    for (uint64_t seed = 0; seed < COUNT_OF(torn) * max64(soak_seeds, 1); seed++) {
        struct workload first = {.fixture = *state, .seed = seed};
        start_afresh(*state, false);
        OK(workload_run(&first, seed % 2 ? "owpwc" : "owpwswsk"));
        trace_restore(&first.trace, last_sync_of(&first.trace, torn[seed % 2]), FATE_TORN, seed);
        cut_everywhere(*state, "orswsk", seed);
        workload_free(&first);
    }
}

static void without_any_one_kind_of_sync_something_is_lost(void **state)
{
    static const char *const needed[] = {
        "*.stage",         "*.seg",   "*.cat",    "index.db-wal", "index.db", "index.new",
        "bwtfs.store.new", "staging", "segments", "store",        "top",
    };
    struct workload workload = {.fixture = *state, .seed = 1};

    start_afresh(*state, false);
    OK(workload_run(&workload, SHORT));
    for (size_t i = 0; i < COUNT_OF(needed); i++) {
        const char *wrong = NULL;
        trace_settle(&workload.trace, needed[i]);
        for (size_t cut = workload.trace.events.count; !wrong && cut > 0; cut--)
            if (workload.trace.events.items[cut - 1].kind == EVENT_SYNC)
                wrong = try_cut(&workload, cut, FATE_DROPPED);
        print_message("# without syncs of %s: %s\n", needed[i], wrong ? wrong : "no harm");
        assert_non_null(wrong);
    }
    workload_free(&workload);
}

/*
 * A store works without its reserve and its witness. With no room, it may also write a marker or a
 * catalog afresh later on; but a sync of data or of the index is never worth a second try.
 */
static bool must_stop_at(const struct event *failure, int error)
{
    const char *name = failure->label;

    if (error == ENOSPC)
        return failure->kind == EVENT_SYNC && (strstr(name, ".stage") || strstr(name, ".seg") ||
                                               strncmp(name, "index.db", strlen("index.db")) == 0);
    return (failure->kind == EVENT_SYNC || failure->kind == EVENT_WRITE) &&
           strcmp(name, "reserve") != 0 && strcmp(name, "commit") != 0;
}

static void assert_failed_loudly(const struct workload *workload, int result)
{
    struct store *store = workload->fixture->store;
    const struct store_node node = {.mode = S_IFREG};
    struct stat st;

    assert_true(result < 0);
    if (!store)
        return;
    assert_true(workload->alarms > 0);
    assert_int_equal(store_make(store, STORE_ROOT, "more", &node, &st), -EROFS);
    assert_int_equal(store_sync(store), -EIO);
    assert_int_not_equal(digest_of(store), 0);
}

static void fail_one_call(struct fixture *fixture, size_t at, int error)
{
    struct workload workload = {fixture, {.fail_at = at, .fail_with = error}, .seed = 2};
    const struct event *failure = &workload.trace.failure;

    start_afresh(fixture, false);
    int result = workload_run(&workload, SHORT);
    bool must_stop = workload.trace.has_failed && must_stop_at(failure, error);
    if (must_stop && result == 0)
        print_error("call %zu, on %s, failed unnoticed\n", at, failure->label);
    if (must_stop)
        assert_failed_loudly(&workload, result);
    if (fixture->store)
        store_abandon(fixture->store);
    fixture->store = NULL;
    assert_survives(&workload, workload.trace.events.count, at % 2 ? FATE_DROPPED : FATE_TORN);
    workload_free(&workload);
}

static bool is_same_call(const struct event *a, const struct event *b)
{
    return a->kind == b->kind && strcmp(a->label, b->label) == 0;
}

/*
 * Of a run of like calls, such as the pages of a checkpoint, only a soak fails
 * more than the ends.
 */
static void fail_each_call(struct fixture *fixture, int error)
{
    struct workload whole = {.fixture = fixture, .seed = 2};

    start_afresh(fixture, false);
    OK(workload_run(&whole, SHORT));
    const struct event *calls = whole.trace.events.items;
    for (size_t at = 0, count = whole.trace.events.count; at < count; at++)
        if (soak_seeds || at == 0 || at + 1 == count || !is_same_call(&calls[at], &calls[at - 1]) ||
            !is_same_call(&calls[at], &calls[at + 1]))
            fail_one_call(fixture, at, error);
    workload_free(&whole);
}

static void a_failed_write_or_sync_is_loud_and_makes_the_store_read_only(void **state)
{
    fail_each_call(*state, EIO);
}

static void a_disk_that_is_suddenly_full_loses_nothing(void **state)
{
    fail_each_call(*state, ENOSPC);
}

static uint64_t repair(struct fixture *fixture)
{
    struct check_options options = {.repair = true, .threads = 1};
    struct check_summary summary;

    OK(check_store(fixture->path, &options, &summary));
    assert_int_equal(summary.damaged_files, 0);
    options.repair = false;
    OK(check_store(fixture->path, &options, &summary));
    assert_int_equal(summary.problems, 0);
    open_store(fixture);
    uint64_t digest = digest_of(fixture->store);
    close_store(fixture);
    return digest;
}

/* The index is ahead of the catalog here, so a repair that dropped it half way would show. */
static void a_repair_that_is_cut_anywhere_can_be_run_again(void **state)
{
    static const char *const lost[] = {"store/bwtfs.store", "store/index.db"};
    struct fixture *fixture = *state;

    for (size_t i = 0; i < COUNT_OF(lost); i++) {
        struct workload before = {.fixture = fixture, .seed = 3};
        struct trace trace = {.top = fixture->top};
        struct check_summary summary;

        start_afresh(fixture, false);
        OK(workload_run(&before, i == 0 ? "owpwwsk" : "owpwwc"));
        uint64_t digest = before.moments.items[before.moments.count - 1].digest;
        int top = (int)OK(io_open_path(fixture->top));
        OK(io_unlink(top, lost[i]));
        io_close(&top);

        trace_start(&trace);
        int result = check_store(fixture->path,
                                 &(struct check_options){.repair = true, .threads = 1}, &summary);
        trace_stop();
        OK(result);
        assert_true(summary.repaired);
        trace_settle(&trace, NULL);
        for (size_t cut = trace.start; cut <= trace.events.count; cut++) {
            trace_restore(&trace, cut, (enum fate)(cut % FATE_COUNT), cut);
            assert_int_equal(repair(fixture), digest);
        }
        trace_free(&trace);
        workload_free(&before);
    }
}

#define CRASH_TEST(test) cmocka_unit_test_setup_teardown(test, fixture_set_up, tear_down)

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        CRASH_TEST(a_power_cut_anywhere_keeps_all_that_was_acknowledged),
        CRASH_TEST(a_power_cut_while_space_is_reclaimed_loses_nothing),
        CRASH_TEST(a_second_cut_during_recovery_loses_nothing_either),
        CRASH_TEST(without_any_one_kind_of_sync_something_is_lost),
        CRASH_TEST(a_failed_write_or_sync_is_loud_and_makes_the_store_read_only),
        CRASH_TEST(a_disk_that_is_suddenly_full_loses_nothing),
        CRASH_TEST(a_repair_that_is_cut_anywhere_can_be_run_again),
    };

    soak_seeds = argc > 1 ? (unsigned)strtoul(argv[1], NULL, 10) : 0;
    if (argc > 2)
        cmocka_set_test_filter(argv[2]);
    quick_start();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
