/* How an open store deals with decay: reads that heal, mending, scrubbing, and adding parity. */
#include "tests/check/craft.h"
#include "tests/check/quick.h"

#include <stdatomic.h>
#include <stdio.h>
#include <syslog.h>
#include <unistd.h>

#define PATIENCE_MS 120000

static atomic_uint warnings;

static void count_warning(void *context, int priority, const char *message)
{
    (void)context, (void)message;
    warnings += priority <= LOG_WARNING;
}

static void open_and_listen(struct fixture *fixture, bool read_only)
{
    fixture->options.log = count_warning;
    fixture->options.read_only = read_only;
    warnings = 0;
    open_store(fixture);
}

static void assert_big_is_whole(const struct fixture *fixture)
{
    uint8_t *big = new_noise(BIG_SIZE, 1);

    assert_content(fixture, ino_at(fixture, "big"), big, BIG_SIZE);
    free(big);
}

/* In two chunks of one segment. */
static void decay_big(const struct fixture *fixture)
{
    damage_noise(fixture, 1, 100);
    damage_noise(fixture, 1, CHUNK + 100);
}

static void ruin_big(const struct fixture *fixture)
{
    for (size_t offset = 100; offset < CHUNK / 2; offset += 5000)
        damage_noise(fixture, 1, offset);
}

static void a_reader_gets_the_right_bytes_says_so_once_and_writes_nothing(void **state)
{
    struct fixture *fixture = *state;

    sample_fill(fixture, 10);
    decay_big(fixture);
    struct backup backup = backup_take(fixture);
    open_and_listen(fixture, true);
    assert_big_is_whole(fixture);
    assert_big_is_whole(fixture);
    assert_int_equal(warnings, 1);
    assert_int_equal(info_of(fixture).healed_files, 1);
    OK(store_close(fixture->store));
    fixture->store = NULL;
    assert_true(backup_matches(fixture, &backup));
    backup_free(&backup);
}

static void a_writer_mends_by_itself_and_changes_no_sealed_file(void **state)
{
    struct fixture *fixture = *state;

    sample_fill(fixture, 10);
    decay_big(fixture);
    struct backup backup = backup_take(fixture);
    const struct saved_file *damaged = backup_find(&backup, ".seg", 0);
    assert_int_equal(link(damaged->path, in_top(fixture, "kept")), 0);
    fixture->options.manual = false;
    open_and_listen(fixture, false);
    assert_big_is_whole(fixture);
    for (uint64_t end = now_ms() + PATIENCE_MS; access(damaged->path, F_OK) == 0; usleep(1000))
        assert_true(now_ms() < end);
    assert_int_equal(warnings, 1);
    assert_int_equal(info_of(fixture).healed_files, 1);
    close_store(fixture);

    struct backup now = backup_take(fixture);
    assert_memory_equal(backup_find(&now, "/kept", 0)->bytes, damaged->bytes, damaged->size);
    backup_free(&now);
    backup_free(&backup);
}

static void a_writer_mends_the_index_from_its_copy(void **state)
{
    struct fixture *fixture = *state;

    sample_fill(fixture, 10);
    uint64_t digest = digest_closed(fixture);
    struct backup backup = backup_take(fixture);
    write_whole(backup_find(&backup, ".cat", 0)->path, (const uint8_t *)"ruined", 6);
    backup_free(&backup);
    open_and_listen(fixture, false);
    assert_int_equal(digest_of(fixture->store), digest);
    assert_int_equal(warnings, 1);
    close_store(fixture);
}

static void compact_adds_parity_where_there_is_none(void **state)
{
    struct fixture *fixture = *state;

    sample_fill(fixture, 10);
    uint64_t digest = digest_closed(fixture);
    fixture->options.parity = 1;
    open_store(fixture);
    assert_int_equal(info_of(fixture).parity_bytes, 0);
    OK(store_compact(fixture->store, NULL, NULL, NULL));
    close_store(fixture);
    struct backup backup = backup_take(fixture);
    for (size_t i = 0; i < backup.count; i++)
        if (strstr(backup.items[i].path, ".seg") || strstr(backup.items[i].path, ".cat"))
            if (!strstr(backup.items[i].path, "bwtfs.segments"))
                flip_bit(&backup.items[i], 300);
    backup_free(&backup);
    assert_int_equal(digest_closed(fixture), digest);
}

/* ---- Scrubbing ---- */

static struct store_scrub scrub(const struct fixture *fixture)
{
    struct store_scrub found;

    OK(store_scrub(fixture->store, NULL, NULL, &found));
    return found;
}

