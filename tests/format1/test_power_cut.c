/*
 * Cuts the power at every step of an upgrade and of a repair, and fails each of their calls in
 * turn. $SAMPLE is the archive with the stores of format 1. With any argument, it tries every fate
 * at each cut and both errors at each call.
 */
#include "fs/store/check/check.h"
#include "fs/store/disk/io.h"
#include "tests/check/quick.h"
#include "tests/crash/trace.h"
#include "tests/store/fixture.h"

#include <spawn.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>
#include <xxhash.h>

#define NAMES_MAX 32
#define READ_SIZE 65536

/* The plain build takes every step. The others, which are far slower, are there for other faults.
 */
static char top[PATH_MAX / 2];
static bool thorough;

struct site {
    char path[PATH_MAX], far[PATH_MAX];
    const char *segments_dir; /* `far` or NULL */
    uint64_t digest;
};

struct names {
    char text[NAMES_MAX][STORE_NAME_MAX + 1];
    size_t count;
};

static const char *in_top(const char *name)
{
    static char path[PATH_MAX];

    (void)snprintf(path, sizeof path, "%s/%s", top, name);
    return path;
}

static bool note_name(void *context, const char *name, const struct stat *st, uint64_t cookie)
{
    struct names *names = context;

    (void)st, (void)cookie;
    assert_true(names->count < NAMES_MAX);
    (void)snprintf(names->text[names->count++], sizeof names->text[0], "%s", name);
    return true;
}

static uint64_t digest_content(struct store *store, uint64_t ino, uint64_t digest)
{
    static uint8_t bytes[READ_SIZE];

    for (int64_t at = 0; (at = store_seek(store, ino, (uint64_t)at, SEEK_DATA)) != -ENXIO;) {
        at = OK(at) / READ_SIZE * READ_SIZE;
        size_t size = (size_t)OK(store_read(store, ino, (uint64_t)at, bytes, sizeof bytes));
        if (!all_zero(bytes, size))
            digest = XXH3_64bits_withSeed(bytes, size, digest + (uint64_t)at);
        at += READ_SIZE;
    }
    return digest;
}

/* NOLINTNEXTLINE(misc-no-recursion): the sample is three directories deep */
static uint64_t digest_tree(struct store *store, const struct stat *st, uint64_t digest)
{
    const int64_t facts[] = {
        (int64_t)st->st_ino, st->st_mode,         (int64_t)st->st_nlink,
        st->st_size,         st->st_ctim.tv_nsec, OK(store_listxattr(store, st->st_ino, NULL, 0))};
    struct names names = {0};
    struct stat child;

    digest = XXH3_64bits_withSeed(facts, sizeof facts, digest);
    if (S_ISDIR(st->st_mode))
        OK(store_list(store, st->st_ino, 0, 0, note_name, &names));
    for (size_t i = 0; i < names.count; i++) {
        OK(store_lookup(store, st->st_ino, names.text[i], &child));
        digest = digest_tree(store, &child,
                             XXH3_64bits_withSeed(names.text[i], strlen(names.text[i]), digest));
    }
    return S_ISREG(st->st_mode) ? digest_content(store, st->st_ino, digest) : digest;
}

static int open_site(const struct site *site, bool read_only, struct store **store)
{
    struct store_options options;

    store_default_options(&options);
    options.read_only = read_only;
    options.manual = true;
    options.threads = 1;
    options.segments_dir = site->segments_dir;
    return store_open(site->path, &options, store);
}

static uint64_t digest_site(const struct site *site, uint32_t *format)
{
    struct store *store = NULL;
    struct store_info info;
    struct stat root;

    OK(open_site(site, true, &store));
    OK(store_getattr(store, STORE_ROOT, &root));
    OK(store_info(store, &info));
    uint64_t digest = digest_tree(store, &root, 0);
    OK(store_close(store));
    *format = info.format;
    return digest;
}

static struct site unpack(const char *name)
{
    const char *argv[] = {"tar", "-xof", getenv("SAMPLE"), "-C", top, "--exclude=reserve", NULL};
    static struct site site;
    uint32_t format = 0;
    pid_t child = 0;
    int status = 0;

    assert_non_null(argv[2]);
    remove_tree(top);
    assert_int_equal(mkdir(top, 0700), 0);
    assert_int_equal(posix_spawnp(&child, "tar", NULL, NULL, (char *const *)argv, environ), 0);
    assert_true(waitpid(child, &status, 0) == child && status == 0);
    bool is_remote = strcmp(name, "rebuilt") == 0;
    remove_tree(in_top(is_remote ? "killed" : "rebuilt"));
    (void)snprintf(site.path, sizeof site.path, "%s", in_top(name));
    (void)snprintf(site.far, sizeof site.far, "%s", in_top("far"));
    site.segments_dir = is_remote ? site.far : NULL;
    site.digest = digest_site(&site, &format);
    assert_int_equal(format, 1);
    return site;
}

static void show(void *context, const struct check_finding *finding)
{
    (void)context;
    print_error("%s\n", finding->message);
}

