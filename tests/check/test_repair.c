/* What fsck says and does about each kind of damage to a store's files. */
#include "fs/store/disk/io.h"
#include "tests/check/quick.h"
#include "tests/check/sample.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

static void a_check_writes_nothing_and_neither_does_a_needless_repair(void **state)
{
    struct fixture *fixture = *state;

    sample_fill(fixture, 10);
    open_store(fixture);
    sample_change(fixture);
    sample_kill(fixture);
    struct backup backup = backup_take(fixture);
    struct outcome outcome = run_check(fixture, true);
    assert_string_equal(outcome.text, "");
    assert_false(outcome.summary.repaired || outcome.summary.closed);
    assert_true(backup_matches(fixture, &backup));
    backup_free(&backup);

    damage_noise(fixture, 1, 0);
    remove_files(fixture, "store/index/");
    backup = backup_take(fixture);
    assert_true(run_check(fixture, false).summary.problems > 0);
    assert_true(backup_matches(fixture, &backup));
    backup_free(&backup);
}

static void a_damaged_chunk_costs_its_range_under_every_name_and_no_more(void **state)
{
    struct fixture *fixture = *state;
    uint8_t *big = new_noise(BIG_SIZE, 1);

    fixture->options.threads = 2;
    sample_fill(fixture, 10);
    damage_noise(fixture, 1, CHUNK + 100);
    struct outcome outcome = run_repair(fixture);
    assert_says(outcome, "/big: bytes 65536 to 131071 are lost -> /big.damaged\n");
    assert_says(outcome, "/docs/twin: bytes 65536 to 131071 are lost -> /docs/twin.damaged\n");
    assert_int_equal(outcome.summary.damaged_files, 1);
    assert_int_equal(outcome.summary.lost_bytes, CHUNK);

    open_store(fixture);
    assert_int_equal(ino_at(fixture, "big"), 0);
    memset(big + CHUNK, 0, CHUNK);
    assert_content(fixture, ino_at(fixture, "big.damaged"), big, BIG_SIZE);
    free(big);
}

static void damaged_data_in_the_log_costs_one_record(void **state)
{
    struct fixture *fixture = *state;
    uint8_t *big = new_noise(BIG_SIZE, 1);

    put_file(fixture, "big", big, BIG_SIZE);
    put_file(fixture, "big.damaged", big, 1);
    OK(store_sync(fixture->store));
    sample_kill(fixture);
    damage_noise(fixture, 1, 20000);
    assert_says(run_repair(fixture), "/big: bytes 0 to 65535 are lost -> /big.damaged.2\n");
    open_store(fixture);
    memset(big, 0, CHUNK);
    assert_content(fixture, ino_at(fixture, "big.damaged.2"), big, BIG_SIZE);
    free(big);
}

static void assert_packer_keeps_damage(struct fixture *fixture, const char *words)
{
    uint8_t byte = 0;

    for (int round = 0; round < 2; round++) {
        open_store(fixture);
        OK(store_compact(fixture->store, round ? &fixture->options.recipe : NULL, NULL, NULL));
        assert_int_equal(store_read(fixture->store, ino_at(fixture, "big"), 20000, &byte, 1), -EIO);
        assert_int_equal(store_read(fixture->store, ino_at(fixture, "big"), CHUNK, &byte, 1), 1);
        OK(store_close(fixture->store));
        fixture->store = NULL;
    }
    assert_says(run_check(fixture, false), words);
}

/* Putting the bit back must bring the file back, which shows that the bytes were kept. */
static void assert_undoing_heals(struct fixture *fixture)
{
    uint8_t *big = new_noise(BIG_SIZE, 1);

    big[20000] ^= 1;
    damage_bytes(fixture, big + 20000, 32);
    big[20000] ^= 1;
    assert_clean(fixture);
    open_store(fixture);
    assert_content(fixture, ino_at(fixture, "big"), big, BIG_SIZE);
    free(big);
}

static void the_packer_neither_launders_nor_drops_a_damaged_chunk(void **state)
{
    sample_fill(*state, 10);
    damage_noise(*state, 1, 20000);
    assert_packer_keeps_damage(*state, "/big: bytes 0 to 65535 are lost");
    assert_undoing_heals(*state);
}

static void the_packer_neither_launders_nor_drops_damaged_data_in_the_log(void **state)
{
    struct fixture *fixture = *state;
    uint8_t *big = new_noise(BIG_SIZE, 1);

    put_file(fixture, "big", big, BIG_SIZE);
    free(big);
    OK(store_sync(fixture->store));
    sample_kill(fixture);
    damage_noise(fixture, 1, 20000);
    assert_packer_keeps_damage(fixture, "/big: bytes 0 to 65535 are lost");
    assert_undoing_heals(fixture);
}

