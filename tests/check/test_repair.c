/* What fsck says and does about each kind of damage to a store's files. */
#include "fs/store/disk/io.h"
#include "fs/store/index/vfs.h"
#include "tests/check/quick.h"
#include "tests/check/sample.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

static const char *in_top(const struct fixture *fixture, const char *name)
{
    static char paths[2][PATH_MAX];
    static unsigned turn;
    char *path = paths[turn++ % 2];

    (void)snprintf(path, PATH_MAX, "%s/%s", fixture->top, name);
    return path;
}

static void remove_file(const struct fixture *fixture, const char *name)
{
    assert_int_equal(unlink(in_top(fixture, name)), 0);
}

static int try_open(struct fixture *fixture)
{
    return store_open(fixture->path, &fixture->options, &fixture->store);
}

static uint64_t digest_closed(struct fixture *fixture)
{
    open_store(fixture);
    uint64_t digest = digest_of(fixture->store);
    close_store(fixture);
    assert_int_not_equal(digest, 0);
    return digest;
}

static struct outcome repair(const struct fixture *fixture)
{
    struct outcome outcome = run_check(fixture, true);

    if (outcome.result < 0)
        print_error("%s", outcome.text);
    assert_int_equal(outcome.result, 0);
    assert_true(outcome.summary.repaired);
    return outcome;
}

static uint64_t ino_of(const struct fixture *fixture, const char *path)
{
    struct stat st;

    return store_resolve(fixture->store, path, &st) < 0 ? 0 : st.st_ino;
}

/* Flips a bit wherever the store has these bytes. */
static void damage_bytes(const struct fixture *fixture, const void *bytes, size_t size)
{
    struct backup backup = backup_take(fixture);
    unsigned hits = 0;

    for (size_t i = 0; i < backup.count; i++) {
        const uint8_t *at = memmem(backup.items[i].bytes, backup.items[i].size, bytes, size);
        if (at)
            flip_bit(&backup.items[i], (size_t)(at - backup.items[i].bytes) * 8);
        hits += at != NULL;
    }
    assert_true(hits > 0);
    backup_free(&backup);
}

static void damage_big(const struct fixture *fixture, size_t offset)
{
    uint8_t *big = new_noise(BIG_SIZE, 1);

    damage_bytes(fixture, big + offset, 32);
    free(big);
}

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

    damage_big(fixture, 0);
    remove_file(fixture, "store/index.db");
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
    damage_big(fixture, CHUNK + 100);
    struct outcome outcome = repair(fixture);
    assert_says(outcome, "/big: bytes 65536 to 131071 are lost -> /big.damaged\n");
    assert_says(outcome, "/docs/twin: bytes 65536 to 131071 are lost -> /docs/twin.damaged\n");
    assert_int_equal(outcome.summary.damaged_files, 1);
    assert_int_equal(outcome.summary.lost_bytes, CHUNK);

    open_store(fixture);
    assert_int_equal(ino_of(fixture, "big"), 0);
    memset(big + CHUNK, 0, CHUNK);
    assert_content(fixture, ino_of(fixture, "big.damaged"), big, BIG_SIZE);
    free(big);
}

static void damaged_staged_data_costs_one_block(void **state)
{
    struct fixture *fixture = *state;
    uint8_t *big = new_noise(BIG_SIZE, 1);

    put_file(fixture, "big", big, BIG_SIZE);
    put_file(fixture, "big.damaged", big, 1);
    OK(store_sync(fixture->store));
    sample_kill(fixture);
    damage_big(fixture, 20000);
    assert_says(repair(fixture), "/big: bytes 16384 to 32767 are lost -> /big.damaged.2\n");
    open_store(fixture);
    memset(big + 16384, 0, 16384);
    assert_content(fixture, ino_of(fixture, "big.damaged.2"), big, BIG_SIZE);
    free(big);
}

