/* Checking, repairing and rebuilding a store whose segments are in a directory of their own. */
#include "fs/store/disk/io.h"
#include "tests/check/quick.h"
#include "tests/check/sample.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

static void a_lost_local_index_comes_back_from_the_segments_directory(void **state)
{
    struct fixture *fixture = *state;

    sample_fill_with_remote(fixture);
    sample_add_history(fixture);
    uint64_t digest = digest_closed(fixture);
    remove_tree(in_top(fixture, "store/index"));
    fixture->options.segments_dir = NULL;
    struct outcome outcome = run_repair(fixture);
    assert_int_equal(outcome.summary.healable, outcome.summary.problems);
    assert_int_equal(outcome.summary.snapshots, 2);
    assert_int_equal(digest_closed(fixture), digest);
    open_store(fixture);
    sample_change(fixture);
    close_store(fixture);
}

static void a_segments_directory_is_checked_alone_and_strangers_are_no_damage(void **state)
{
    struct fixture *fixture = *state;

    sample_fill_with_remote(fixture);
    struct fixture alone = *fixture;
    (void)snprintf(alone.path, sizeof alone.path, "%s/upstream", fixture->top);
    alone.options.segments_dir = NULL;
    write_whole(in_top(fixture, "upstream/notes.txt"), (const uint8_t *)"mine", 4);
    struct outcome outcome = run_check(&alone, false);
    assert_string_equal(outcome.text, "");
    assert_int_equal(outcome.summary.files, 13);
    assert_int_equal(outcome.summary.foreign_files, 1);

    damage_noise(fixture, 1, 100);
    struct backup backup = backup_take(fixture);
    assert_says(run_check(&alone, false), "/big: bytes 0 to 65535 are lost");
    assert_int_equal(run_check(&alone, true).result, -EMEDIUMTYPE);
    assert_true(backup_matches(fixture, &backup));
    backup_free(&backup);
}

static void segments_without_any_whole_state_still_give_their_chunks(void **state)
{
    struct fixture *fixture = *state;

    sample_fill_with_remote(fixture);
    remove_tree(fixture->path);
    remove_files(fixture, ".cat");
    assert_says(run_repair(fixture), "-> /lost+found/chunk-1\n");
    open_store(fixture);
    put_file(fixture, "new", (const uint8_t *)"x", 1);
    close_store(fixture);
}

static void a_store_rebuilt_from_its_segments_fences_the_original_off(void **state)
{
    struct fixture *fixture = *state;

    sample_fill_with_remote(fixture);
    uint64_t digest = digest_closed(fixture);
    struct fixture rebuilt = *fixture;
    (void)snprintf(rebuilt.path, sizeof rebuilt.path, "%s/rebuilt", fixture->top);
    assert_int_equal(run_check(&rebuilt, false).summary.files, 13);
    assert_int_equal(access(rebuilt.path, F_OK), -1);

    open_store(fixture); /* it is still running elsewhere */
    run_repair(&rebuilt);
    OK(store_unlink(fixture->store, STORE_ROOT, "big"));
    OK(store_unlink(fixture->store, ino_at(fixture, "docs"), "twin"));
    assert_true(store_compact(fixture->store, NULL, NULL, NULL) < 0);
    sample_kill(fixture);
    assert_int_equal(sample_try_open(fixture), -ENOMEDIUM);

    assert_clean(&rebuilt);
    assert_int_equal(digest_closed(&rebuilt), digest);
}

static void segments_that_are_out_of_reach_are_not_given_up(void **state)
{
    struct fixture *fixture = *state;

    sample_fill_with_remote(fixture);
    assert_int_equal(rename(in_top(fixture, "upstream"), in_top(fixture, "away")), 0);
    OK(io_mkdir(AT_FDCWD, in_top(fixture, "upstream")));
    struct backup backup = backup_take(fixture);
    struct outcome outcome = run_check(fixture, true);
    assert_int_equal(outcome.result, -ENOMEDIUM);
    assert_true(backup_matches(fixture, &backup));
    backup_free(&backup);
}

static void the_marker_of_the_segments_directory_is_repaired(void **state)
{
    struct fixture *fixture = *state;

    sample_fill_with_remote(fixture);
    uint64_t digest = digest_closed(fixture);
    remove_files(fixture, "upstream/bwtfs.segments");
    remove_files(fixture, "store/bwtfs.store");
    fixture->options.segments_dir = NULL;
    assert_says(run_repair(fixture), "of the segments directory is missing");
    assert_int_equal(digest_closed(fixture), digest);
}

static ssize_t fail_in_segments(int fd, void *buffer, size_t size, off_t offset)
{
    errno = EIO;
    return io_size(fd) > (int64_t)CHUNK ? -1 : pread(fd, buffer, size, offset);
}

static void an_outage_of_the_segments_directory_is_not_taken_for_damage(void **state)
{
    struct io_calls calls = quick_calls();

    sample_fill_with_remote(*state);
    calls.pread = fail_in_segments;
    io_install(&calls);
    struct outcome outcome = run_check(*state, true);
    quick_start();
    assert_int_equal(outcome.result, -EIO);
    assert_int_equal(outcome.summary.problems, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        BARE_TEST(a_lost_local_index_comes_back_from_the_segments_directory),
        BARE_TEST(a_segments_directory_is_checked_alone_and_strangers_are_no_damage),
        BARE_TEST(segments_without_any_whole_state_still_give_their_chunks),
        BARE_TEST(a_store_rebuilt_from_its_segments_fences_the_original_off),
        BARE_TEST(segments_that_are_out_of_reach_are_not_given_up),
        BARE_TEST(the_marker_of_the_segments_directory_is_repaired),
        BARE_TEST(an_outage_of_the_segments_directory_is_not_taken_for_damage),
    };

    quick_start();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