static void swapped_segments_are_put_right_without_loss(void **state)
{
    struct fixture *fixture = *state;

    sample_fill(fixture, 10);
    uint64_t digest = digest_closed(fixture);
    struct backup backup = backup_take(fixture);
    const struct saved_file *first = backup_find(&backup, ".seg", 0);
    const struct saved_file *second = backup_find(&backup, ".seg", 1);
    write_whole(first->path, second->bytes, second->size);
    write_whole(second->path, first->bytes, first->size);
    backup_free(&backup);

    assert_says(run_repair(fixture), "is found whole in");
    assert_clean(fixture);
    assert_int_equal(digest_closed(fixture), digest);
}

static void either_copy_of_the_index_stands_in_for_the_other(void **state)
{
    struct fixture *fixture = *state;

    sample_fill(fixture, 10);
    uint64_t digest = digest_closed(fixture);
    remove_tree(in_top(fixture, "store/index"));
    assert_int_equal(digest_closed(fixture), digest);
    struct outcome outcome = run_repair(fixture);
    assert_says(outcome, ".cat in index/ is missing");
    assert_int_equal(outcome.summary.healable, outcome.summary.problems);

    remove_files(fixture, "store/evidence");
    struct backup backup = backup_take(fixture);
    for (size_t i = 0; i < backup.count; i++)
        if (strstr(backup.items[i].path, "/segments/") && strstr(backup.items[i].path, ".cat"))
            assert_int_equal(unlink(backup.items[i].path), 0);
    backup_free(&backup);
    assert_says(run_repair(fixture), ".cat in segments/ is missing");
    assert_int_equal(digest_closed(fixture), digest);
}

static void copy_back(const struct backup *backup, const char *part)
{
    for (const struct saved_file *file = backup->items; file < backup->items + backup->count;
         file++)
        if (strstr(file->path, part))
            write_whole(file->path, file->bytes, file->size);
}

static void an_old_index_is_refused_and_what_came_after_it_goes_to_lost_and_found(void **state)
{
    struct fixture *fixture = *state;
    uint8_t *data = new_noise(CHUNK, 2);
    struct stat st;

    sample_fill(fixture, 10);
    struct sights before = view_closed(fixture);
    struct backup backup = backup_take(fixture);
    open_store(fixture);
    uint64_t lost = put_file(fixture, "later", data, CHUNK);
    OK(store_pack(fixture->store));
    struct store_extent extent;
    assert_int_equal(store_extents(fixture->store, lost, 0, &extent, 1), 1);
    close_store(fixture);
    remove_files(fixture, ".cat");
    copy_back(&backup, ".cat");
    backup_free(&backup);

    assert_int_equal(sample_try_open(fixture), -EUCLEAN);
    struct outcome outcome = run_repair(fixture);
    assert_says(outcome, "changes after that are lost");
    assert_true(outcome.summary.restored_to > 0);
    assert_int_equal(outcome.summary.damaged_files, 0);
    struct sights after = view_closed(fixture);
    for (size_t i = 1; i < before.count; i++)
        assert_true(sight_is_same(&before.items[i], view_find(&after, before.items[i].path)));
    open_store(fixture);
    char path[64];
    (void)snprintf(path, sizeof path, "lost+found/chunk-%llu", (unsigned long long)extent.chunk);
    OK(store_resolve(fixture->store, path, &st));
    assert_content(fixture, st.st_ino, data, CHUNK);
    assert_true(ino_at(fixture, "lost+found") > lost);
    assert_true(make_node(fixture, STORE_ROOT, "new", S_IFREG) > st.st_ino);
    LIST_FREE(&before);
    LIST_FREE(&after);
    free(data);
}

static void a_lost_log_is_noticed_even_if_it_held_only_a_rename(void **state)
{
    struct fixture *fixture = *state;

    sample_fill(fixture, 10);
    open_store(fixture);
    OK(store_rename(fixture->store, STORE_ROOT, "big", STORE_ROOT, "large", 0));
    OK(store_sync(fixture->store));
    sample_kill(fixture);
    remove_files(fixture, ".log");

    assert_int_equal(sample_try_open(fixture), -EUCLEAN);
    assert_says(run_repair(fixture), ".log is missing");
    assert_clean(fixture);
}

static void a_file_that_a_lost_entry_may_have_changed_does_not_keep_its_name(void **state)
{
    struct fixture *fixture = *state;
    uint8_t *data = new_noise(3000, 2);

    uint64_t ino = put_file(fixture, "journal", data, 1000);
    OK(store_sync(fixture->store));
    put_bytes(fixture, ino, 1000, data + 1000, 1000);
    OK(store_sync(fixture->store));
    put_bytes(fixture, ino, 2000, data + 2000, 1000);
    put_file(fixture, "whole", data, 500);
    OK(store_sync(fixture->store));
    sample_kill(fixture);
    struct backup backup = backup_take(fixture);
    const struct saved_file *log = backup_find(&backup, ".log", 0);
    const uint8_t *second = memmem(log->bytes, log->size, data + 1000, 1000);
    assert_non_null(second);
    flip_bit(log, (size_t)(second + 1000 + 30 - log->bytes) * 8); /* in the entry after it */
    backup_free(&backup);

    assert_int_equal(sample_try_open(fixture), -EUCLEAN);
    assert_says(run_repair(fixture),
                "/journal: its contents may not be what was written -> /journal.damaged\n");
    open_store(fixture);
    assert_content(fixture, ino_at(fixture, "whole"), data, 500);
    memset(data + 1000, 0, 1000);
    assert_content(fixture, ino_at(fixture, "journal.damaged"), data, 3000);
    free(data);
}

