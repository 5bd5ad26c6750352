/* What packing, sharing and reclaiming do to the size of a store. */
#include "tests/store/fixture.h"

#include <xxhash.h>

#define SMALL ((size_t)3000)
#define SMALL_COUNT 400

static uint64_t ino_of(const struct fixture *fixture, const char *path)
{
    struct stat st;

    OK(store_resolve(fixture->store, path, &st));
    return st.st_ino;
}

static void put_small_files(const struct fixture *fixture, const char *prefix, size_t step)
{
    for (size_t i = 0; i < SMALL_COUNT; i += step) {
        uint8_t *text = new_text(SMALL, i << 32);
        put_file(fixture, numbered(prefix, i), text, SMALL);
        free(text);
    }
}

static void verify_small_files(const struct fixture *fixture, const char *prefix, size_t step)
{
    for (size_t i = 0; i < SMALL_COUNT; i += step) {
        uint8_t *text = new_text(SMALL, i << 32);
        assert_content(fixture, ino_of(fixture, numbered(prefix, i)), text, SMALL);
        free(text);
    }
}

static void remove_odd_files(const struct fixture *fixture, const char *prefix)
{
    for (size_t i = 1; i < SMALL_COUNT; i += 2)
        OK(store_unlink(fixture->store, STORE_ROOT, numbered(prefix, i)));
}

static uint64_t packed_size(const struct fixture *fixture)
{
    OK(store_pack(fixture->store));
    return info_of(fixture).segment_bytes;
}

/* Returns the size of what was there, and leaves an empty store. */
static uint64_t start_again(struct fixture *fixture)
{
    uint64_t size = packed_size(fixture);

    close_store(fixture);
    remove_tree(fixture->path);
    open_store(fixture);
    return size;
}

static void assert_ages_well(struct fixture *fixture, uint64_t fresh_size)
{
    reopen(fixture);
    assert_in_range(info_of(fixture).segment_bytes, 1, fresh_size * 125 / 100);
    OK(store_compact(fixture->store, NULL, NULL, NULL));
    assert_in_range(info_of(fixture).segment_bytes, 1, fresh_size * 103 / 100);
    assert_int_equal(info_of(fixture).dead_bytes, 0);
}

static void small_files_share_chunks(void **state)
{
    put_small_files(*state, "f", 1);
    assert_in_range(packed_size(*state), 1, SMALL_COUNT * SMALL / 2);
    assert_int_equal(info_of(*state).chunks, (SMALL_COUNT - 1) / (CHUNK / SMALL) + 1);
    assert_int_equal(info_of(*state).backlog_bytes, 0);
    verify_small_files(*state, "f", 1);
}

static void a_small_read_decodes_one_chunk_and_a_small_write_none(void **state)
{
    struct fixture *fixture = *state;
    uint8_t *text = new_text(8 * CHUNK, 1);
    uint64_t ino = put_file(fixture, "large", text, 8 * CHUNK);
    uint8_t found[10];

    reopen(fixture);
    put_bytes(fixture, ino, 2 * CHUNK + 5, text, 100);
    OK(store_sync(fixture->store));
    assert_int_equal(info_of(fixture).chunks_decoded + info_of(fixture).chunks_encoded, 0);
    OK(store_read(fixture->store, ino, 5 * CHUNK + 7, found, sizeof found));
    assert_memory_equal(found, text + 5 * CHUNK + 7, sizeof found);
    assert_int_equal(info_of(fixture).chunks_decoded, 1);
    free(text);
}

static void a_half_read_chunk_stays_cached_while_others_are_read_through(void **state)
{
    enum {
        FILES = 128,
        SIZE = CHUNK / 8
    };
    struct fixture *fixture = *state;
    uint8_t *noise = new_noise((size_t)FILES * SIZE, 1);
    uint64_t inos[FILES];
    for (size_t i = 0; i < FILES; i++)
        inos[i] = put_file(fixture, numbered("f", i), noise + i * SIZE, SIZE);
    fixture->options.cache_size = 3 * CHUNK;
    reopen(fixture);
    assert_content(fixture, inos[0], noise, SIZE);
    for (size_t i = FILES - 1; i > 0; i--)
        assert_content(fixture, inos[i], noise + i * SIZE, SIZE);
    assert_int_equal(info_of(fixture).chunks_decoded, info_of(fixture).chunks);
    free(noise);
}

