/*
 * Power cuts and failing disks, at every call that changes a file of the store.
 * `test_crash SEEDS [PATTERN]` is a soak: every cut with every fate, for that many seeds.
 */
#include "fs/store/check/check.h"
#include "fs/store/disk/io.h"
#include "tests/check/quick.h"
#include "tests/crash/workload.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <glob.h>
#include <stdio.h>

#define CUTS_PROMISED 1000
#define KILLS 50
#define EVERYTHING "owsrpnwrswpcowrnwkopuwCdrswRskowrc"
#define VERSIONS "orpvvvpVpCrpynrprpdCc"
#define WITH_REMOTE "orsnwPwrpkowCucodpc"
#define RECLAIMING "obphtptCbhfpCkofwCc"
#define SHORT "owrsnpwCdc"

static unsigned soak_seeds;
static char remote[PATH_MAX];

static void start_afresh(struct fixture *fixture, bool with_remote)
{
    if (fixture->store)
        store_abandon(fixture->store);
    fixture->store = NULL;
    remove_tree(fixture->top);
    OK(io_mkdir(AT_FDCWD, fixture->top));
    (void)snprintf(remote, sizeof remote, "%s/upstream", fixture->top);
    if (with_remote)
        OK(io_mkdir(AT_FDCWD, remote));
    fixture->options.segments_dir = with_remote ? remote : NULL;
    fixture->options.grace = 0;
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
    return workload_judge(workload, cut, fate == FATE_KEPT);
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

    for (size_t cut = trace->start; cut <= trace->events.count; cut += STRIDE) {
        bool before_sync = cut < trace->events.count && trace->events.items[cut].kind == EVENT_SYNC;
        for (enum fate fate = 0; fate < FATE_COUNT; fate++)
            if (soak_seeds || fate == cut % FATE_COUNT || (before_sync && fate == FATE_TORN))
                assert_survives(workload, cut, fate);
    }
}

/* Returns the number of cuts. */
static size_t cut_everywhere(struct workload *workload, const char *script)
{
    OK(workload_run(workload, script));
    assert_int_equal(workload->alarms, 0);
    cut_throughout(workload);
    size_t cuts = workload->trace.events.count - workload->trace.start + 1;
    workload_free(workload);
    return cuts;
}

static void a_power_cut_anywhere_keeps_all_that_was_acknowledged(void **state)
{
    for (uint64_t seed = 1; seed <= max64(soak_seeds, 1); seed++) {
        start_afresh(*state, false);
        size_t cuts = cut_everywhere(&(struct workload){*state, .seed = seed}, EVERYTHING);
        start_afresh(*state, true);
        cuts += cut_everywhere(&(struct workload){*state, .seed = seed}, WITH_REMOTE);
        print_message("# %zu cut points\n", cuts);
        assert_true(cuts >= CUTS_PROMISED);
    }
}

static void a_power_cut_while_versions_are_patched_and_rebased_loses_nothing(void **state)
{
    struct workload workload = {*state, .seed = 1};

    start_afresh(*state, false);
    cut_everywhere(&workload, VERSIONS);
    assert_true(workload.patched);
    assert_true(workload.shared);
    assert_true(workload.rebased);
}

/* The first event of this kind on a file that then had such a name; NEVER if there is none. */
static size_t find_event(const struct trace *trace, enum event_kind kind, const char *pattern,
                         const char *new_name)
{
    for (size_t i = 0; i < trace->events.count; i++) {
        const struct event *event = &trace->events.items[i];
        if (event->kind == kind && fnmatch(pattern, event->label, 0) == 0 &&
            fnmatch(new_name, event->to.name, 0) == 0)
            return i;
    }
    return NEVER;
}

/*
 * Part of a segment dies, and then part of a log that there is no room to pack, so that it becomes
 * a segment. Each gets a hole, and later goes.
 */