static void a_renamed_segment_is_found_again(void **state)
{
    struct fixture *fixture = *state;

    sample_fill(fixture, 10);
    uint64_t digest = digest_closed(fixture);
    struct backup backup = backup_take(fixture);
    assert_int_equal(rename(backup_find(&backup, ".seg", 0)->path,
                            in_top(fixture, "store/segments/000000000777.seg")),
                     0);
    backup_free(&backup);
    assert_says(run_repair(fixture), "is found whole in 000000000777.seg");
    assert_int_equal(digest_closed(fixture), digest);
}

static void without_any_index_the_chunks_go_to_lost_and_found(void **state)
{
    struct fixture *fixture = *state;
    uint8_t *big = new_noise(CHUNK, 1);

    put_file(fixture, "big", big, CHUNK);
    close_store(fixture);
    remove_files(fixture, ".cat");

    assert_says(run_repair(fixture), "-> /lost+found/chunk-1\n");
    assert_clean(fixture);
    open_store(fixture);
    assert_content(fixture, ino_at(fixture, "lost+found/chunk-1"), big, CHUNK);
    free(big);
}

static void assert_is_kept(const struct backup *now, const char *name, const uint8_t *bytes,
                           size_t size)
{
    char path[PATH_MAX];

    (void)snprintf(path, sizeof path, "/evidence/1/%s", name);
    const struct saved_file *kept = backup_find(now, path, 0);
    assert_true(kept->size >= size);
    assert_memory_equal(kept->bytes, bytes, size);
}

static void a_repair_keeps_what_it_replaces_beyond_the_next_mount(void **state)
{
    struct fixture *fixture = *state;

    sample_fill(fixture, 10);
    open_store(fixture);
    sample_change(fixture);
    sample_kill(fixture);
    damage_noise(fixture, 1, 0);
    struct backup before = backup_take(fixture);
    run_repair(fixture);
    open_store(fixture);
    OK(store_compact(fixture->store, &fixture->options.recipe, NULL, NULL));
    close_store(fixture);

    struct backup now = backup_take(fixture);
    static const char *const whole[] = {".log", ".cat", ".seg"};
    for (size_t i = 0; i < COUNT_OF(whole); i++) {
        const struct saved_file *file = backup_find(&before, whole[i], 0);
        assert_is_kept(&now, strrchr(file->path, '/') + 1, file->bytes, file->size);
    }
    assert_is_kept(&now, "report.txt", (const uint8_t *)"", 0);
    backup_free(&before);
    backup_free(&now);
}

static int refuse_segments(int dir, const char *name, int flags, mode_t mode)
{
    errno = EACCES;
    return strstr(name, ".seg") && !strstr(name, "bwtfs") ? -1 : openat(dir, name, flags, mode);
}

static void a_file_that_may_not_be_read_is_not_taken_for_damaged(void **state)
{
    struct io_calls calls = quick_calls();

    sample_fill(*state, 10);
    calls.openat = refuse_segments;
    io_install(&calls);
    struct outcome outcome = run_check(*state, true);
    quick_start();
    assert_int_equal(outcome.result, -EACCES);
    assert_int_equal(outcome.summary.problems, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        BARE_TEST(a_check_writes_nothing_and_neither_does_a_needless_repair),
        BARE_TEST(a_damaged_chunk_costs_its_range_under_every_name_and_no_more),
        BARE_TEST(damaged_data_in_the_log_costs_one_record),
        BARE_TEST(the_packer_neither_launders_nor_drops_a_damaged_chunk),
        BARE_TEST(the_packer_neither_launders_nor_drops_damaged_data_in_the_log),
        BARE_TEST(swapped_segments_are_put_right_without_loss),
        BARE_TEST(either_copy_of_the_index_stands_in_for_the_other),
        BARE_TEST(an_old_index_is_refused_and_what_came_after_it_goes_to_lost_and_found),
        BARE_TEST(a_lost_log_is_noticed_even_if_it_held_only_a_rename),
        BARE_TEST(a_file_that_a_lost_entry_may_have_changed_does_not_keep_its_name),
        BARE_TEST(a_renamed_segment_is_found_again),
        BARE_TEST(without_any_index_the_chunks_go_to_lost_and_found),
        BARE_TEST(a_repair_keeps_what_it_replaces_beyond_the_next_mount),
        BARE_TEST(a_file_that_may_not_be_read_is_not_taken_for_damaged),
    };

    quick_start();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