static void assert_scrub_finds(const struct fixture *fixture, uint64_t healed, uint64_t healable,
                               uint64_t lost_chunks)
{
    struct store_scrub found = scrub(fixture);

    assert_int_equal(found.healed, healed);
    assert_int_equal(found.healable, healable);
    assert_int_equal(found.lost_chunks, lost_chunks);
    assert_int_equal(found.lost_pages + found.unreachable, 0);
}

/* No read would meet any of this: a segment's parity, and the catalog's second copy. */
static void assert_unseen_decay_is_healed(struct fixture *fixture, const char *place)
{
    for (int turn = 0; turn < 2; turn++) {
        struct backup backup = backup_take(fixture);
        const struct saved_file *file = backup_find(&backup, turn ? ".cat" : ".seg", 1);
        assert_non_null(strstr(file->path, place));
        flip_bit(file, turn ? 300 : file->size * 8 - 1);
        backup_free(&backup);
        open_and_listen(fixture, true);
        assert_scrub_finds(fixture, 0, 1, 0);
        sample_kill(fixture);
        open_and_listen(fixture, false);
        assert_scrub_finds(fixture, 1, 0, 0);
        assert_scrub_finds(fixture, 0, 0, 0);
        assert_int_equal(warnings, 1);
        close_store(fixture);
    }
}

static void a_scrub_of_a_sound_store_reads_all_and_changes_only_its_mark(void **state)
{
    struct fixture *fixture = *state;
    uint64_t bytes = 0;

    sample_fill(fixture, 10);
    struct backup backup = backup_take(fixture);
    for (size_t i = 0; i < backup.count; i++)
        if (strstr(backup.items[i].path, "/segments/1") || strstr(backup.items[i].path, ".cat"))
            bytes += backup.items[i].size;
    open_store(fixture);
    assert_int_equal(info_of(fixture).scrubbed_at, 0);
    assert_int_equal(scrub(fixture).bytes_checked, bytes);
    reopen(fixture);
    assert_true(info_of(fixture).scrubbed_at > 0);
    close_store(fixture);
    remove_files(fixture, "/scrub");
    assert_true(backup_matches(fixture, &backup));
    backup_free(&backup);
}

static void a_scrub_heals_parity_the_second_copy_and_the_marker(void **state)
{
    struct fixture *fixture = *state;

    sample_fill(fixture, 10);
    assert_unseen_decay_is_healed(fixture, "/segments/");
    open_store(fixture);
    write_whole(in_top(fixture, "store/bwtfs.store"), (const uint8_t *)"ruined", 6);
    assert_scrub_finds(fixture, 1, 0, 0);
    close_store(fixture);
}

static void a_scrub_heals_a_segments_directory(void **state)
{
    struct fixture *fixture = *state;

    fixture->options.grace = 0;
    sample_fill_with_remote(fixture);
    assert_unseen_decay_is_healed(fixture, "/upstream/");
}

static void a_scrub_counts_what_is_lost_each_time_and_saves_the_rest(void **state)
{
    struct fixture *fixture = *state;
    uint8_t byte = 0;

    sample_fill(fixture, 10);
    ruin_big(fixture);
    open_store(fixture);
    assert_scrub_finds(fixture, 0, 0, 1);
    assert_scrub_finds(fixture, 0, 0, 1);
    struct backup backup = backup_take(fixture);
    assert_int_equal(unlink(backup_find(&backup, ".seg", 0)->path), 0);
    backup_free(&backup);
    assert_scrub_finds(fixture, 0, 0, 1);
    assert_int_equal(store_read(fixture->store, ino_at(fixture, "big"), 0, &byte, 1), -EIO);
    assert_int_equal(store_read(fixture->store, ino_at(fixture, "big"), CHUNK, &byte, 1), 1);
}

static void a_scrub_counts_a_page_that_both_copies_have_lost(void **state)
{
    struct fixture *fixture = *state;
    struct craft craft;

    sample_fill(fixture, 10);
    craft_begin(&craft, fixture);
    craft_lose_page(&craft, craft.draft.next->roots[TABLE_XATTRS]);
    craft_abandon(&craft);
    open_store(fixture);
    assert_int_equal(scrub(fixture).lost_pages, 1);
}

static void two_copies_with_different_damage_make_one_whole(void **state)
{
    struct fixture *fixture = *state;

    sample_fill(fixture, 10);
    sample_add_history(fixture);
    uint64_t digest = digest_closed(fixture);
    struct backup backup = backup_take(fixture);
    flip_bit(backup_find(&backup, ".cat", 0), 0);
    const struct saved_file *second =
        backup_find(&backup, strrchr(backup_find(&backup, ".cat", 0)->path, '/'), 1);
    flip_bit(second, second->size * 4);
    backup_free(&backup);
    struct outcome outcome = run_check(fixture, false);
    assert_int_equal(outcome.summary.problems, 2);
    assert_int_equal(outcome.summary.healable, 2);
    open_store(fixture);
    assert_scrub_finds(fixture, 1, 0, 0);
    close_store(fixture);
    assert_int_equal(digest_closed(fixture), digest);
}