static void packing_changes_blocks_and_no_time(void **state)
{
    uint8_t *text = new_text(CHUNK, 1);
    uint64_t ino = put_file(*state, "file", text, CHUNK);
    struct stat before = stat_of(*state, ino);
    uint64_t size = packed_size(*state);
    struct stat after = stat_of(*state, ino);

    assert_int_equal(before.st_blocks, CHUNK / 512);
    assert_int_equal(after.st_blocks, (size + 511) / 512);
    after.st_blocks = before.st_blocks;
    assert_memory_equal(&before, &after, sizeof before);
    free(text);
}

static void backlog_and_cache_stay_within_their_bounds(void **state)
{
    struct fixture *fixture = *state;
    uint8_t *text = new_text(64 * CHUNK, 1);

    fixture->options.backlog_size = fixture->options.cache_size = 8 * CHUNK;
    reopen(fixture);
    uint64_t ino = make_node(fixture, STORE_ROOT, "file", S_IFREG);
    for (size_t at = 0; at < 64 * CHUNK; at += CHUNK) {
        put_bytes(fixture, ino, at, text + at, CHUNK);
        assert_in_range(info_of(fixture).backlog_bytes, CHUNK, 9 * CHUNK);
    }
    assert_content(fixture, ino, text, 64 * CHUNK);
    assert_in_range(info_of(fixture).cache_bytes, CHUNK, 8 * CHUNK);
    free(text);
}

static void zeros_take_no_space(void **state)
{
    uint8_t *data = calloc(6, CHUNK);
    uint64_t ino = put_file(*state, "zeros", data, 6 * CHUNK);

    assert_int_equal(info_of(*state).backlog_bytes, 0);
    data[0] = data[6 * CHUNK - 1] = 1;
    put_bytes(*state, ino, 0, data, 6 * CHUNK);
    packed_size(*state);
    assert_int_equal(info_of(*state).chunks, 2);
    assert_content(*state, ino, data, 6 * CHUNK);
    free(data);
}

static void duplicates_are_stored_once(void **state)
{
    struct fixture *fixture = *state;
    uint8_t *text = new_text(4 * CHUNK + 999, 1);

    put_small_files(fixture, "a", 1);
    put_file(fixture, "large", text, 4 * CHUNK + 999);
    uint64_t once = start_again(fixture);
    put_small_files(fixture, "a", 1);
    put_small_files(fixture, "b", 1); /* in the same round */
    put_file(fixture, "large", text, 4 * CHUNK + 999);
    assert_int_equal(packed_size(fixture), once);

    reopen(fixture);
    put_small_files(fixture, "c", 1);
    uint64_t ino = put_file(fixture, "shifted", text + CHUNK, 3 * CHUNK + 999);
    assert_int_equal(packed_size(fixture), once);
    assert_int_equal(info_of(fixture).chunks_encoded, 0);
    assert_content(fixture, ino, text + CHUNK, 3 * CHUNK + 999);
    verify_small_files(fixture, "b", 1);
    verify_small_files(fixture, "c", 1);
    free(text);
}

static void sharing_survives_compaction(void **state)
{
    struct fixture *fixture = *state;

    put_small_files(fixture, "a", 2);
    uint64_t fresh = start_again(fixture);
    put_small_files(fixture, "a", 1);
    put_small_files(fixture, "b", 1);
    OK(store_pack(fixture->store));
    remove_odd_files(fixture, "a");
    remove_odd_files(fixture, "b");
    assert_ages_well(fixture, fresh);
    verify_small_files(fixture, "a", 2);
    verify_small_files(fixture, "b", 2);
}

