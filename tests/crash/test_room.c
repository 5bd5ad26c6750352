/*
 * Making room where that is hardest: under a quota, which statvfs does not show,
 * and in an outage.
 */
#include "fs/store/disk/io.h"
#include "tests/check/quick.h"
#include "tests/check/sample.h"
#include "tests/crash/trace.h"

#include <fcntl.h>
#include <stdio.h>

#define QUOTA (8 * MIB)
#define FILE_SIZE (100 * KIB)
#define BLOCK_SIZE 4096

static const char *top;

static bool may_reach(int fd, uint64_t end)
{
    uint64_t size = (uint64_t)OK(io_size(fd));
    uint64_t growth = excess(end, size + -size % BLOCK_SIZE);
    bool may = growth == 0 || use_of(top) + growth <= QUOTA;

    errno = EDQUOT;
    return may;
}

static ssize_t write_within_quota(int fd, const struct iovec *parts, int count, off_t offset)
{
    uint64_t end = (uint64_t)offset;

    for (int i = 0; i < count; i++)
        end += parts[i].iov_len;
    return may_reach(fd, end) ? pwritev(fd, parts, count, offset) : -1;
}

static int allocate_within_quota(int fd, int mode, off_t offset, off_t length)
{
    return mode || may_reach(fd, (uint64_t)(offset + length)) ? fallocate(fd, mode, offset, length)
                                                              : -1;
}

/* Writes the files from `next` on until one is refused, and returns its number. */
static uint64_t fill(const struct fixture *fixture, uint64_t next)
{
    const struct store_node node = {.mode = S_IFREG | 0600};

    for (;; next++) {
        uint8_t *data = new_noise(FILE_SIZE, next);
        struct stat st;
        ssize_t result = store_make(fixture->store, STORE_ROOT, numbered("file", next), &node, &st);
        if (result == 0 &&
            (result = store_write(fixture->store, st.st_ino, 0, data, FILE_SIZE)) < 0)
            OK(store_unlink(fixture->store, STORE_ROOT, numbered("file", next)));
        free(data);
        if (result < 0) {
            assert_true(io_is_full((int)result));
            return next;
        }
    }
}

static void assert_holds(const struct fixture *fixture, uint64_t first, uint64_t end)
{
    for (uint64_t number = first; number < end; number++) {
        uint8_t *data = new_noise(FILE_SIZE, number);
        struct stat st;
        OK(store_lookup(fixture->store, STORE_ROOT, numbered("file", number), &st));
        assert_content(fixture, st.st_ino, data, FILE_SIZE);
        free(data);
    }
}

static void impose_quota(const struct fixture *fixture)
{
    static struct io_calls calls;

    top = fixture->top;
    calls = quick_calls();
    calls.pwritev = write_within_quota;
    calls.fallocate = allocate_within_quota;
    io_install(&calls);
}

static int tear_down(void **state)
{
    quick_start();
    return sample_tear_down(state);
}

static void a_used_up_quota_loses_nothing_and_deleting_makes_room(void **state)
{
    struct fixture *fixture = *state;
    uint64_t first = 0;
    uint64_t end = 0;

    impose_quota(fixture);
    for (int turn = 0; turn < 4; turn++) {
        end = fill(fixture, end);
        print_message("# %llu files fit\n", (unsigned long long)(end - first));
        assert_true((end - first) * FILE_SIZE > QUOTA / 2);
        if (turn % 2)
            reopen(fixture);
        assert_holds(fixture, first, end);
        for (uint64_t half = (first + end) / 2; first < half; first++)
            OK(store_unlink(fixture->store, STORE_ROOT, numbered("file", first)));
        OK(store_sync(fixture->store));
    }
    close_store(fixture);
}