static bool count_down(void *left, uint64_t done, uint64_t total)
{
    assert_true(done <= total);
    return (*(unsigned *)left)-- > 0;
}

static void a_scrub_goes_on_where_it_stopped_and_remembers_what_it_found(void **state)
{
    struct fixture *fixture = *state;
    struct store_scrub found;
    unsigned left = 1;

    sample_fill(fixture, 10);
    open_store(fixture);
    struct store_scrub whole = scrub(fixture);
    close_store(fixture);
    remove_files(fixture, "/scrub");
    damage_noise(fixture, 1, 100);
    open_store(fixture);
    assert_int_equal(store_scrub(fixture->store, count_down, &left, &found), -EINTR);
    assert_true(found.files_checked == 1 && found.healed == 1 && !found.resumed);
    reopen(fixture);
    assert_int_equal(info_of(fixture).scrubbed_at, 0);
    left = UINT_MAX;
    OK(store_scrub(fixture->store, count_down, &left, &found));
    assert_true(found.resumed && found.healed == 1 && found.files_checked > 1);
    assert_int_equal(UINT_MAX - left, found.files_checked - 1);
    assert_true(found.files_checked <= whole.files_checked + 1);
    assert_false(scrub(fixture).resumed);
}

static bool rewrite_everything(void *context, uint64_t done, uint64_t total)
{
    const struct fixture *fixture = context;
    struct store_scrub found;

    (void)done, (void)total;
    assert_int_equal(store_scrub(fixture->store, NULL, NULL, &found), -EALREADY);
    OK(store_compact(fixture->store, &fixture->options.recipe, NULL, NULL));
    return true;
}

static void a_file_that_the_packer_retires_meanwhile_is_no_damage(void **state)
{
    struct fixture *fixture = *state;
    struct store_scrub found;

    sample_fill(fixture, 10);
    open_and_listen(fixture, false);
    OK(store_scrub(fixture->store, rewrite_everything, fixture, &found));
    assert_int_equal(found.healed + found.healable + found.lost_chunks + found.lost_pages, 0);
    assert_int_equal(warnings, 0);
}

static void *keep_busy(void *context)
{
    const struct fixture *fixture = context;
    uint64_t ino = ino_at(fixture, "big");

    for (unsigned i = 0; i < 40; i++) {
        uint8_t *data = new_noise(2 * CHUNK, 10 + i);
        put_bytes(fixture, ino, i % 3 * CHUNK, data, 2 * CHUNK);
        OK(i % 4 ? store_pack(fixture->store) : store_compact(fixture->store, NULL, NULL, NULL));
        free(data);
    }
    return NULL;
}

static void a_scrub_beside_a_busy_packer_finds_nothing(void **state)
{
    struct fixture *fixture = *state;
    pthread_t writer;

    sample_fill(fixture, 10);
    open_and_listen(fixture, false);
    assert_int_equal(pthread_create(&writer, NULL, keep_busy, fixture), 0);
    do
        scrub(fixture);
    while (pthread_tryjoin_np(writer, NULL) != 0);
    assert_int_equal(warnings, 0);
    close_store(fixture);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CHECK_TEST(a_reader_gets_the_right_bytes_says_so_once_and_writes_nothing),
        CHECK_TEST(a_writer_mends_by_itself_and_changes_no_sealed_file),
        CHECK_TEST(a_writer_mends_the_index_from_its_copy),
        BARE_TEST(compact_adds_parity_where_there_is_none),
        CHECK_TEST(a_scrub_of_a_sound_store_reads_all_and_changes_only_its_mark),
        CHECK_TEST(a_scrub_heals_parity_the_second_copy_and_the_marker),
        CHECK_TEST(a_scrub_heals_a_segments_directory),
        CHECK_TEST(a_scrub_counts_what_is_lost_each_time_and_saves_the_rest),
        BARE_TEST(a_scrub_counts_a_page_that_both_copies_have_lost),
        BARE_TEST(two_copies_with_different_damage_make_one_whole),
        CHECK_TEST(a_scrub_goes_on_where_it_stopped_and_remembers_what_it_found),
        CHECK_TEST(a_file_that_the_packer_retires_meanwhile_is_no_damage),
        CHECK_TEST(a_scrub_beside_a_busy_packer_finds_nothing),
    };

    quick_start();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
