/* What versions cost in a store, and what happens when their bases go, are damaged or are crafted.
 */
#include "tests/store/fixture.h"

#include "fs/store/check/check.h"
#include "fs/store/core.h"
#include "fs/store/pack/round.h"
#include "fs/store/piece/bases.h"

#include <fcntl.h>
#include <glob.h>
#include <stdio.h>
#include <unistd.h>

#define SMALL ((size_t)20000) /* one piece */
#define EDIT_SIZE 16

static void edit(uint8_t *data, size_t size, uint64_t seed)
{
    size_t at = next_random(&seed) % (size - EDIT_SIZE);

    for (size_t i = 0; i < EDIT_SIZE; i++)
        data[at + i] = (uint8_t)next_random(&seed);
}

/* Each version is packed by itself, and so lands in a chunk of its own. */
static uint64_t put_version(struct fixture *fixture, uint64_t number, uint8_t *data, size_t size)
{
    edit(data, size, number);
    uint64_t ino = put_file(fixture, numbered("v", number), data, size);
    OK(store_pack(fixture->store));
    return ino;
}

static struct store_piece piece_of(const struct fixture *fixture, uint64_t ino)
{
    struct store_extent extent;
    struct store_piece piece;

    assert_int_equal(OK(store_extents(fixture->store, ino, 0, &extent, 1)), 1);
    OK(store_piece(fixture->store, extent.piece, &piece));
    return piece;
}

static void use_usual_chunks(struct fixture *fixture)
{
    fixture->options.chunk_size = MIB;
    reopen(fixture);
}

static void a_line_put_in_front_costs_next_to_nothing_after_reopening(void **state)
{
    struct fixture *fixture = *state;
    const size_t size = 2 * MIB, line = 60;

    use_usual_chunks(fixture);
    for (uint64_t kind = 0; kind < 2; kind++) {
        uint8_t *data = (kind ? new_noise : new_text)(line + size, 1);
        uint64_t before = info_of(fixture).segment_bytes;

        put_file(fixture, numbered("old", kind), data + line, size);
        reopen(fixture);
        uint64_t between = info_of(fixture).segment_bytes;
        uint64_t ino = put_file(fixture, numbered("new", kind), data, line + size);
        reopen(fixture);
        assert_in_range(info_of(fixture).segment_bytes - between, 1, (between - before) / 1000);
        assert_content(fixture, ino, data, line + size);
        free(data);
    }
}

static void without_patches_a_version_is_stored_whole(void **state)
{
    struct fixture *fixture = *state;
    uint8_t *data = new_noise(SMALL, 2);

    put_version(fixture, 0, data, SMALL);
    assert_int_equal(piece_of(fixture, put_version(fixture, 1, data, SMALL)).base_count, 1);
    fixture->options.patches = false;
    reopen(fixture);
    assert_int_equal(piece_of(fixture, put_version(fixture, 2, data, SMALL)).base_count, 0);
    free(data);
}

static void a_long_history_keeps_the_bounds_on_a_read_through_compaction(void **state)
{
    enum {
        VERSIONS = 120
    };
    struct fixture *fixture = *state;
    uint8_t *data = new_noise(SMALL, 3);
    uint64_t inos[VERSIONS], patch_bytes = 0;
    uint32_t most_chunks = 0;

    for (uint64_t i = 0; i < VERSIONS; i++) {
        inos[i] = put_version(fixture, i, data, SMALL);
        struct store_piece piece = piece_of(fixture, inos[i]);
        patch_bytes += i > 0 ? piece.size : 0;
        most_chunks = (uint32_t)max64(most_chunks, piece.chunks);
    }
    assert_int_equal(most_chunks, CHAIN_CHUNKS_MAX);
    assert_in_range(patch_bytes, VERSIONS, VERSIONS * EDIT_SIZE * 8);

    for (uint64_t i = 0; i < VERSIONS; i += 3)
        OK(store_unlink(fixture->store, STORE_ROOT, numbered("v", i)));
    OK(store_compact(fixture->store, NULL, NULL, NULL));
    reopen(fixture);
    free(data);
    data = new_noise(SMALL, 3);
    for (uint64_t i = 0; i < VERSIONS; i++) {
        edit(data, SMALL, i);
        if (i % 3 == 0)
            continue;
        uint64_t decoded = info_of(fixture).chunks_decoded;
        struct store_piece piece = piece_of(fixture, inos[i]);
        assert_content(fixture, inos[i], data, SMALL);
        assert_in_range(piece.depth, 0, CHAIN_DEPTH_MAX);
        assert_in_range(piece.chunks, 1, CHAIN_CHUNKS_MAX);
        assert_in_range(info_of(fixture).chunks_decoded - decoded, 0, piece.chunks);
    }
    assert_in_range(info_of(fixture).segment_bytes, SMALL, 3 * SMALL);
    free(data);
}