static void assert_packer_keeps_damage(struct fixture *fixture, const char *words)
{
    uint8_t byte = 0;

    for (int round = 0; round < 2; round++) {
        open_store(fixture);
        OK(store_compact(fixture->store, round ? &fixture->options.recipe : NULL, NULL, NULL));
        assert_int_equal(store_read(fixture->store, ino_of(fixture, "big"), 20000, &byte, 1), -EIO);
        assert_int_equal(store_read(fixture->store, ino_of(fixture, "big"), CHUNK, &byte, 1), 1);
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
    assert_content(fixture, ino_of(fixture, "big"), big, BIG_SIZE);
    free(big);
}

static void the_packer_neither_launders_nor_drops_a_damaged_chunk(void **state)
{
    sample_fill(*state, 10);
    damage_big(*state, 20000);
    assert_packer_keeps_damage(*state, "/big: bytes 0 to 65535 are lost");
    assert_undoing_heals(*state);
}

static void the_packer_neither_launders_nor_drops_damaged_staged_data(void **state)
{
    struct fixture *fixture = *state;
    uint8_t *big = new_noise(BIG_SIZE, 1);

    put_file(fixture, "big", big, BIG_SIZE);
    free(big);
    OK(store_sync(fixture->store));
    sample_kill(fixture);
    damage_big(fixture, 20000);
    assert_packer_keeps_damage(fixture, "/big: bytes 16384 to 32767 are lost");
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

    assert_says(repair(fixture), "is found whole in");
    assert_clean(fixture);
    assert_int_equal(digest_closed(fixture), digest);
}

static void a_missing_index_is_refused_and_then_restored_with_all_its_logs(void **state)
{
    struct fixture *fixture = *state;

    /* Beside a large base, changes go into a log. This one spans several of the codec's chunks. */
    for (unsigned i = 0; i < 20; i++) {
        uint8_t *value = new_noise(STORE_XATTR_VALUE_MAX, i);
        OK(store_setxattr(fixture->store, STORE_ROOT, numbered("user.", i), value,
                          STORE_XATTR_VALUE_MAX, 0));
        free(value);
    }
    sample_fill(fixture, 10);
    open_store(fixture);
    sample_change(fixture);
    close_store(fixture);
    uint64_t digest = digest_closed(fixture);
    remove_file(fixture, "store/index.db");
    struct backup backup = backup_take(fixture);
    backup_find(&backup, ".cat", 1);
    assert_int_equal(try_open(fixture), -EUCLEAN);
    assert_true(backup_matches(fixture, &backup));
    backup_free(&backup);

    assert_true(repair(fixture).summary.restored_to > 0);
    remove_file(fixture, "store/index.db"); /* the repair has left a catalog of its own */
    repair(fixture);
    assert_int_equal(digest_closed(fixture), digest);
}

static void an_old_index_that_is_put_back_is_refused_and_replaced(void **state)
{
    struct fixture *fixture = *state;

    sample_fill(fixture, 10);
    struct backup backup = backup_take(fixture);
    open_store(fixture);
    sample_change(fixture);
    close_store(fixture);
    uint64_t digest = digest_closed(fixture);
    const struct saved_file *old = backup_find(&backup, "index.db", 0);
    write_whole(old->path, old->bytes, old->size);
    backup_free(&backup);

    assert_int_equal(try_open(fixture), -EUCLEAN);
    repair(fixture);
    assert_int_equal(digest_closed(fixture), digest);
}

static void a_lost_log_is_noticed_even_if_it_held_only_a_rename(void **state)
{
    struct fixture *fixture = *state;

    sample_fill(fixture, 10);
    open_store(fixture);
    OK(store_rename(fixture->store, STORE_ROOT, "big", STORE_ROOT, "large", 0));
    OK(store_sync(fixture->store));
    sample_kill(fixture);
    remove_file(fixture, "store/index.db-wal");

    assert_int_equal(try_open(fixture), -EUCLEAN);
    assert_says(repair(fixture), "its log is damaged or lost");
    assert_clean(fixture);
}

static void a_damaged_page_does_not_cost_the_changes_since_the_catalog(void **state)
{
    struct fixture *fixture = *state;

    sample_fill(fixture, 1000);
    open_store(fixture);
    sample_change(fixture);
    uint64_t digest = digest_of(fixture->store);
    sample_kill(fixture);
    struct backup backup = backup_take(fixture);
    const struct saved_file *index = backup_find(&backup, "index.db", 0);
    for (size_t at = 0; at < index->size; at += INDEX_PAGE_SIZE)
        if (memmem(index->bytes + at, INDEX_PAGE_SIZE, "note000500", 10))
            flip_bit(index, at * 8);
    backup_free(&backup);

    assert_says(repair(fixture), "/docs: recent changes to the names in it may be lost");
    assert_int_equal(digest_closed(fixture), digest);
}

static void without_index_and_catalog_the_chunks_go_to_lost_and_found(void **state)
{
    struct fixture *fixture = *state;
    uint8_t *big = new_noise(CHUNK, 1);

    put_file(fixture, "big", big, CHUNK);
    close_store(fixture);
    struct backup backup = backup_take(fixture);
    assert_int_equal(unlink(backup_find(&backup, ".cat", 0)->path), 0);
    backup_free(&backup);
    remove_file(fixture, "store/index.db");

    assert_says(repair(fixture), "-> /lost+found/chunk-1\n");
    assert_clean(fixture);
    open_store(fixture);
    assert_content(fixture, ino_of(fixture, "lost+found/chunk-1"), big, CHUNK);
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
    char name[PATH_MAX];

    sample_fill(fixture, 10);
    open_store(fixture);
    sample_change(fixture);
    sample_kill(fixture);
    damage_big(fixture, 0);
    write_whole(in_top(fixture, "store/index.db"), (const uint8_t *)"ruined", 6);
    struct backup before = backup_take(fixture);
    repair(fixture);
    open_store(fixture);
    OK(store_compact(fixture->store, &fixture->options.recipe, NULL, NULL));
    close_store(fixture);

    struct backup now = backup_take(fixture);
    static const char *const whole[] = {"index.db", "index.db-wal", ".stage", ".cat"};
    for (size_t i = 0; i < COUNT_OF(whole); i++) {
        const struct saved_file *file = backup_find(&before, whole[i], 0);
        assert_is_kept(&now, strrchr(file->path, '/') + 1, file->bytes, file->size);
    }
    const struct saved_file *segment = backup_find(&before, ".seg", 0);
    (void)snprintf(name, sizeof name, "%s@0", strrchr(segment->path, '/') + 1);
    assert_is_kept(&now, name, segment->bytes, CHUNK);
    assert_is_kept(&now, "report.txt", (const uint8_t *)"", 0);
    backup_free(&before);
    backup_free(&now);
}

static void the_marker_of_another_store_is_replaced_and_never_believed(void **state)
{
    struct fixture *fixture = *state;
    struct fixture other = *fixture;

    sample_fill(fixture, 10);
    uint64_t digest = digest_closed(fixture);
    (void)snprintf(other.path, sizeof other.path, "%s/other", fixture->top);
    open_store(&other);
    close_store(&other);
    struct backup backup = backup_take(fixture);
    const struct saved_file *marker = backup_find(&backup, "other/bwtfs.store", 0);

    write_whole(in_top(fixture, "store/bwtfs.store"), marker->bytes, marker->size);
    assert_says(repair(fixture), "bwtfs.store is another store's");
    assert_int_equal(digest_closed(fixture), digest);

    write_whole(in_top(fixture, "store/bwtfs.store"), marker->bytes, marker->size);
    remove_file(fixture, "store/segments/bwtfs.segments");
    backup_free(&backup);
    backup = backup_take(fixture);
    assert_says(run_check(fixture, true), "is the marker this store's?");
    assert_true(backup_matches(fixture, &backup));
    backup_free(&backup);
}

/* Two copies of one store each add a file: the same ids and sizes, but other bytes. */
static struct backup diverge(struct fixture *fixture, bool packed)
{
    struct backup other = {0};

    sample_fill(fixture, 300);
    struct backup common = backup_take(fixture);
    for (uint64_t seed = 2; seed <= 3; seed++) {
        uint8_t *data = new_noise(CHUNK, seed);
        backup_restore(fixture, &common);
        open_store(fixture);
        put_file(fixture, numbered("own", seed), data, CHUNK);
        OK(store_sync(fixture->store));
        (packed ? close_store : sample_kill)(fixture);
        free(data);
        if (seed == 2)
            other = backup_take(fixture);
    }
    backup_free(&common);
    return other;
}

static void copy_back(const struct backup *backup, const char *part)
{
    for (const struct saved_file *file = backup->items; file < backup->items + backup->count;
         file++)
        if (strstr(file->path, part))
            write_whole(file->path, file->bytes, file->size);
}

static void assert_foreign_data_is_refused(struct fixture *fixture, const char *part, bool indexed)
{
    struct backup other = diverge(fixture, strcmp(part, ".seg") == 0);

    copy_back(&other, part);
    backup_free(&other);
    if (!indexed)
        remove_file(fixture, "store/index.db");
    assert_says(repair(fixture), "/own000003: bytes 0 to 65535 are lost");
    assert_clean(fixture);
}

static void a_segment_of_another_copy_is_not_believed(void **state)
{
    assert_foreign_data_is_refused(*state, ".seg", true);
}

static void a_segment_of_another_copy_is_not_believed_without_the_index(void **state)
{
    assert_foreign_data_is_refused(*state, ".seg", false);
}

static void a_staging_file_of_another_copy_is_not_believed(void **state)
{
    assert_foreign_data_is_refused(*state, ".stage", true);
}

static void the_catalog_of_another_copy_is_replaced(void **state)
{
    struct fixture *fixture = *state;
    struct backup other = diverge(fixture, true);
    uint64_t digest = digest_closed(fixture);

    copy_back(&other, ".cat");
    backup_free(&other);
    assert_says(run_check(fixture, false), ".cat is missing or damaged");
    assert_int_equal(digest_closed(fixture), digest);
    remove_file(fixture, "store/index.db");
    repair(fixture);
    assert_int_equal(digest_closed(fixture), digest);
}

static void a_store_rebuilt_from_its_segments_fences_the_original_off(void **state)
{
    struct fixture *fixture = *state;

    sample_fill_with_vault(fixture);
    uint64_t digest = digest_closed(fixture);
    struct fixture rebuilt = *fixture;
    (void)snprintf(rebuilt.path, sizeof rebuilt.path, "%s/rebuilt", fixture->top);
    assert_int_equal(run_check(&rebuilt, false).summary.files, 13);
    assert_int_equal(access(rebuilt.path, F_OK), -1);

    open_store(fixture); /* it is still running elsewhere */
    repair(&rebuilt);
    OK(store_unlink(fixture->store, STORE_ROOT, "big"));
    OK(store_unlink(fixture->store, ino_of(fixture, "docs"), "twin"));
    assert_int_equal(store_compact(fixture->store, NULL, NULL, NULL), -EREMOTEIO);
    sample_kill(fixture);
    assert_int_equal(try_open(fixture), -ENOMEDIUM);

    assert_clean(&rebuilt);
    assert_int_equal(digest_closed(&rebuilt), digest);
}

static void segments_that_are_out_of_reach_are_not_given_up(void **state)
{
    struct fixture *fixture = *state;

    sample_fill_with_vault(fixture);
    assert_int_equal(rename(in_top(fixture, "vault"), in_top(fixture, "away")), 0);
    OK(io_mkdir(AT_FDCWD, in_top(fixture, "vault")));
    struct backup backup = backup_take(fixture);
    struct outcome outcome = run_check(fixture, true);
    assert_int_equal(outcome.result, -ENOMEDIUM);
    assert_true(backup_matches(fixture, &backup));
    backup_free(&backup);
}

static void the_marker_of_the_segments_directory_is_repaired(void **state)
{
    struct fixture *fixture = *state;

    sample_fill_with_vault(fixture);
    uint64_t digest = digest_closed(fixture);
    remove_file(fixture, "vault/bwtfs.segments");
    remove_file(fixture, "store/bwtfs.store");
    fixture->options.segments_dir = NULL;
    assert_says(repair(fixture), "of the segments directory is missing");
    assert_int_equal(digest_closed(fixture), digest);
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
        CHECK_TEST(a_check_writes_nothing_and_neither_does_a_needless_repair),
        CHECK_TEST(a_damaged_chunk_costs_its_range_under_every_name_and_no_more),
        CHECK_TEST(damaged_staged_data_costs_one_block),
        CHECK_TEST(the_packer_neither_launders_nor_drops_a_damaged_chunk),
        CHECK_TEST(the_packer_neither_launders_nor_drops_damaged_staged_data),
        CHECK_TEST(swapped_segments_are_put_right_without_loss),
        CHECK_TEST(a_missing_index_is_refused_and_then_restored_with_all_its_logs),
        CHECK_TEST(an_old_index_that_is_put_back_is_refused_and_replaced),
        CHECK_TEST(a_lost_log_is_noticed_even_if_it_held_only_a_rename),
        CHECK_TEST(a_damaged_page_does_not_cost_the_changes_since_the_catalog),
        CHECK_TEST(without_index_and_catalog_the_chunks_go_to_lost_and_found),
        CHECK_TEST(a_repair_keeps_what_it_replaces_beyond_the_next_mount),
        CHECK_TEST(the_marker_of_another_store_is_replaced_and_never_believed),
        CHECK_TEST(a_segment_of_another_copy_is_not_believed),
        CHECK_TEST(a_segment_of_another_copy_is_not_believed_without_the_index),
        CHECK_TEST(a_staging_file_of_another_copy_is_not_believed),
        CHECK_TEST(the_catalog_of_another_copy_is_replaced),
        CHECK_TEST(a_store_rebuilt_from_its_segments_fences_the_original_off),
        CHECK_TEST(segments_that_are_out_of_reach_are_not_given_up),
        CHECK_TEST(the_marker_of_the_segments_directory_is_repaired),
        CHECK_TEST(a_file_that_may_not_be_read_is_not_taken_for_damaged),
    };

    quick_start();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
