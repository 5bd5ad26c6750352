/* The lock on a local disk, and the holder's record that stands in for it elsewhere. */
#include "fs/store/disk/holder.h"
#include "fs/store/disk/io.h"
#include "fs/store/disk/lock.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmocka.h>

#define FOREVER_MS 100000000
#define MACHINE_AT 17 /* in the holder's record, after the token */

static char path[PATH_MAX];
static int dirs[3]; /* the same directory, as three processes would have it */

static int set_up(void **state)
{
    const char *top = getenv("TMPDIR");

    (void)state;
    (void)snprintf(path, sizeof path, "%s/bwtfs-lock-XXXXXX", top ? top : "/tmp");
    assert_non_null(mkdtemp(path));
    for (int i = 0; i < 3; i++)
        dirs[i] = io_open_path(path);
    return 0;
}

static int tear_down(void **state)
{
    (void)state;
    io_install(&io_system_calls);
    io_unlink(dirs[0], LOCK_NAME);
    for (int i = 0; i < 3; i++)
        io_close(&dirs[i]);
    return rmdir(path);
}

static struct lock *take(int who, enum lock_kind kind)
{
    struct lock *lock = NULL;

    assert_int_equal(lock_take(dirs[who], kind, &lock), 0);
    if (kind == LOCK_WRITER)
        assert_int_equal(lock_extend(lock), 0);
    return lock;
}

static int try_lock(int who, enum lock_kind kind)
{
    struct lock *lock = NULL;
    int result = lock_take(dirs[who], kind, &lock);

    if (result == 0 && kind == LOCK_WRITER)
        result = lock_extend(lock);
    lock_release(lock);
    return result;
}

static off_t size_of_file(void)
{
    struct stat st;

    return fstatat(dirs[0], LOCK_NAME, &st, 0) < 0 ? -1 : st.st_size;
}

static void a_writer_keeps_others_out_with_or_without_the_directory(void **state)
{
    (void)state;
    for (int other_mount = 0; other_mount < 2; other_mount++) {
        struct lock *writer = take(0, LOCK_WRITER);
        assert_int_equal(flock(dirs[1], LOCK_SH | LOCK_NB), -1); /* as release 1 asks */
        if (other_mount)
            flock(dirs[0], LOCK_UN);
        assert_int_equal(try_lock(1, LOCK_WRITER), -EBUSY);
        assert_int_equal(try_lock(1, LOCK_READER), -EBUSY);
        lock_announce_closing(writer);
        assert_int_equal(try_lock(1, LOCK_WRITER), -EINPROGRESS);
        assert_int_equal(lock_check(writer), 0);
        lock_release(writer);
        assert_int_equal(try_lock(1, LOCK_WRITER), 0);
        assert_int_equal(size_of_file(), 0);
    }
}

static void readers_share_and_write_nothing(void **state)
{
    struct lock *reader = take(0, LOCK_READER);
    struct lock *guest = take(1, LOCK_GUEST);

    (void)state;
    assert_false(lock_is_beside_writer(guest));
    assert_int_equal(try_lock(2, LOCK_WRITER), -EBUSY);
    lock_release(reader);
    lock_release(guest);
    assert_int_equal(lock_take(dirs[0], LOCK_WRITER, &reader), 0);
    lock_release(reader);
    assert_int_equal(size_of_file(), -1);
}

static void a_guest_is_seen_by_each_writer_and_stops_none(void **state)
{
    struct lock *writer = take(0, LOCK_WRITER);

    (void)state;
    assert_false(lock_has_guests(writer));
    struct lock *guest = take(1, LOCK_GUEST);
    assert_true(lock_is_beside_writer(guest));
    assert_true(lock_has_guests(writer));
    lock_release(writer);
    writer = take(2, LOCK_WRITER);
    assert_true(lock_has_guests(writer));
    lock_release(guest);
    assert_false(lock_has_guests(writer));
    lock_release(writer);
}

static void no_guest_reads_beside_a_writer_that_cannot_see_it(void **state)
{
    (void)state;
    assert_int_equal(try_lock(0, LOCK_WRITER), 0);
    assert_int_equal(flock(dirs[0], LOCK_EX), 0);
    assert_int_equal(try_lock(1, LOCK_GUEST), -EBUSY);
}