/* Each version replaces a tenth of the one before. Returns the store's size over the newest's. */
static double size_after_deleting_old_versions(struct fixture *fixture, bool compact)
{
    const size_t size = 400000, versions = 8;
    uint8_t *data = new_noise(size, 4);
    uint64_t ino = 0;

    use_usual_chunks(fixture);
    for (uint64_t i = 0; i < versions; i++) {
        for (uint64_t n = 0; n < size / 10 / EDIT_SIZE; n += 20) {
            uint8_t *fresh = new_noise(20 * EDIT_SIZE, i << 32 | n);
            memcpy(data + next_random(&(uint64_t){i << 32 | n}) % (size - 20 * EDIT_SIZE), fresh,
                   20 * EDIT_SIZE);
            free(fresh);
        }
        ino = put_version(fixture, i, data, size);
    }
    assert_in_range(info_of(fixture).segment_bytes, size * 3 / 2, size * 3);
    for (uint64_t i = 0; i + 1 < versions; i++)
        OK(store_unlink(fixture->store, STORE_ROOT, numbered("v", i)));
    if (compact)
        OK(store_compact(fixture->store, NULL, NULL, NULL));
    else
        reopen(fixture);
    assert_content(fixture, ino, data, size);
    free(data);
    return (double)info_of(fixture).segment_bytes / (double)size;
}

static void deleted_versions_give_back_their_room_on_closing(void **state)
{
    assert_true(size_after_deleting_old_versions(*state, false) < 1.25);
}

static void deleted_versions_give_back_all_their_room_on_compacting(void **state)
{
    assert_true(size_after_deleting_old_versions(*state, true) < 1.01);
}

static void lost_hints_are_made_again(void **state)
{
    struct fixture *fixture = *state;
    uint8_t *data = new_noise(SMALL, 5);
    char pattern[PATH_MAX + 32];
    glob_t found;

    put_version(fixture, 0, data, SMALL);
    close_store(fixture);
    (void)snprintf(pattern, sizeof pattern, "%s/index/*.hint", fixture->path);
    assert_int_equal(glob(pattern, 0, NULL, &found), 0);
    assert_int_equal(found.gl_pathc, 1);
    assert_int_equal(unlink(found.gl_pathv[0]), 0);
    globfree(&found);
    open_store(fixture);
    OK(store_compact(fixture->store, NULL, NULL, NULL));
    assert_int_equal(piece_of(fixture, put_version(fixture, 1, data, SMALL)).base_count, 1);
    free(data);
}

/* ---- Damage ---- */

static void assert_unreadable(const struct fixture *fixture, uint64_t ino)
{
    uint8_t byte;

    assert_int_equal(store_read(fixture->store, ino, 0, &byte, 1), -EIO);
}

/* A bit for each version that fsck names. */
static void note_version(void *named, const struct check_finding *finding)
{
    if (finding->path && strncmp(finding->path, "/v", 2) == 0)
        *(uint64_t *)named |= (uint64_t)1 << strtoul(finding->path + 2, NULL, 10);
}

/* Leaves the store repaired and open. */
static void assert_fsck_names(struct fixture *fixture, uint64_t expected)
{
    uint64_t named = 0;
    struct check_options options = {.threads = 1, .context = &named, .found = note_version};
    struct check_summary summary;

    store_abandon(fixture->store);
    fixture->store = NULL;
    OK(check_store(fixture->path, &options, &summary));
    assert_int_equal(named, expected);
    options.repair = true;
    OK(check_store(fixture->path, &options, &summary));
    open_store(fixture);
}

/* Flips a byte in the middle of the chunk's record, and opens the store again. */
static void damage_chunk_of(struct fixture *fixture, uint64_t ino)
{
    struct store_chunk chunk;
    char path[PATH_MAX + 64];
    uint8_t byte;

    reopen(fixture);
    assert_int_equal(store_chunks(fixture->store, piece_of(fixture, ino).chunk, &chunk, 1), 1);
    close_store(fixture);
    (void)snprintf(path, sizeof path, "%s/segments/%012llx.seg", fixture->path,
                   (unsigned long long)chunk.segment);
    off_t offset = (off_t)(chunk.position + chunk.stored_size / 2);
    assert_int_equal(chmod(path, 0600), 0);
    int fd = open(path, O_RDWR | O_CLOEXEC);
    assert_int_equal(pread(fd, &byte, 1, offset), 1);
    assert_int_equal(pwrite(fd, &(uint8_t){(uint8_t)~byte}, 1, offset), 1);
    close(fd);
    open_store(fixture);
}

static void damage_to_a_base_reaches_what_depends_on_it_and_nothing_new(void **state)
{
    struct fixture *fixture = *state;
    uint8_t *data = new_noise(CHUNK, 6), *other = new_noise(CHUNK, 7);
    uint64_t inos[3];

    fixture->options.parity = 0;
    reopen(fixture);
    for (uint64_t i = 0; i < COUNT_OF(inos); i++)
        inos[i] = put_version(fixture, i, data, CHUNK);
    uint64_t bystander = put_version(fixture, 3, other, CHUNK);
    damage_chunk_of(fixture, inos[0]);

    for (size_t i = 0; i < COUNT_OF(inos); i++)
        assert_unreadable(fixture, inos[i]);
    assert_content(fixture, bystander, other, CHUNK);
    uint64_t later = put_version(fixture, 4, data, CHUNK);
    assert_content(fixture, later, data, CHUNK);
    assert_fsck_names(fixture, 7);
    assert_content(fixture, later, data, CHUNK);
    free(data);
    free(other);
}