/* Calls of one kind add rows that do not compress, until thirty have been refused. */
static void add_rows(const struct fixture *fixture, uint64_t ino, uint64_t seed)
{
    struct store *store = fixture->store;
    uint64_t kind = seed % 4;
    struct stat st;

    for (unsigned refused = 0; refused < 30;) {
        char name[STORE_NAME_MAX + 1] = "user.";
        uint8_t *noise = new_noise(BLOCK_SIZE, next_random(&seed));
        for (size_t i = strlen(name); i < STORE_NAME_MAX; i++)
            name[i] = (char)('0' + noise[i] % 200);
        int64_t result = store_link(store, ino, STORE_ROOT, name, &st);
        if (result == 0 && kind == 1 && (result = store_unlink(store, STORE_ROOT, name)) == 0)
            result =
                store_make(store, STORE_ROOT, name, &(struct store_node){.mode = S_IFREG}, &st);
        if (result == 0 && kind == 1)
            result = store_setxattr(store, st.st_ino, name, noise, BLOCK_SIZE, 0);
        if (result == 0 && kind == 2)
            result = store_write(store, ino, next_random(&seed) >> 8, noise, 100);
        if (result == 0 && kind == 3 && noise[0] < 8)
            result = store_snapshot_create(store, name, NULL);
        free(noise);
        assert_true(result >= 0 || io_is_full((int)result));
        refused += result < 0;
    }
}

static void delete_snapshots(const struct fixture *fixture)
{
    struct store_snapshot snapshot;

    while (OK(store_snapshots(fixture->store, 0, false, &snapshot, 1)) > 0)
        OK(store_snapshot_delete(fixture->store, &(const char *){snapshot.name}, 1));
}

static void no_calls_use_up_the_part_of_a_quota_that_deleting_needs(void **state)
{
    struct fixture *fixture = *state;
    uint64_t ino = make_node(fixture, STORE_ROOT, "linked", S_IFREG | 0600);

    impose_quota(fixture);
    uint64_t end = fill(fixture, 0);
    for (uint64_t seed = 0; seed < 8; seed++) {
        add_rows(fixture, ino, seed);
        if (seed % 3 == 0) {
            OK(store_close(fixture->store));
            fixture->store = NULL;
            struct check_summary found = run_check(fixture, false).summary;
            assert_int_equal(found.problems, found.healable); /* a copy may wait for room */
            open_store(fixture);
        }
        delete_snapshots(fixture);
        for (int i = 0; i < 6; i++)
            OK(store_unlink(fixture->store, STORE_ROOT, numbered("file", --end)));
        OK(store_sync(fixture->store));
        uint8_t *data = new_noise(FILE_SIZE, UINT32_MAX + seed);
        put_file(fixture, numbered("after", seed), data, FILE_SIZE);
        free(data);
    }
    assert_holds(fixture, 0, end);
    close_store(fixture);
}

static struct stat remote;

static int open_unless_in_remote(int dir, const char *name, int flags, mode_t mode)
{
    struct stat st;
    bool is_out = fstat(dir, &st) == 0 && st.st_ino == remote.st_ino;

    errno = ENOTCONN;
    return is_out ? -1 : openat(dir, name, flags, mode);
}

static void deleting_makes_room_while_the_segments_directory_is_out(void **state)
{
    static struct io_calls calls;
    struct fixture *fixture = *state;
    uint8_t *data = new_noise(BIG_SIZE, 2);

    sample_fill_with_remote(fixture);
    assert_int_equal(stat(fixture->options.segments_dir, &remote), 0);
    open_store(fixture);
    calls = quick_calls();
    calls.openat = open_unless_in_remote;
    io_install(&calls);
    put_file(fixture, "waiting", data, BIG_SIZE);
    free(data);
    OK(store_pack(fixture->store));
    uint64_t before = use_of(fixture->path);
    OK(store_unlink(fixture->store, STORE_ROOT, "waiting"));
    assert_int_equal(store_compact(fixture->store, NULL, NULL, NULL), -EIO);
    assert_true(use_of(fixture->path) + BIG_SIZE <= before);
    quick_start();
    close_store(fixture);
}

#define ROOM_TEST(test) cmocka_unit_test_setup_teardown(test, fixture_set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        ROOM_TEST(a_used_up_quota_loses_nothing_and_deleting_makes_room),
        ROOM_TEST(no_calls_use_up_the_part_of_a_quota_that_deleting_needs),
        ROOM_TEST(deleting_makes_room_while_the_segments_directory_is_out),
    };

    quick_start();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
