/* The hints and their files. */
#include "tests/piece/samples.h"

#include "fs/store/disk/io.h"
#include "fs/store/piece/hints.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>

#define SEED 7
#define FEATURES 3
#define POPULAR 0xfeedU

struct listing {
    int dir;
    size_t count;
    uint64_t bytes;
    char oldest[256];
};

static int note_file(void *context, const char *name)
{
    struct listing *listing = context;
    struct stat st;

    assert_int_equal(fstatat(listing->dir, name, &st, 0), 0);
    listing->bytes += (uint64_t)st.st_size;
    if (listing->count++ == 0 || strcmp(name, listing->oldest) < 0)
        (void)snprintf(listing->oldest, sizeof listing->oldest, "%s", name);
    return 0;
}

static struct listing list(void **state)
{
    struct listing listing = {.dir = *(int *)*state};

    assert_int_equal(io_list(listing.dir, note_file, &listing), 0);
    return listing;
}

static struct hints *reopen(void **state, struct hints *hints)
{
    hints_close(hints);
    assert_int_equal(hints_open(*(int *)*state, SEED, &hints), 0);
    return hints;
}

static struct sketch sketch_for(uint64_t piece)
{
    struct sketch sketch = {(uint32_t)sample_number(&piece), FEATURES, {0}};

    for (size_t i = 0; i < FEATURES; i++)
        sketch.features[i] = (uint32_t)sample_number(&piece);
    return sketch;
}

static void add(struct hints *hints, uint64_t first, uint64_t end)
{
    for (uint64_t piece = first; piece < end; piece++) {
        struct sketch sketch = sketch_for(piece);
        assert_int_equal(hints_add(hints, piece, &sketch), 0);
    }
    hints_cover(hints, first, end);
}

static uint64_t count_found(struct hints *hints, uint64_t first, uint64_t end)
{
    uint64_t count = 0, found[HINTS_PER_KEY];

    for (uint64_t piece = first; piece < end; piece++) {
        struct sketch sketch = sketch_for(piece);
        unsigned hits = 0;
        for (size_t n = hints_find_digest(hints, sketch.digest, found, COUNT_OF(found)); n-- > 0;)
            hits += found[n] == piece;
        for (size_t n = hints_find_feature(hints, sketch.features[piece % FEATURES], found); n > 0;)
            hits += found[--n] == piece;
        count += hits == 2;
    }
    return count;
}

/* With `first` equal to `gap_end`, that there is none. */
static void assert_gap(const struct hints *hints, uint64_t end, uint64_t first, uint64_t gap_end)
{
    uint64_t gap[2] = {first, first};

    assert_int_equal(hints_gap(hints, end, &gap[0], &gap[1]), first < gap_end);
    assert_int_equal(gap[0], first);
    assert_int_equal(gap[1], gap_end);
}

static void hints_are_found_at_once_and_end_in_one_small_file(void **state)
{
    struct hints *hints = reopen(state, NULL);
    const uint64_t count = 16000;

    hints_save(hints, true, UINT64_MAX);
    assert_int_equal(list(state).count, 0);
    for (uint64_t first = 1; first < count; first += 400) {
        add(hints, first, first + 400);
        assert_int_equal(count_found(hints, first, first + 400), 400);
        hints_save(hints, false, UINT64_MAX);
        assert_in_range(list(state).count, 1, 4);
    }
    hints_save(hints, true, UINT64_MAX);
    hints = reopen(state, hints);
    assert_int_equal(list(state).count, 1);
    assert_in_range(list(state).bytes, 1, count * (1 + FEATURES) * 41 / 10);
    assert_int_equal(count_found(hints, 1, 2 * count), count);
    assert_int_equal(hints_piece_count(hints), count);
    assert_gap(hints, count + 1, 0, 0);
    assert_gap(hints, count + 9, count + 1, count + 9);
    hints_close(hints);
}

static void extreme_keys_and_ids_are_kept(void **state)
{
    struct hints *hints = reopen(state, NULL);
    uint64_t found;

    for (int pass = 0; pass < 2; pass++) {
        for (uint32_t i = 0; i < 3000; i++) {
            struct sketch sketch = {.digest = i % 2 ? i / 2 : UINT32_MAX - i};
            uint64_t piece = (uint64_t)1 << i % 56;
            if (pass == 0)
                assert_int_equal(hints_add(hints, piece, &sketch), 0);
            assert_int_equal(hints_find_digest(hints, sketch.digest, &found, 1), 1);
            assert_int_equal(found, piece);
        }
        hints_save(hints, true, UINT64_MAX);
        hints = reopen(state, hints);
    }
    assert_int_equal(hints_find_digest(hints, 1 << 20, &found, 1), 0);
    hints_close(hints);
}

static void a_popular_feature_keeps_only_its_newest_pieces(void **state)
{
    struct hints *hints = reopen(state, NULL);
    uint64_t found[HINTS_PER_KEY];

    for (uint64_t piece = 1; piece <= 5000; piece++) {
        assert_int_equal(hints_add(hints, piece, &(struct sketch){POPULAR, 1, {POPULAR}}), 0);
        if (piece % 999 == 0)
            hints_save(hints, false, UINT64_MAX);
        size_t count = hints_find_feature(hints, POPULAR, found);
        assert_int_equal(count, min64(piece, HINTS_PER_KEY));
        for (size_t i = 0; i < count; i++)
            assert_int_equal(found[i], piece - i);
    }
    assert_in_range(list(state).bytes, 1, 4096);
    hints_close(hints);
}