static int by_value(const void *a, const void *b)
{
    return compare64(*(const uint64_t *)a, *(const uint64_t *)b);
}

/* Digests have 32 bits, so a few hundred thousand tries give two contents with the same. */
static void find_collision(uint64_t first[16], uint64_t second[16])
{
    const size_t tries = 400000;
    uint64_t *digests = malloc(tries * sizeof *digests);
    size_t at = 1;

    for (first[0] = 0; first[0] < tries; first[0]++)
        digests[first[0]] = XXH3_64bits(first, 16 * sizeof *first) << 32 | first[0];
    qsort(digests, tries, sizeof *digests, by_value);
    while (at < tries - 1 && digests[at] >> 32 != digests[at - 1] >> 32)
        at++;
    assert_int_equal(digests[at] >> 32, digests[at - 1] >> 32);
    first[0] = (uint32_t)digests[at - 1];
    second[0] = (uint32_t)digests[at];
    free(digests);
}

static void contents_with_the_same_digest_stay_apart(void **state)
{
    uint64_t contents[2][16] = {{0}};
    const uint8_t *first = (const uint8_t *)contents[0];
    const uint8_t *second = (const uint8_t *)contents[1];
    const size_t size = sizeof contents[0];

    find_collision(contents[0], contents[1]);
    uint64_t a = put_file(*state, "a", first, size);
    uint64_t b = put_file(*state, "b", second, size);
    reopen(*state);
    uint64_t c = put_file(*state, "c", second, size);
    packed_size(*state);
    assert_int_equal(info_of(*state).duplicate_bytes, size);
    assert_content(*state, a, first, size);
    assert_content(*state, b, second, size);
    assert_content(*state, c, second, size);
}

static void a_clone_costs_nothing_and_stands_alone(void **state)
{
    struct fixture *fixture = *state;
    uint8_t *text = new_text(200 * CHUNK, 1);
    uint64_t from = put_file(fixture, "from", text, 200 * CHUNK);
    uint64_t to = make_node(fixture, STORE_ROOT, "to", S_IFREG);
    uint64_t size = packed_size(fixture);

    assert_int_equal(store_clone(fixture->store, from, 7, to, 0, SSIZE_MAX), 200 * CHUNK - 7);
    assert_int_equal(packed_size(fixture), size);
    put_bytes(fixture, from, CHUNK, text, CHUNK + 1);
    OK(store_unlink(fixture->store, STORE_ROOT, "from"));
    reopen(fixture);
    assert_content(fixture, to, text + 7, 200 * CHUNK - 7);
    free(text);
}

static void a_log_of_small_appends_does_not_bloat(void **state)
{
    const size_t size = 12 * CHUNK + 5000;
    uint8_t *text = new_text(size, 1);

    put_file(*state, "log", text, size);
    uint64_t fresh = start_again(*state);
    uint64_t ino = make_node(*state, STORE_ROOT, "log", S_IFREG);
    for (size_t at = 0, i = 0; at < size; at += 150, i++) {
        put_bytes(*state, ino, at, text + at, min64(150, size - at));
        if (i % 60 == 0)
            packed_size(*state);
    }
    assert_ages_well(*state, fresh);
    assert_content(*state, ino, text, size);
    free(text);
}

static void a_file_rewritten_at_random_does_not_bloat(void **state)
{
    const size_t pages = 32 * CHUNK / 4096;
    uint8_t *text = new_text(32 * CHUNK, 1);
    uint64_t seed = 1;

    put_file(*state, "db", text, 32 * CHUNK);
    uint64_t fresh = start_again(*state);
    uint64_t ino = put_file(*state, "db", text, 32 * CHUNK);
    for (size_t i = 0; i < 4 * pages; i++) {
        size_t at = next_random(&seed) % pages * 4096;
        text[at] ^= 1;
        put_bytes(*state, ino, at, text + at, 4096);
        if (i % 70 == 0)
            packed_size(*state);
    }
    assert_ages_well(*state, fresh);
    assert_content(*state, ino, text, 32 * CHUNK);
    free(text);
}

