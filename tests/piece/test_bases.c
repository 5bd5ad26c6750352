/* Choosing bases, on a store that is only an array of pieces. */
#include "tests/piece/samples.h"

#include "fs/store/piece/bases.h"

#define PIECES_MAX 2048

struct piece {
    uint8_t *bytes;
    struct chain chain;
    bool gone, unreadable;
};

static struct toy {
    struct piece pieces[PIECES_MAX];
    uint64_t last, chunk, reads, previous;
    uint32_t room;
    struct hints *hints;
    struct base_finder *finder;
} toy;

static uint8_t data[2 * MIB];

static bool describe(void *context, uint64_t piece, struct chain *chain)
{
    (void)context;
    if (piece > toy.last || toy.pieces[piece].gone)
        return false;
    *chain = toy.pieces[piece].chain;
    return true;
}

static bool read_piece(void *context, uint64_t piece, uint8_t *out)
{
    (void)context;
    toy.reads++;
    memcpy(out, toy.pieces[piece].bytes, toy.pieces[piece].chain.length);
    return !toy.pieces[piece].unreadable;
}

static void include(uint64_t *ids, uint32_t *count, uint32_t most, uint64_t id)
{
    for (uint32_t i = 0; i < *count; i++)
        if (ids[i] == id)
            return;
    assert_true(*count < most);
    ids[(*count)++] = id;
}

static void check_patch(const struct found_patch *patch, struct piece *piece)
{
    static uint8_t out[PIECE_MAX];
    struct patch_base bases[PATCH_BASES_MAX];
    struct chain *chain = &piece->chain;

    for (unsigned i = 0; i < patch->base_count; i++) {
        const struct piece *base = &toy.pieces[patch->bases[i]];
        assert_false(base->gone || base->unreadable);
        bases[i] = (struct patch_base){base->bytes, base->chain.length};
        chain->depth = (uint32_t)max64(chain->depth, base->chain.depth + 1);
        for (uint32_t n = 0; n < base->chain.piece_count; n++)
            include(chain->pieces, &chain->piece_count, CHAIN_PIECES_MAX, base->chain.pieces[n]);
        for (uint32_t n = 0; n < base->chain.chunk_count; n++)
            include(chain->chunks, &chain->chunk_count, CHAIN_CHUNKS_MAX, base->chain.chunks[n]);
    }
    assert_in_range(chain->depth, 1, CHAIN_DEPTH_MAX);
    assert_int_equal(
        patch_apply(patch->bytes, patch->size, bases, patch->base_count, out, chain->length), 0);
    assert_memory_equal(out, piece->bytes, chain->length);
}

/* Stores a piece, checking every bound, and returns the bytes that it takes. */
static uint32_t put(const uint8_t *bytes, size_t size, uint64_t replaced)
{
    const struct base_source source = {NULL, describe, read_piece};
    struct sketch sketch;
    struct base_request request = {bytes,     (uint32_t)size, &sketch,
                                   toy.chunk, toy.room,       .nearby = {replaced, toy.previous}};
    struct found_patch patch;

    sketch_of(bytes, request.size, true, &sketch);
    bool patched = base_finder_patch(toy.finder, toy.hints, &source, &request, &patch);
    uint32_t stored = patched ? patch.size : request.size;
    struct piece *piece = &toy.pieces[++toy.last];

    toy.chunk += stored > toy.room;
    piece->bytes = memcpy(malloc(size), bytes, size);
    piece->chain = (struct chain){request.size, 0, 1, 1, {toy.last}, {toy.chunk}};
    if (patched)
        check_patch(&patch, piece);
    sketch = sketch_to_keep(&sketch, request.size, patched);
    assert_int_equal(hints_add(toy.hints, toy.last, &sketch), 0);
    return stored;
}

/* With no room, each version starts a chunk, which the finder only learns from the patch's size. */
static void write_history(uint32_t room, uint64_t chunk_step)
{
    const uint64_t versions = 1000, edit_size = 25;
    uint64_t seed = 1, stored = 0;
    size_t size = 30000;

    sample_words(data, size, 1);
    put(data, size, 0);
    toy.room = room;
    for (uint64_t version = 1; version < versions; version++) {
        toy.chunk += chunk_step;
        toy.reads = 0;
        size = sample_edit(data, size, sizeof data, &seed);
        stored += put(data, size, 0);
        assert_in_range(toy.reads, 1, CHAIN_DEPTH_MAX + 8);
    }
    assert_in_range(stored, versions, versions * edit_size * 10);
}