static bool is_multiple(void *divisor, uint64_t piece)
{
    return piece % *(uint64_t *)divisor == 0;
}

static void purging_leaves_the_living(void **state)
{
    struct hints *hints = reopen(state, NULL);

    add(hints, 1, 9001);
    hints_save(hints, false, UINT64_MAX);
    add(hints, 9001, 10001);
    hints_purge(hints, is_multiple, &(uint64_t){10});
    hints = reopen(state, hints);
    assert_int_equal(count_found(hints, 1, 10001), 1000);
    assert_int_equal(count_found(hints, 9990, 9991), 1);
    assert_int_equal(hints_piece_count(hints), 1000);
    assert_in_range(list(state).bytes, 1, 20 * KIB);
    assert_gap(hints, 10001, 0, 0);

    hints_purge(hints, is_multiple, &(uint64_t){20000});
    assert_int_equal(list(state).count, 0);
    assert_int_equal(hints_piece_count(hints), 0);
    hints_close(hints);
}

static void damage_anywhere_in_a_file_leaves_a_gap_and_the_file_goes(void **state)
{
    for (uint64_t eighth = 0; eighth <= 8; eighth++) {
        struct hints *hints = reopen(state, NULL);
        uint8_t byte;

        add(hints, 1, 3001);
        hints_save(hints, false, UINT64_MAX);
        struct listing listing = list(state);
        add(hints, 3001, 3011);
        hints_save(hints, false, UINT64_MAX);

        int fd = io_open(listing.dir, listing.oldest, O_RDWR);
        uint64_t offset = (listing.bytes - 1) * eighth / 8;
        assert_int_equal(io_read_exact(fd, &byte, 1, offset), 0);
        assert_int_equal(io_write(fd, &(uint8_t){byte ^ 4}, 1, offset), 0);
        io_close(&fd);

        hints = reopen(state, hints);
        if (eighth % 2)
            assert_in_range(count_found(hints, 1, 3001), 0, 2999);
        hints_save(hints, true, UINT64_MAX);
        assert_gap(hints, 3011, 1, 3001);
        assert_int_equal(count_found(hints, 1, 3011), 10);
        assert_int_equal(list(state).count, 1);
        hints_purge(hints, is_multiple, &(uint64_t){20000});
        hints_close(hints);
    }
}

static int refuse_unlink(int dir, const char *name, int flags)
{
    (void)dir, (void)name, (void)flags;
    errno = EIO;
    return -1;
}

static void files_that_outlive_their_merge_are_not_counted_twice(void **state)
{
    struct io_calls calls = io_system_calls;
    struct hints *hints = reopen(state, NULL);

    calls.unlinkat = refuse_unlink;
    io_install(&calls);
    for (uint64_t first = 1; first < 300; first += 100) {
        add(hints, first, first + 100);
        hints_save(hints, true, UINT64_MAX);
    }
    io_install(&io_system_calls);
    assert_int_equal(list(state).count, 3);
    hints = reopen(state, hints);
    assert_int_equal(hints_piece_count(hints), 300);
    hints_save(hints, true, 0);
    assert_int_equal(list(state).count, 1);
    assert_int_equal(count_found(hints, 1, 301), 300);
    hints_close(hints);
}

static void saving_keeps_within_its_room(void **state)
{
    struct hints *hints = reopen(state, NULL);

    add(hints, 1, 5001);
    hints_save(hints, true, 10 * KIB);
    assert_int_equal(list(state).count, 0);
    hints_save(hints, true, MIB);
    uint64_t before = list(state).bytes;
    add(hints, 5001, 5101);
    hints_save(hints, true, 10 * KIB);
    assert_int_equal(list(state).count, 2);
    assert_in_range(list(state).bytes, before, before + 10 * KIB);
    assert_int_equal(count_found(hints, 1, 5101), 5100);
    hints_close(hints);
}

static void a_full_table_saves_itself_and_claims_only_what_it_kept(void **state)
{
    const uint64_t count = 70000;
    struct hints *hints = reopen(state, NULL);

    add(hints, 1, count + 1);
    assert_int_equal(list(state).count, 1);
    hints_save(hints, false, UINT64_MAX);
    assert_int_equal(list(state).count, 1);
    assert_int_equal(count_found(hints, 1, count + 1), count);

    hints_save(hints, false, 0);
    add(hints, count + 1, 2 * count + 1);
    hints_save(hints, false, UINT64_MAX);
    assert_gap(hints, 2 * count + 1, 0, 0);
    hints = reopen(state, hints);
    assert_gap(hints, 2 * count + 1, count + 1, 2 * count + 1);
    hints_close(hints);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, scratch_setup, scratch_teardown)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(hints_are_found_at_once_and_end_in_one_small_file),
        TEST(extreme_keys_and_ids_are_kept),
        TEST(a_popular_feature_keeps_only_its_newest_pieces),
        TEST(purging_leaves_the_living),
        TEST(damage_anywhere_in_a_file_leaves_a_gap_and_the_file_goes),
        TEST(files_that_outlive_their_merge_are_not_counted_twice),
        TEST(saving_keeps_within_its_room),
        TEST(a_full_table_saves_itself_and_claims_only_what_it_kept),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