static void a_power_cut_while_space_is_reclaimed_loses_nothing(void **state)
{
    struct fixture *fixture = *state;

    for (int with_remote = 0; with_remote < 2; with_remote++) {
        struct workload workload = {.fixture = fixture, .seed = 1};
        start_afresh(fixture, with_remote);
        fixture->options.segment_size = 4 * CHUNK;
        fixture->options.backlog_size = MIB;
        OK(workload_run(&workload, RECLAIMING));
        size_t adoption = find_event(&workload.trace, EVENT_NAME, "*.log", "*.seg");
        assert_int_not_equal(adoption, NEVER);
        assert_true(find_event(&workload.trace, EVENT_PUNCH, "*.seg", "*") < adoption);
        assert_int_not_equal(find_event(&workload.trace, EVENT_PUNCH,
                                        workload.trace.events.items[adoption].to.name, "*"),
                             NEVER);
        cut_throughout(&workload);
        workload_free(&workload);
    }
}

/* A round's own deletions begin in index/. */
static bool drops_a_copy_first(const struct trace *trace)
{
    size_t old_files = 0;

    for (size_t i = 0; i < trace->events.count; i++) {
        const struct event *event = &trace->events.items[i];
        old_files = i < trace->start ? event->file + 1 : old_files;
        if (event->kind == EVENT_NAME && event->to.dir == NEVER && strstr(event->label, ".cat") &&
            event->file < old_files)
            return strcmp(trace->files.items[event->from.dir].name, "segments") == 0;
    }
    return false;
}

/* With no room but the reserve, the catalog's second copy goes first, and comes back after. */
static void a_power_cut_while_the_catalog_has_one_copy_loses_nothing(void **state)
{
    struct workload before = {*state, .seed = 1};
    struct workload workload = {*state, .seed = 1};

    start_afresh(*state, false);
    before.fixture->options.segment_size = 2 * CHUNK;
    before.fixture->options.backlog_size = MIB;
    OK(workload_run(&before, "orxc"));
    workload_free(&before);
    OK(workload_run(&workload, "oNXpNNVpNc"));
    assert_true(drops_a_copy_first(&workload.trace));
    cut_throughout(&workload);
    workload_free(&workload);
}

static size_t last_sync_of(const struct trace *trace, const char *name)
{
    size_t cut = trace->events.count;

    while (cut-- > 0 && (trace->events.items[cut].kind != EVENT_SYNC ||
                         fnmatch(name, trace->events.items[cut].label, 0) != 0))
        ;
    assert_int_not_equal(cut, NEVER);
    return cut;
}

/* The first cut tears the log, a catalog file, or the names of a commit; or it follows adoption. */
static void a_second_cut_during_recovery_loses_nothing_either(void **state)
{
    static const struct {
        const char *script, *before_sync_of;
    } firsts[] = {{"owpwnwwwsk", "*.log"},
                  {"orpwwc", "*.new"},
                  {"orpwnwpk", "index"},
                  {"orbfpk", "segments"}};

    for (uint64_t seed = 0; seed < COUNT_OF(firsts) * max64(soak_seeds, 1); seed++) {
        struct workload first = {.fixture = *state, .seed = seed};
        start_afresh(*state, false);
        first.fixture->options.backlog_size = seed % COUNT_OF(firsts) ? MIB : CHUNK;
        OK(workload_run(&first, firsts[seed % COUNT_OF(firsts)].script));
        trace_restore(&first.trace,
                      last_sync_of(&first.trace, firsts[seed % COUNT_OF(firsts)].before_sync_of),
                      FATE_TORN, seed);
        cut_everywhere(&(struct workload){*state, .seed = seed, .last_ino = first.last_ino},
                       "orswsk");
        workload_free(&first);
    }
}