static void a_long_history_in_one_chunk_stays_cheap(void **state)
{
    (void)state;
    write_history(UINT32_MAX, 0);
}

static void a_long_history_with_a_chunk_for_each_version_stays_cheap(void **state)
{
    (void)state;
    write_history(UINT32_MAX, 1);
}

static void a_patch_that_overflows_its_chunk_keeps_the_bounds(void **state)
{
    (void)state;
    write_history(0, 0);
}

static void noise_is_never_read_in_vain_and_a_shifted_copy_is_found(void **state)
{
    const size_t size = 100000, count = sizeof data / size;

    (void)state;
    sample_noise(data, sizeof data, 2);
    for (size_t i = 0; i < count; i++)
        assert_int_equal(put(data + i * size, size, 0), size);
    assert_int_equal(toy.reads, 0);
    for (size_t i = 0; i + 1 < count; i++)
        assert_in_range(put(data + i * size + 777, size, 0), 1, 20);
}

static void a_shared_heading_makes_no_patches_and_little_work(void **state)
{
    const size_t count = 2000, heading = 1000, size = 4000;

    (void)state;
    sample_words(data, heading, 0);
    for (size_t i = 1; i <= count; i++) {
        sample_words(data + heading, size - heading, i);
        toy.chunk++;
        assert_int_equal(put(data, size, 0), size);
    }
    assert_in_range(toy.reads, 0, count / 5);
}

static void what_the_codec_shrinks_anyway_is_not_patched(void **state)
{
    const size_t size = 50000;

    (void)state;
    for (size_t i = 0; i < size; i++)
        data[i] = (uint8_t)(i % 50 * 37);
    put(data, size, 0);
    for (size_t i = 0; i < size; i += 5000)
        sample_noise(data + i, 100, i);
    assert_int_equal(put(data, size, 1), size);
    assert_int_equal(toy.reads, 1);
}

static void a_piece_without_features_is_patched_against_the_one_it_replaces(void **state)
{
    (void)state;
    sample_noise(data, 120, 3);
    put(data, 120, 0);
    data[0]++;
    assert_in_range(put(data, 120, 1), 1, 12);
}

static void the_order_of_writing_finds_what_features_miss(void **state)
{
    const size_t size = 120; /* too short for features */

    (void)state;
    sample_noise(data, 3 * size, 5);
    for (size_t i = 0; i < 3; i++)
        put(data + i * size, size, 0);
    data[size]++;
    data[2 * size]++;
    toy.previous = 1;
    assert_in_range(put(data + size, size, 0), 1, 12);
    toy.previous = toy.last;
    assert_in_range(put(data + 2 * size, size, 0), 1, 12);
}

static void a_base_that_is_gone_or_unreadable_is_passed_over(void **state)
{
    const size_t size = 20000;

    (void)state;
    sample_words(data, size, 4);
    for (size_t i = 0; i < 3; i++) {
        data[i * 1000]++;
        put(data, size, 0);
    }
    toy.pieces[3].gone = toy.pieces[2].unreadable = true;
    data[5000]++;
    assert_in_range(put(data, size, 3), 1, 40);
    toy.pieces[1].gone = toy.pieces[4].gone = true;
    data[6000]++;
    assert_int_equal(put(data, size, 4), size);
}

static int setup(void **state)
{
    memset(&toy, 0, sizeof toy);
    toy.chunk = 1;
    toy.room = UINT32_MAX;
    toy.finder = base_finder_new();
    return scratch_setup(state) || hints_open(*(int *)*state, 0, &toy.hints);
}

static int teardown(void **state)
{
    for (uint64_t i = 1; i <= toy.last; i++)
        free(toy.pieces[i].bytes);
    base_finder_free(toy.finder);
    hints_close(toy.hints);
    return scratch_teardown(state);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, setup, teardown)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_long_history_in_one_chunk_stays_cheap),
        TEST(a_long_history_with_a_chunk_for_each_version_stays_cheap),
        TEST(a_patch_that_overflows_its_chunk_keeps_the_bounds),
        TEST(noise_is_never_read_in_vain_and_a_shifted_copy_is_found),
        TEST(a_shared_heading_makes_no_patches_and_little_work),
        TEST(what_the_codec_shrinks_anyway_is_not_patched),
        TEST(a_piece_without_features_is_patched_against_the_one_it_replaces),
        TEST(the_order_of_writing_finds_what_features_miss),
        TEST(a_base_that_is_gone_or_unreadable_is_passed_over),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
