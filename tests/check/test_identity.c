/* How fsck tells which store it has, and that it believes no file of another store or copy. */
#include "tests/check/quick.h"
#include "tests/check/sample.h"

#include <stdio.h>

static void both_markers_come_back_from_the_index(void **state)
{
    sample_fill(*state, 10);
    uint64_t digest = digest_closed(*state);
    remove_files(*state, "/bwtfs.s");
    assert_says(run_repair(*state), "is missing, and its copy is missing");
    assert_int_equal(digest_closed(*state), digest);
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
    assert_says(run_repair(fixture), "bwtfs.store is another store's");
    assert_int_equal(digest_closed(fixture), digest);

    write_whole(in_top(fixture, "store/bwtfs.store"), marker->bytes, marker->size);
    remove_files(fixture, "store/segments/bwtfs.segments");
    backup_free(&backup);
    backup = backup_take(fixture);
    assert_says(run_check(fixture, true), "is the marker this store's?");
    assert_true(backup_matches(fixture, &backup));
    backup_free(&backup);
}

/* Two copies of one store each add a file: the same inodes, pieces and sizes, but other bytes. */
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

/* The other copy's file of that kind with its own data, or else its last, takes the place and the
 * name of this one's. */
static void substitute(struct fixture *fixture, const char *ending)
{
    struct backup both[] = {diverge(fixture, strcmp(ending, ".log") != 0), {0}};
    const struct saved_file *last[2] = {0};

    both[1] = backup_take(fixture);
    for (size_t side = 0; side < 2; side++) {
        uint8_t *data = new_noise(32, 2 + side);
        for (size_t i = 0; i < both[side].count; i++) {
            const struct saved_file *file = &both[side].items[i];
            if (strstr(file->path, ending) &&
                (strcmp(ending, ".cat") == 0 || memmem(file->bytes, file->size, data, 32)))
                last[side] = file;
        }
        free(data);
    }
    if (!last[0] || !last[1])
        abort();
    write_whole(last[1]->path, last[0]->bytes, last[0]->size);
    backup_free(&both[0]);
    backup_free(&both[1]);
}

static void a_segment_of_another_copy_is_not_believed(void **state)
{
    substitute(*state, ".seg");
    assert_says(run_repair(*state), "/own000003: bytes 0 to 65535 are lost");
}

static void a_segment_of_another_copy_is_not_believed_without_the_index(void **state)
{
    substitute(*state, ".seg");
    remove_files(*state, "store/index/");
    assert_says(run_repair(*state), "/own000003: bytes 0 to 65535 are lost");
}

static void a_log_of_another_copy_is_not_believed(void **state)
{
    struct fixture *fixture = *state;

    substitute(fixture, ".log");
    assert_says(run_repair(fixture), "has lost changes");
    open_store(fixture);
    assert_int_equal(ino_at(fixture, "own000002") + ino_at(fixture, "own000003"), 0);
}

static void the_catalog_of_another_copy_is_replaced(void **state)
{
    struct fixture *fixture = *state;

    substitute(fixture, ".cat");
    uint64_t digest = digest_closed(fixture);
    assert_says(run_repair(fixture), ".cat in segments/ is damaged");
    remove_files(fixture, "store/index/");
    assert_int_equal(digest_closed(fixture), digest);
    open_store(fixture);
    assert_int_not_equal(ino_at(fixture, "own000003"), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        BARE_TEST(both_markers_come_back_from_the_index),
        BARE_TEST(the_marker_of_another_store_is_replaced_and_never_believed),
        BARE_TEST(a_segment_of_another_copy_is_not_believed),
        BARE_TEST(a_segment_of_another_copy_is_not_believed_without_the_index),
        BARE_TEST(a_log_of_another_copy_is_not_believed),
        BARE_TEST(the_catalog_of_another_copy_is_replaced),
    };

    quick_start();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
