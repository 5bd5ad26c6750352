/* That tidying ends, costs in proportion to the writing, and leaves data where reads want it. */
#include "tests/store/fixture.h"

#include "fs/store/base/util.h"

#include <stdio.h>

#define BLOCK ((size_t)4096)

static uint32_t largest_chunk_of(const struct fixture *fixture, uint64_t ino)
{
    struct store_extent extent;
    struct store_chunk chunk;
    uint32_t largest = 0;
    for (uint64_t at = 0; OK(store_extents(fixture->store, ino, at, &extent, 1)) == 1;
         at = extent.offset + extent.length) {
        assert_int_equal(OK(store_chunks(fixture->store, extent.chunk, &chunk, 1)), 1);
        largest = (uint32_t)max64(largest, chunk.content_size);
    }
    return largest;
}

static void a_tidy_store_is_not_repacked_again(void **state)
{
    struct fixture *fixture = *state;
    fixture->options.chunk_size = 64 * CHUNK;
    reopen(fixture);
    for (size_t i = 0; i < 3000; i++) {
        uint8_t *text = new_text(100, i << 32);
        put_file(fixture, numbered("f", i), text, 100);
        free(text);
    }
    OK(store_compact(fixture->store, NULL, NULL, NULL));
    uint64_t encoded = info_of(fixture).chunks_encoded;
    OK(store_setattr(fixture->store, STORE_ROOT, &(struct stat){.st_mode = 0700}, STORE_SET_MODE,
                     NULL));
    OK(store_compact(fixture->store, NULL, NULL, NULL));
    assert_int_equal(info_of(fixture).chunks_encoded, encoded);
}

static uint64_t first_chunk_id(const struct fixture *fixture)
{
    struct store_chunk chunk;
    assert_int_equal(OK(store_chunks(fixture->store, 0, &chunk, 1)), 1);
    return chunk.id;
}

static void a_few_small_overwrites_do_not_have_a_large_file_rewritten(void **state)
{
    struct fixture *fixture = *state;
    const size_t size = 8 * MIB;
    uint8_t *noise = new_noise(size, 1);
    uint64_t ino = put_file(fixture, "large", noise, size);
    reopen(fixture);
    uint64_t first = first_chunk_id(fixture);
    for (size_t at = 5000; at < size; at += MIB) {
        noise[at] ^= 1;
        put_bytes(fixture, ino, at, noise + at, 100);
    }
    reopen(fixture);
    assert_int_equal(first_chunk_id(fixture), first);
    assert_content(fixture, ino, noise, size);
    free(noise);
}

/* Returns the chunks that it takes to decode and encode, until the file is in order. */
static uint64_t cost_of_random_fill(struct fixture *fixture, const char *name, size_t blocks)
{
    uint8_t *noise = new_noise(blocks * BLOCK, blocks);
    uint64_t ino = make_node(fixture, STORE_ROOT, name, S_IFREG);
    for (size_t i = 0; i < blocks; i++) {
        size_t at = i * 7919 % blocks * BLOCK;
        put_bytes(fixture, ino, at, noise + at, BLOCK);
    }
    OK(store_compact(fixture->store, NULL, NULL, NULL));
    struct store_info info = info_of(fixture);
    assert_content(fixture, ino, noise, blocks * BLOCK);
    assert_in_range(info.pieces, 1, blocks * BLOCK / CHUNK + 4);
    OK(store_unlink(fixture->store, STORE_ROOT, name));
    reopen(fixture);
    free(noise);
    return info.chunks_decoded + info.chunks_encoded;
}

static void filling_a_file_at_random_costs_in_proportion_to_its_size(void **state)
{
    struct fixture *fixture = *state;
    fixture->options.cache_size = 2 * CHUNK;
    fixture->options.backlog_size = 32 * CHUNK;
    reopen(fixture);
    uint64_t small = cost_of_random_fill(fixture, "small", 256);
    assert_in_range(cost_of_random_fill(fixture, "large", 2560), 1, 15 * small);
}

static void a_file_that_is_overwritten_at_random_gets_small_chunks(void **state)
{
    struct fixture *fixture = *state;
    const size_t size = 4 * MIB;
    uint8_t *noise = new_noise(size, 1);
    struct store_details details;
    uint64_t seed = 1;
    fixture->options.chunk_size = MIB;
    reopen(fixture);
    uint64_t ino = put_file(fixture, "db", noise, size);
    uint64_t other = put_file(fixture, "other", noise + 1, size - 1);
    reopen(fixture);
    assert_true(largest_chunk_of(fixture, ino) > 8 * CHUNK);
    for (size_t i = 0; i < 100; i++) {
        size_t at = next_random(&seed) % (size / BLOCK) * BLOCK;
        noise[at] ^= 1;
        put_bytes(fixture, ino, at, noise + at, BLOCK);
    }
    OK(store_unlink(fixture->store, STORE_ROOT, "other"));
    assert_int_equal(store_details(fixture->store, other, &details), -ENOENT);
    reopen(fixture);
    OK(store_details(fixture->store, ino, &details));
    assert_int_equal(details.in_force.chunk_size, CHUNK);
    assert_int_equal(details.in_force.level, BWC_LEVEL_FAST);
    assert_in_range(largest_chunk_of(fixture, ino), 1, CHUNK);
    assert_content(fixture, ino, noise, size);
    free(noise);
}

