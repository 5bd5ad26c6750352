/*
 * Making room where that is hardest: under a quota, which statvfs does not show,
 * and in an outage.
 */
#include "fs/store/disk/io.h"
#include "tests/check/quick.h"
#include "tests/check/sample.h"

#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>

#define QUOTA (12 * MIB)
#define FILE_SIZE (100 * KIB)
#define BLOCK_SIZE 4096

static const char *top;
static uint64_t used;

static int add_blocks(const char *path, const struct stat *st, int type, struct FTW *place)
{
    (void)path, (void)type, (void)place;
    used += (uint64_t)st->st_blocks * 512;
    return 0;
}

static uint64_t use_of(const char *path)
{
    used = 0;
    assert_int_equal(nftw(path, add_blocks, 8, FTW_PHYS), 0);
    return used;
}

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

static void a_used_up_quota_loses_nothing_and_deleting_makes_room(void **state)
{
    struct fixture *fixture = *state;
    struct io_calls calls = quick_calls();
    uint64_t first = 0;
    uint64_t end = 0;

    top = fixture->top;
    calls.pwritev = write_within_quota;
    calls.fallocate = allocate_within_quota;
    io_install(&calls);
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
    quick_start();
}

static void deleting_makes_room_while_the_segments_directory_is_out(void **state)
{
    struct fixture *fixture = *state;
    uint8_t *data = new_noise(BIG_SIZE, 2);
    char away[PATH_MAX];

    sample_fill_with_vault(fixture);
    open_store(fixture);
    (void)snprintf(away, sizeof away, "%s/away", fixture->top);
    OK(io_rename(AT_FDCWD, fixture->options.segments_dir, away));
    put_file(fixture, "waiting", data, BIG_SIZE);
    free(data);
    OK(store_pack(fixture->store));
    uint64_t before = use_of(fixture->path);
    OK(store_unlink(fixture->store, STORE_ROOT, "waiting"));
    assert_int_equal(store_compact(fixture->store, NULL, NULL, NULL), -EREMOTEIO);
    assert_true(use_of(fixture->path) + BIG_SIZE <= before);
    OK(io_rename(AT_FDCWD, away, fixture->options.segments_dir));
    close_store(fixture);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CHECK_TEST(a_used_up_quota_loses_nothing_and_deleting_makes_room),
        CHECK_TEST(deleting_makes_room_while_the_segments_directory_is_out),
    };

    quick_start();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