/* ---- Crafted stores, in which every checksum of the storage is right ---- */

/* Gives a file's piece other bases and, unless `patch` is NULL, other bytes. */
static void craft(struct fixture *fixture, uint64_t id, uint64_t base, const struct encoder *patch)
{
    struct packer *packer = &fixture->store->packer;
    struct round round;
    struct piece old;

    turnstile_enter(&packer->turn);
    OK(round_begin(&round, packer, GATHER_NOTHING));
    assert_true(piece_load(&round.draft.view, id, &old));
    struct piece new = old;
    new.base_count = 1;
    new.bases[0] = base;
    if (patch) {
        new.size = (uint32_t)patch->bytes.count;
        books_leave_chunk(&round.books, &old);
        fill_add(&round.fill, 0, patch->bytes.items, &new);
    }
    books_put_piece(&round.books, &old, &new);
    round.must_commit = true;
    OK(round_commit(&round));
    round_end(&round);
    turnstile_leave(&packer->turn);
    store_abandon(fixture->store);
    open_store(fixture);
}

static void a_loop_of_bases_is_refused(void **state)
{
    struct fixture *fixture = *state;
    uint8_t *data = new_noise(SMALL, 8);
    uint64_t first = put_version(fixture, 0, data, SMALL);
    uint64_t second = put_version(fixture, 1, data, SMALL);

    craft(fixture, piece_of(fixture, first).id, piece_of(fixture, second).id, NULL);
    assert_unreadable(fixture, first);
    assert_unreadable(fixture, second);
    assert_fsck_names(fixture, 3);
    free(data);
}

/* Copies all but the first byte from `from` onwards in the base. */
static void craft_copy(struct fixture *fixture, uint64_t ino, uint64_t base, uint32_t from,
                       const uint8_t *data)
{
    struct patch_copy copy = {1, from, SMALL - 1};
    struct encoder patch = {0};

    patch_write(&patch, data, SMALL, &(struct copy_list){&copy, 1, 1});
    craft(fixture, piece_of(fixture, ino).id, piece_of(fixture, base).id, &patch);
    LIST_FREE(&patch.bytes);
}

static void too_deep_a_chain_is_refused(void **state)
{
    struct fixture *fixture = *state;
    uint8_t *data = new_noise(SMALL, 9);
    uint64_t previous = 0;

    fixture->options.patches = false;
    reopen(fixture);
    for (uint64_t depth = 0; depth <= CHAIN_DEPTH_MAX + 1; depth++) {
        data[0]++;
        uint64_t ino = put_file(fixture, numbered("v", depth), data, SMALL);
        OK(store_pack(fixture->store));
        if (previous)
            craft_copy(fixture, ino, previous, 1, data);
        if (depth <= CHAIN_DEPTH_MAX)
            assert_content(fixture, ino, data, SMALL);
        previous = ino;
    }
    assert_unreadable(fixture, previous);
    assert_fsck_names(fixture, (uint64_t)1 << (CHAIN_DEPTH_MAX + 1));
    free(data);
}

static void a_copy_out_of_range_or_a_wrong_result_is_refused(void **state)
{
    struct fixture *fixture = *state;
    const uint32_t sources[] = {0, 2, UINT32_MAX - SMALL};
    uint8_t *data = new_noise(SMALL, 10);
    uint64_t base = put_version(fixture, 0, data, SMALL);

    for (size_t i = 0; i < COUNT_OF(sources); i++) {
        data[0]++;
        uint64_t ino = put_file(fixture, numbered("v", i + 1), data, SMALL);
        OK(store_pack(fixture->store));
        craft_copy(fixture, ino, base, sources[i], data);
        assert_unreadable(fixture, ino);
    }
    assert_fsck_names(fixture, 14);
    free(data);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        STORE_TEST(a_line_put_in_front_costs_next_to_nothing_after_reopening),
        STORE_TEST(without_patches_a_version_is_stored_whole),
        STORE_TEST(a_long_history_keeps_the_bounds_on_a_read_through_compaction),
        STORE_TEST(deleted_versions_give_back_their_room_on_closing),
        STORE_TEST(deleted_versions_give_back_all_their_room_on_compacting),
        STORE_TEST(lost_hints_are_made_again),
        STORE_TEST(damage_to_a_base_reaches_what_depends_on_it_and_nothing_new),
        STORE_TEST(a_loop_of_bases_is_refused),
        STORE_TEST(too_deep_a_chain_is_refused),
        STORE_TEST(a_copy_out_of_range_or_a_wrong_result_is_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