static int check(const struct site *site, bool repair)
{
    const struct check_options options = {.repair = repair,
                                          .threads = 1,
                                          .segments_dir = site->segments_dir,
                                          .found = repair ? NULL : show};
    struct check_summary summary;
    int result = check_store(site->path, &options, &summary);

    return result < 0 ? result : (int)summary.problems;
}

static int repair(const struct site *site)
{
    return check(site, true);
}

static int upgrade(const struct site *site)
{
    struct store *store = NULL;
    int result = open_site(site, false, &store);

    return result < 0 ? result : store_close(store);
}

/* Returns its format. */
static uint32_t assert_whole(const struct site *site)
{
    uint32_t format = 0;

    assert_int_equal(digest_site(site, &format), site->digest);
    assert_int_equal(OK(check(site, false)), 0);
    return format;
}

static uint32_t after_upgrade(const struct site *site)
{
    struct site from_far = *site;
    uint32_t format = assert_whole(site);
    char old_index[PATH_MAX + 16];

    if (site->segments_dir) {
        (void)snprintf(from_far.path, sizeof from_far.path, "%s", in_top("new"));
        assert_int_equal(
            OK(check_store(from_far.path,
                           &(struct check_options){.threads = 1, .segments_dir = site->far},
                           &(struct check_summary){0})),
            0);
    }
    OK(upgrade(site));
    assert_int_equal(assert_whole(site), 2);
    (void)snprintf(old_index, sizeof old_index, "%s/index.db", site->path);
    assert_int_equal(access(old_index, F_OK), -1);
    if (site->segments_dir) {
        OK(repair(&from_far));
        assert_whole(&from_far);
    }
    return format;
}

static uint32_t after_repair(const struct site *site)
{
    OK(repair(site));
    assert_int_equal(assert_whole(site), 1);
    return 1;
}

struct job {
    const char *store;
    const char *lost; /* a file, or NULL */
    int (*run)(const struct site *site);
    uint32_t (*verify)(const struct site *site); /* returns the format that it found */
};

static int record(const struct job *job, struct site *site, struct trace *trace)
{
    *site = unpack(job->store);
    if (job->lost)
        assert_int_equal(unlink(in_top(job->lost)), 0);
    trace->top = top;
    trace_start(trace);
    int result = job->run(site);
    trace_stop();
    return result;
}

static void cut_everywhere(void **state)
{
    const struct job *job = *state;
    struct trace trace = {0};
    struct site site;
    unsigned formats = 0;

    OK(record(job, &site, &trace));
    trace_settle(&trace, NULL);
    for (size_t cut = trace.start; cut <= trace.events.count; cut += STRIDE) {
        for (enum fate fate = 0; fate < FATE_COUNT; fate++) {
            if (!thorough && fate != FATE_DROPPED && fate != 1 + cut % (FATE_COUNT - 1))
                continue;
            trace_restore(&trace, cut, fate, cut);
            formats |= job->verify(&site);
        }
    }
    assert_int_equal(formats, job->run == upgrade ? 1 | 2 : 1);
    print_message("# %zu cut points\n", (trace.events.count - trace.start) / STRIDE + 1);
    trace_free(&trace);
}

static void fail_every_call(void **state)
{
    const struct job *job = *state;
    struct trace whole = {0};
    struct site site;

    OK(record(job, &site, &whole));
    trace_settle(&whole, NULL);
    for (size_t at = whole.start; at < whole.events.count; at += STRIDE) {
        for (size_t try = 0; try < (thorough ? 2 : 1); try++) {
            struct trace trace = {top, .fail_at = at, .fail_with = (at + try) % 2 ? ENOSPC : EIO};
            trace_restore(&whole, whole.start, FATE_KEPT, 0);
            trace_start(&trace);
            job->run(&site);
            trace_stop();
            assert_true(trace.has_failed);
            trace_free(&trace);
            job->verify(&site);
        }
    }
    trace_free(&whole);
}

int main(int argc, char **argv)
{
    static struct job local = {"killed", NULL, upgrade, after_upgrade};
    static struct job remote = {"rebuilt", NULL, upgrade, after_upgrade};
    static struct job mending = {"rebuilt", "rebuilt/index.db", repair, after_repair};
    const struct CMUnitTest tests[] = {
        {"an upgrade survives a cut", cut_everywhere, .initial_state = &local},
        {"one with a segments directory does", cut_everywhere, .initial_state = &remote},
        {"a repair does", cut_everywhere, .initial_state = &mending},
        {"an upgrade survives a failed call", fail_every_call, .initial_state = &local},
    };

    (void)argv;
    thorough = argc > 1;
    quick_start();
    const char *scratch = getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp";
    (void)snprintf(top, sizeof top, "%s/bwtfs-test-XXXXXX", scratch);
    if (!mkdtemp(top))
        return 1;
    int failed = cmocka_run_group_tests(tests, NULL, NULL);
    remove_tree(top);
    return failed;
}