static void new_files_inherit_settings_and_compaction_applies_them_to_old_data(void **state)
{
    struct fixture *fixture = *state;
    const struct store_settings settings = {BWC_LEVEL_MAX, 2 * CHUNK, STORE_OFF};
    uint8_t *text = new_text(16 * CHUNK, 1);
    struct store_extent extent;
    bwc_chunk_info header;
    fixture->options.chunk_size = MIB;
    reopen(fixture);
    uint64_t files[2] = {put_file(fixture, "old", text, 8 * CHUNK)};
    OK(store_pack(fixture->store));
    OK(store_set_settings(fixture->store, files[0], &settings));
    OK(store_set_settings(fixture->store, STORE_ROOT, &settings));
    files[1] = put_file(fixture, "new", text + 8 * CHUNK, 8 * CHUNK);
    OK(store_pack(fixture->store));
    assert_true(largest_chunk_of(fixture, files[0]) > 2 * CHUNK);
    assert_in_range(largest_chunk_of(fixture, files[1]), 1, 2 * CHUNK);
    OK(store_compact(fixture->store, NULL, NULL, NULL));
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        assert_in_range(largest_chunk_of(fixture, files[i]), 1, 2 * CHUNK);
        OK(store_extents(fixture->store, files[i], 0, &extent, 1));
        OK(store_chunk_header(fixture->store, extent.chunk, &header, NULL));
        assert_int_equal(header.recipe.level, BWC_LEVEL_MAX);
        assert_content(fixture, files[i], text + i * 8 * CHUNK, 8 * CHUNK);
    }
    free(text);
}

#define DIRS 32
#define FILES_IN_EACH 24

/* Returns the chunks that it decodes. */
static uint64_t read_by_path(struct fixture *fixture, const uint8_t *noise)
{
    char path[64];
    struct stat st;
    reopen(fixture);
    for (size_t dir = 0; dir < DIRS; dir++) {
        for (size_t file = 0; file < FILES_IN_EACH; file++) {
            (void)snprintf(path, sizeof path, "d%06zu/f%06zu", dir, file);
            OK(store_resolve(fixture->store, path, &st));
            assert_content(fixture, st.st_ino, noise + (file * DIRS + dir) * BLOCK, BLOCK);
        }
    }
    return info_of(fixture).chunks_decoded;
}

static void compaction_regroups_files_that_were_written_in_another_order(void **state)
{
    struct fixture *fixture = *state;
    const size_t size = (size_t)DIRS * FILES_IN_EACH * BLOCK;
    uint8_t *noise = new_noise(size, 1);
    uint64_t dirs[DIRS];
    fixture->options.cache_size = size / 6;
    fixture->options.backlog_size = 2 * CHUNK;
    reopen(fixture);
    for (size_t i = 0; i < DIRS; i++)
        dirs[i] = make_node(fixture, STORE_ROOT, numbered("d", i), S_IFDIR);
    for (size_t i = 0; i < size / BLOCK; i++)
        put_bytes(fixture, make_node(fixture, dirs[i % DIRS], numbered("f", i / DIRS), S_IFREG), 0,
                  noise + i * BLOCK, BLOCK);
    assert_true(read_by_path(fixture, noise) > 5 * size / CHUNK);
    OK(store_compact(fixture->store, NULL, NULL, NULL));
    assert_in_range(read_by_path(fixture, noise), 1, 2 * size / CHUNK);
    OK(store_compact(fixture->store, NULL, NULL, NULL));
    assert_int_equal(info_of(fixture).chunks_encoded, 0);
    free(noise);
}

struct step {
    char name[STORE_NAME_MAX + 1];
    uint64_t cookie;
};

static bool take_one(void *context, const char *name, const struct stat *st, uint64_t cookie)
{
    struct step *step = context;
    (void)st;
    if (step->name[0])
        return false;
    (void)snprintf(step->name, sizeof step->name, "%s", name);
    step->cookie = cookie;
    return true;
}

static void a_listing_ends_although_each_file_is_replaced_as_it_goes(void **state)
{
    struct fixture *fixture = *state;
    struct step step = {0};
    for (size_t i = 0; i < 400; i++)
        make_node(fixture, STORE_ROOT, numbered("f", i), S_IFREG);
    for (size_t i = 0; i <= 400; i++) {
        step.name[0] = '\0';
        OK(store_list(fixture->store, STORE_ROOT, step.cookie, 0, take_one, &step));
        assert_string_equal(step.name, i < 400 ? numbered("f", i) : "");
        if (i == 400)
            break;
        OK(store_unlink(fixture->store, STORE_ROOT, step.name));
        make_node(fixture, STORE_ROOT, step.name, S_IFREG);
        make_node(fixture, STORE_ROOT, numbered("more", i), S_IFREG);
        if (i == 200)
            reopen(fixture);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        STORE_TEST(a_tidy_store_is_not_repacked_again),
        STORE_TEST(a_few_small_overwrites_do_not_have_a_large_file_rewritten),
        STORE_TEST(filling_a_file_at_random_costs_in_proportion_to_its_size),
        STORE_TEST(a_file_that_is_overwritten_at_random_gets_small_chunks),
        STORE_TEST(new_files_inherit_settings_and_compaction_applies_them_to_old_data),
        STORE_TEST(compaction_regroups_files_that_were_written_in_another_order),
        STORE_TEST(a_listing_ends_although_each_file_is_replaced_as_it_goes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