static void deleting_every_other_file_gives_its_space_back(void **state)
{
    put_small_files(*state, "f", 2);
    uint64_t fresh = start_again(*state);
    put_small_files(*state, "f", 1);
    reopen(*state);
    remove_odd_files(*state, "f");
    assert_ages_well(*state, fresh);
    verify_small_files(*state, "f", 2);
}

static void deleting_a_few_large_attributes_gives_their_space_back(void **state)
{
    struct fixture *fixture = *state;
    uint8_t *value = new_noise((size_t)16 * STORE_XATTR_VALUE_MAX, 1);
    uint64_t ino = put_file(fixture, "file", value, 1);

    for (size_t i = 0; i < 16; i++)
        OK(store_setxattr(fixture->store, ino, numbered("user.", i),
                          value + i * STORE_XATTR_VALUE_MAX, STORE_XATTR_VALUE_MAX, 0));
    reopen(fixture);
    OK(store_unlink(fixture->store, STORE_ROOT, "file"));
    reopen(fixture);
    assert_in_range(info_of(fixture).index_bytes, 1, 128 * KIB);
    assert_in_range(info_of(fixture).catalog_bytes, 1, 16 * KIB);
    free(value);
}

static void many_short_mounts_leave_few_segments(void **state)
{
    for (size_t i = 0; i < 20; i++) {
        uint8_t *noise = new_noise(SMALL, i << 32);
        put_file(*state, numbered("f", i), noise, SMALL);
        reopen(*state);
        free(noise);
    }
    assert_in_range(info_of(*state).segments, 1, 8);
}

static bool stop_at_once(void *context, uint64_t done, uint64_t total)
{
    *(uint64_t *)context = total;
    return done == 0;
}

static void recompressing_can_be_stopped_and_done_again(void **state)
{
    struct fixture *fixture = *state;
    const bwc_recipe recipe = {.level = BWC_LEVEL_MAX};
    struct store_chunk chunks[64];
    bwc_chunk_info header;
    uint64_t total = 0;

    put_small_files(fixture, "f", 1);
    assert_int_equal(store_compact(fixture->store, &recipe, stop_at_once, &total), -EINTR);
    assert_int_equal(total, SMALL_COUNT * SMALL);
    verify_small_files(fixture, "f", 1);

    OK(store_compact(fixture->store, &recipe, NULL, NULL));
    int64_t count = OK(store_chunks(fixture->store, 0, chunks, COUNT_OF(chunks)));
    assert_in_range(count, 1, COUNT_OF(chunks) - 1);
    for (int64_t i = 0; i < count; i++) {
        OK(store_chunk_header(fixture->store, chunks[i].id, &header, NULL));
        assert_int_equal(header.recipe.level, BWC_LEVEL_MAX);
    }
    verify_small_files(fixture, "f", 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        STORE_TEST(small_files_share_chunks),
        STORE_TEST(a_small_read_decodes_one_chunk_and_a_small_write_none),
        STORE_TEST(a_half_read_chunk_stays_cached_while_others_are_read_through),
        STORE_TEST(packing_changes_blocks_and_no_time),
        STORE_TEST(backlog_and_cache_stay_within_their_bounds),
        STORE_TEST(zeros_take_no_space),
        STORE_TEST(duplicates_are_stored_once),
        STORE_TEST(sharing_survives_compaction),
        STORE_TEST(contents_with_the_same_digest_stay_apart),
        STORE_TEST(a_clone_costs_nothing_and_stands_alone),
        STORE_TEST(a_log_of_small_appends_does_not_bloat),
        STORE_TEST(a_file_rewritten_at_random_does_not_bloat),
        STORE_TEST(deleting_every_other_file_gives_its_space_back),
        STORE_TEST(deleting_a_few_large_attributes_gives_their_space_back),
        STORE_TEST(many_short_mounts_leave_few_segments),
        STORE_TEST(recompressing_can_be_stopped_and_done_again),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