static int open_on_a_full_disk(int dir, const char *name, int flags, mode_t mode)
{
    errno = ENOSPC;
    return flags & O_CREAT ? -1 : openat(dir, name, flags, mode);
}

static void a_full_disk_can_be_locked(void **state)
{
    static struct io_calls calls;

    (void)state;
    calls = io_system_calls;
    calls.openat = open_on_a_full_disk;
    io_install(&calls);
    struct lock *writer = take(0, LOCK_WRITER);
    assert_int_equal(try_lock(1, LOCK_WRITER), -EBUSY);
    assert_false(lock_has_guests(writer));
    lock_release(writer);
}

static struct holder *hold(uint64_t beat_ms)
{
    struct holder *holder = NULL;

    assert_int_equal(holder_start(&(struct holder_file){dirs[0], LOCK_NAME, beat_ms, 0}, &holder),
                     0);
    return holder;
}

static int await(uint64_t silence_ms)
{
    return holder_await(&(struct holder_file){dirs[1], LOCK_NAME, 20, silence_ms}, false);
}

static void move_holder_to_another_machine(void)
{
    int fd = io_open(dirs[0], LOCK_NAME, O_WRONLY);

    assert_int_equal(io_write(fd, "elsewhere", 9, MACHINE_AT), 0);
    io_close(&fd);
}

static void die_holding(void)
{
    int status = 0;
    pid_t child = fork();

    if (child == 0) {
        hold(20);
        _exit(0);
    }
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(WIFEXITED(status) && size_of_file() > 0);
}

static void a_living_holder_is_respected_here_and_elsewhere(void **state)
{
    (void)state;
    for (int elsewhere = 0; elsewhere < 2; elsewhere++) {
        struct holder *holder = hold(20);
        if (elsewhere)
            move_holder_to_another_machine();
        assert_int_equal(await(elsewhere ? FOREVER_MS : 0), -EBUSY);
        holder_announce_closing(holder);
        assert_int_equal(await(FOREVER_MS), -EINPROGRESS);
        assert_int_equal(holder_check(holder), 0);
        holder_stop(holder);
        assert_int_equal(await(FOREVER_MS), 0);
    }
}

static void a_holder_that_died_here_is_not_waited_for(void **state)
{
    (void)state;
    die_holding();
    assert_int_equal(await(FOREVER_MS), 0);
    assert_int_equal(try_lock(0, LOCK_WRITER), 0);
    assert_int_equal(size_of_file(), 0);
}

static void a_silent_holder_is_taken_over_and_notices(void **state)
{
    struct holder *slow = hold(5000);

    (void)state;
    move_holder_to_another_machine();
    while (await(40) == -EBUSY) /* only if this machine is so slow that a beat came */
        continue;
    struct holder *next = hold(20);
    assert_int_equal(holder_check(slow), -ENOMEDIUM);
    holder_stop(slow);
    assert_int_equal(holder_check(next), 0);
    assert_int_equal(await(0), -EBUSY);
    holder_stop(next);
}

static void a_local_writer_heeds_one_that_comes_through_a_mount(void **state)
{
    struct holder *holder = hold(20);

    (void)state;
    assert_int_equal(try_lock(1, LOCK_WRITER), -EBUSY);
    assert_int_equal(try_lock(1, LOCK_READER), -EBUSY);
    struct lock *guest = take(1, LOCK_GUEST);
    assert_true(lock_is_beside_writer(guest));
    holder_stop(holder);
    assert_int_equal(try_lock(2, LOCK_WRITER), 0);
    lock_release(guest);
}

#define LOCK_TEST(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        LOCK_TEST(a_writer_keeps_others_out_with_or_without_the_directory),
        LOCK_TEST(readers_share_and_write_nothing),
        LOCK_TEST(a_guest_is_seen_by_each_writer_and_stops_none),
        LOCK_TEST(no_guest_reads_beside_a_writer_that_cannot_see_it),
        LOCK_TEST(a_full_disk_can_be_locked),
        LOCK_TEST(a_living_holder_is_respected_here_and_elsewhere),
        LOCK_TEST(a_holder_that_died_here_is_not_waited_for),
        LOCK_TEST(a_silent_holder_is_taken_over_and_notices),
        LOCK_TEST(a_local_writer_heeds_one_that_comes_through_a_mount),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