/* Each recovery adds a log, and here none gets as far as packing. */
static void a_store_opens_however_often_it_is_killed(void **state)
{
    struct workload workload = {*state, .seed = 1};
    char script[3 * KILLS + 1];

    for (size_t i = 0; i < KILLS; i++)
        memcpy(script + 3 * i, "ork", sizeof "ork");
    start_afresh(*state, false);
    workload.fixture->options.backlog_size = 16 * MIB;
    OK(workload_run(&workload, script));
    for (enum fate fate = 0; fate < FATE_COUNT; fate++)
        assert_survives(&workload, workload.trace.events.count, fate);
    workload_free(&workload);
}

static const char *harm_without(struct workload *workload, const char *unsynced)
{
    const char *wrong = NULL;

    trace_settle(&workload->trace, unsynced);
    for (size_t i = workload->moments.count; !wrong && i-- > 0;)
        if (workload->moments.items[i].promise >= PROMISE_SYNCED)
            wrong = try_cut(workload, workload->moments.items[i].ended, FATE_DROPPED);
    return wrong;
}

static void without_any_one_kind_of_sync_something_is_lost(void **state)
{
    static const char *const needed[][10] = {
        {"*.log", "segments/*.seg", "index/*.cat", "segments/*.cat", "bwtfs.store.new", "log",
         "index", "segments", "store", "top"},
        {"upstream/*.seg", "upstream/*.cat", "upstream/bwtfs.segments", "upstream"},
    };

    for (int with_remote = 0; with_remote < 2; with_remote++) {
        struct workload workload = {.fixture = *state, .seed = 1};
        start_afresh(*state, with_remote);
        OK(workload_run(&workload, SHORT));
        assert_null(harm_without(&workload, NULL));
        for (size_t i = 0; i < COUNT_OF(needed[0]) && needed[with_remote][i]; i++) {
            const char *wrong = harm_without(&workload, needed[with_remote][i]);
            print_message("# without syncs of %s: %s\n", needed[with_remote][i],
                          wrong ? wrong : "no harm");
            assert_non_null(wrong);
        }
        workload_free(&workload);
    }
}

/*
 * A store works without its reserve, stamp and hints, and without the zeros that it writes ahead in
 * its log. With no room, it may also write any file afresh later on; but a sync of the log is never
 * worth a second try.
 */
static bool must_stop_at(const struct trace *trace, size_t at, int error)
{
    const struct event *call = &trace->events.items[at];
    const char *last_name = trace->files.items[call->file].name;

    if (strcmp(last_name, "index") == 0 && call[-1].kind == EVENT_SYNC &&
        strstr(call[-1].label, ".hint"))
        return false;
    if (error == ENOSPC)
        return call->kind == EVENT_SYNC && strstr(call->label, ".log");
    return (call->kind == EVENT_SYNC ||
            (call->kind == EVENT_WRITE && !all_zero(call->data, call->size))) &&
           strcmp(last_name, "reserve") != 0 && strcmp(last_name, "stamp") != 0 &&
           strcmp(last_name, "lock") != 0 && !strstr(last_name, ".hint");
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
    OK(state_of(store).error);
}

static void fail_one_call(struct fixture *fixture, const struct trace *whole, size_t at, int error)
{
    const struct event *call = &whole->events.items[at];
    bool must_stop = must_stop_at(whole, at, error);
    struct workload workload = {
        fixture, {.fail_at = at, .fail_with = error}, .seed = 2, .goes_on = !must_stop};

    start_afresh(fixture, false);
    int result = workload_run(&workload, SHORT);
    assert_true(workload.trace.has_failed);
    assert_int_equal(workload.trace.failure.kind, call->kind);
    if (must_stop && result == 0)
        print_error("call %zu, on %s, failed unnoticed\n", at, call->label);
    if (must_stop)
        assert_failed_loudly(&workload, result);
    if (fixture->store)
        store_abandon(fixture->store);
    fixture->store = NULL;
    for (enum fate fate = 0; fate < FATE_COUNT; fate++)
        if (soak_seeds || fate == at % FATE_COUNT)
            assert_survives(&workload, workload.trace.events.count, fate);
    workload_free(&workload);
}

static bool is_same_call(const struct event *a, const struct event *b)
{
    return a->kind == b->kind && a->file == b->file;
}

/* Of a run of like calls, such as appends to the log, only a soak fails more than the ends. */
static void fail_each_call(struct fixture *fixture, int error)
{
    struct workload whole = {.fixture = fixture, .seed = 2};

    start_afresh(fixture, false);
    OK(workload_run(&whole, SHORT));
    const struct event *calls = whole.trace.events.items;
    for (size_t at = 0, count = whole.trace.events.count; at < count; at += STRIDE)
        if (soak_seeds || at == 0 || at + 1 == count || !is_same_call(&calls[at], &calls[at - 1]) ||
            !is_same_call(&calls[at], &calls[at + 1]))
            fail_one_call(fixture, &whole.trace, at, error);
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

static struct state repair(struct fixture *fixture)
{
    struct check_options options = {
        .repair = true, .threads = 1, .segments_dir = fixture->options.segments_dir};
    struct check_summary summary;

    OK(check_store(fixture->path, &options, &summary));
    assert_int_equal(summary.damaged_files, 0);
    options.repair = false;
    OK(check_store(fixture->path, &options, &summary));
    assert_int_equal(summary.problems, 0);
    open_store(fixture);
    struct state state = state_of(fixture->store);
    close_store(fixture);
    return state;
}

static void remove_matching(const struct fixture *fixture, const char *pattern)
{
    char path[PATH_MAX];
    glob_t found;

    (void)snprintf(path, sizeof path, "%s/%s", fixture->top, pattern);
    assert_int_equal(glob(path, 0, NULL, &found), 0);
    for (size_t i = 0; i < found.gl_pathc; i++)
        remove_tree(found.gl_pathv[i]);
    globfree(&found);
}

/* The log is ahead of the catalog here, so a repair that dropped it half way would show. */
static void a_repair_that_is_cut_anywhere_can_be_run_again(void **state)
{
    static const struct {
        const char *script, *lost;
        bool with_remote;
    } cases[] = {
        {"orwpnwwsk", "store/bwtfs.store", false}, {"orwnwpwsk", "store/log/*", false},
        {"orwnwc", "store/index/*", false},        {"orwnwc", "store/segments/*.cat", false},
        {"orwnwc", "store/index", true},           {"orwnwc", "store", true}};
    struct fixture *fixture = *state;

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct workload before = {.fixture = fixture, .seed = 3};
        struct trace trace = {.top = fixture->top};
        struct check_options options = {.repair = true, .threads = 1};
        struct check_summary summary;

        start_afresh(fixture, cases[i].with_remote);
        options.segments_dir = fixture->options.segments_dir;
        OK(workload_run(&before, cases[i].script));
        const struct moment *expected = &before.moments.items[before.moments.count - 1];
        while (strstr(cases[i].lost, "log") && expected->promise < PROMISE_PACKED)
            expected--;
        remove_matching(fixture, cases[i].lost);

        trace_start(&trace);
        int result = check_store(fixture->path, &options, &summary);
        trace_stop();
        OK(result);
        assert_true(summary.repaired);
        trace_settle(&trace, NULL);
        for (size_t cut = trace.start; cut <= trace.events.count; cut++) {
            trace_restore(&trace, cut, (enum fate)(cut % FATE_COUNT), cut);
            bool is_same = state_is_same(repair(fixture), expected->state);
            if (!is_same)
                print_error("cut %zu of the repair without %s\n", cut, cases[i].lost);
            assert_true(is_same);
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
        CRASH_TEST(a_power_cut_while_versions_are_patched_and_rebased_loses_nothing),
        CRASH_TEST(a_power_cut_while_space_is_reclaimed_loses_nothing),
        CRASH_TEST(a_power_cut_while_the_catalog_has_one_copy_loses_nothing),
        CRASH_TEST(a_second_cut_during_recovery_loses_nothing_either),
        CRASH_TEST(a_store_opens_however_often_it_is_killed),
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
