/* Ordinary events in unusual orders: what one part of the store does while another is midway. */
#include "tests/store/fixture.h"

#include "fs/store/disk/io.h"

#include <dirent.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <unistd.h>

static struct hooks {
    unsigned opens_left; /* the open that brings it to 0 finds no descriptor */
    unsigned refusals;   /* nor do so many from there on */
    bool has_refused;
    struct fixture *meanwhile; /* whose file "f" is opened and deleted at the next look for room */
    const char *hog; /* a file that leaves the disk only 40 MiB for as long as it is there */
} hooks;

static int open_unless_refused(int dir, const char *name, int flags, mode_t mode)
{
    if (hooks.refusals == 0 || (hooks.opens_left > 0 && --hooks.opens_left > 0))
        return io_system_calls.openat(dir, name, flags, mode);
    hooks.refusals--;
    hooks.has_refused = true;
    errno = EMFILE;
    return -1;
}

static int look_for_room(int fd, struct statvfs *out)
{
    const struct fixture *fixture = hooks.meanwhile;
    struct stat st;
    hooks.meanwhile = NULL;
    if (fixture) {
        OK(store_lookup(fixture->store, STORE_ROOT, "f", &st));
        OK(store_unlink(fixture->store, STORE_ROOT, "f"));
    }
    int result = io_system_calls.fstatvfs(fd, out);
    if (hooks.hog && access(hooks.hog, F_OK) == 0) {
        out->f_blocks = 1024 * MIB / out->f_frsize;
        out->f_bavail = 40 * MIB / out->f_frsize;
    }
    return result;
}

static void refuse_opens(unsigned first, unsigned count)
{
    hooks = (struct hooks){.opens_left = first, .refusals = count};
}

static bool stop_refusing(void)
{
    hooks.refusals = 0;
    return hooks.has_refused;
}

/* Gives the path of one of the segments, if there are any. */
static unsigned count_segments(const struct fixture *fixture, char path[2 * PATH_MAX])
{
    unsigned count = 0;
    (void)snprintf(path, 2 * PATH_MAX, "%s/segments", fixture->path);
    DIR *dir = opendir(path);
    assert_non_null(dir);
    for (const struct dirent *entry; (entry = readdir(dir));) {
        const char *suffix = strrchr(entry->d_name, '.');
        if (suffix && strcmp(suffix, ".seg") == 0 && count++ == 0)
            (void)snprintf(path, 2 * PATH_MAX, "%s/segments/%s", fixture->path, entry->d_name);
    }
    closedir(dir);
    return count;
}

static void a_round_without_descriptors_is_only_put_off(void **state)
{
    struct fixture *fixture = *state;
    struct store_extent extent;
    struct store_chunk chunk;
    unsigned first = 0;
    for (bool refused = true; refused;) {
        uint8_t *text = new_text(5000, (uint64_t)++first << 32);
        uint64_t ino = put_file(fixture, numbered("f", first), text, 5000);
        refuse_opens(first, 100);
        int result = store_pack(fixture->store);
        refused = stop_refusing();
        assert_true(result == 0 || result == -EMFILE);
        assert_false(info_of(fixture).failed);
        OK(store_pack(fixture->store));
        assert_int_equal(OK(store_extents(fixture->store, ino, 0, &extent, 1)), 1);
        assert_int_equal(OK(store_chunks(fixture->store, extent.chunk, &chunk, 1)), 1);
        assert_true(chunk.stored_size < chunk.content_size);
        assert_content(fixture, ino, text, 5000);
        free(text);
    }
    assert_true(first > 4);
}

static void spoil(const char *path)
{
    int fd = open(path, O_WRONLY | O_CLOEXEC);
    assert_int_equal(pwrite(fd, "damage", 6, 100), 6);
    close(fd);
}

static void a_mending_that_fails_is_tried_again(void **state)
{
    struct fixture *fixture = *state;
    char path[2 * PATH_MAX];
    uint8_t *noise = new_noise(CHUNK, 1);
    uint64_t ino = put_file(fixture, "f", noise, CHUNK);
    unsigned first = 0;
    for (bool refused = true; refused;) {
        close_store(fixture); /* which mends, and then checks */
        assert_int_equal(count_segments(fixture, path), 1);
        spoil(path);
        open_store(fixture);
        assert_content(fixture, ino, noise, CHUNK);
        refuse_opens(++first, 1);
        store_compact(fixture->store, NULL, NULL, NULL);
        refused = stop_refusing();
    }
    assert_true(first > 4);
    free(noise);
}

struct overwriter {
    struct fixture *fixture;
    uint64_t ino;
    uint8_t *bytes;
    unsigned rounds;
};

/* Spoils more pieces than one round rewrites. */
static bool overwrite_between_rounds(void *context, uint64_t done, uint64_t total)
{
    struct overwriter *writer = context;
    (void)done, (void)total;
    for (size_t at = 1000; at < 20 * CHUNK; at += CHUNK / 4) {
        writer->bytes[at]++;
        put_bytes(writer->fixture, writer->ino, at, writer->bytes + at, 16);
    }
    OK(store_pack(writer->fixture->store));
    return ++writer->rounds < 60;
}

static uint64_t count_extents(const struct fixture *fixture, uint64_t ino)
{
    struct store_extent extent;
    uint64_t count = 0;
    for (uint64_t at = 0; OK(store_extents(fixture->store, ino, at, &extent, 1)) == 1; count++)
        at = extent.offset + extent.length;
    return count;
}

static void tidying_ends_although_a_file_is_overwritten_all_the_while(void **state)
{
    struct fixture *fixture = *state;
    const size_t size = 24 * CHUNK;
    struct overwriter writer = {fixture, .bytes = new_noise(size, 1)};
    fixture->options.patches = false;
    reopen(fixture);
    writer.ino = put_file(fixture, "database", writer.bytes, size);
    OK(store_set_flags(fixture->store, writer.ino, STORE_FLAG_NO_COMPRESSION)); /* for speed */
    OK(store_pack(fixture->store));
    uint64_t whole = count_extents(fixture, writer.ino);
    OK(store_compact(fixture->store, NULL, overwrite_between_rounds, &writer));
    assert_content(fixture, writer.ino, writer.bytes, size);

    /* The fragments that it left behind are merged once the writing has stopped. */
    reopen(fixture);
    assert_true(count_extents(fixture, writer.ino) < 2 * whole);
    assert_content(fixture, writer.ino, writer.bytes, size);
    free(writer.bytes);
}

/* Leaves more patches on deleted bases than one round stores anew. */
static bool replace_between_rounds(void *context, uint64_t done, uint64_t total)
{
    struct overwriter *writer = context;
    const size_t size = 20 * CHUNK;
    (void)done, (void)total;
    for (size_t at = 1000; at < size; at += CHUNK)
        writer->bytes[at]++;
    writer->ino = put_file(writer->fixture, "new", writer->bytes, size);
    OK(store_pack(writer->fixture->store));
    OK(store_rename(writer->fixture->store, STORE_ROOT, "new", STORE_ROOT, "dump", 0));
    OK(store_pack(writer->fixture->store));
    return ++writer->rounds < 40;
}

static void tidying_ends_although_a_file_is_replaced_all_the_while(void **state)
{
    struct fixture *fixture = *state;
    struct overwriter writer = {fixture, .bytes = new_noise(20 * CHUNK, 1)};
    OK(store_compact(fixture->store, NULL, replace_between_rounds, &writer));
    assert_true(info_of(fixture).patched_pieces > 0);
    assert_content(fixture, writer.ino, writer.bytes, 20 * CHUNK);
    free(writer.bytes);
}

static struct fixture open_reader(const struct fixture *fixture)
{
    struct fixture reader = *fixture;
    reader.options.read_only = reader.options.beside_writer = true;
    reader.options.create = false;
    open_store(&reader);
    return reader;
}

static void a_reader_that_stays_holds_only_the_files_of_its_own_state(void **state)
{
    struct fixture *fixture = *state;
    const size_t size = 2 * CHUNK;
    uint8_t *noise = new_noise(2 * size, 1);
    uint64_t packed = put_file(fixture, "packed", noise, size);
    OK(store_pack(fixture->store));
    uint64_t logged = put_file(fixture, "logged", noise + size, size);
    struct fixture reader = open_reader(fixture);
    OK(store_unlink(fixture->store, STORE_ROOT, "packed"));
    OK(store_unlink(fixture->store, STORE_ROOT, "logged"));
    OK(store_compact(fixture->store, NULL, NULL, NULL));
    uint64_t held = info_of(fixture).disk_bytes;

    for (int i = 0; i < 8; i++) {
        put_file(fixture, "passing", noise, 2 * size);
        OK(store_pack(fixture->store));
        OK(store_unlink(fixture->store, STORE_ROOT, "passing"));
        OK(store_pack(fixture->store));
    }
    assert_true(info_of(fixture).disk_bytes < held + size);
    assert_content(&reader, packed, noise, size);
    assert_content(&reader, logged, noise + size, size);
    OK(store_close(reader.store));
    free(noise);
}

static void it_holds_no_more_than_those_in_a_segments_directory(void **state)
{
    struct fixture *fixture = *state;
    struct fixture far = *fixture; /* only to count its segments */
    static char directory[2 * PATH_MAX];
    char path[2 * PATH_MAX];
    uint8_t *noise = new_noise(2 * CHUNK, 1);
    close_store(fixture);
    remove_tree(fixture->path);
    (void)snprintf(far.path, sizeof far.path, "%s", fixture->top);
    (void)snprintf(directory, sizeof directory, "%s/segments", fixture->top);
    assert_int_equal(mkdir(directory, 0700), 0);
    fixture->options.segments_dir = directory;
    fixture->options.grace = 0;
    open_store(fixture);
    uint64_t ino = put_file(fixture, "f", noise, CHUNK);
    OK(store_publish(fixture->store));
    struct fixture reader = open_reader(fixture);
    for (int i = 0; i < 3; i++) {
        OK(store_unlink(fixture->store, STORE_ROOT, "f"));
        OK(store_publish(fixture->store));
        put_file(fixture, "f", noise + CHUNK, CHUNK);
        OK(store_publish(fixture->store));
    }
    assert_int_equal(count_segments(&far, path), 2);
    assert_content(&reader, ino, noise, CHUNK);
    OK(store_close(reader.store));
    OK(store_publish(fixture->store));
    assert_int_equal(count_segments(&far, path), 1);
    free(noise);
}

static void what_a_reader_has_held_across_a_remount_goes_after_it(void **state)
{
    struct fixture *fixture = *state;
    char path[2 * PATH_MAX];
    uint8_t *noise = new_noise(CHUNK, 1);
    uint64_t ino = put_file(fixture, "f", noise, CHUNK);
    OK(store_pack(fixture->store));
    struct fixture reader = open_reader(fixture);
    OK(store_unlink(fixture->store, STORE_ROOT, "f"));
    OK(store_close(fixture->store));
    open_store(fixture);
    assert_content(&reader, ino, noise, CHUNK);
    OK(store_close(reader.store));

    OK(store_pack(fixture->store));
    assert_int_equal(count_segments(fixture, path), 0);
    free(noise);
}

/* There is room to empty a segment, but not for the margin. */
static void a_reader_does_not_keep_a_disk_full(void **state)
{
    struct fixture *fixture = *state;
    static char path[2 * PATH_MAX];
    uint8_t *noise = new_noise(CHUNK, 1);
    fixture->options.segment_size = 32 * MIB;
    reopen(fixture);
    put_file(fixture, "f", noise, CHUNK);
    OK(store_pack(fixture->store));
    assert_int_equal(count_segments(fixture, path), 1);
    struct fixture reader = open_reader(fixture);
    hooks.hog = path;
    poll(NULL, 0, 150); /* until the next change has to look for room */
    OK(store_unlink(fixture->store, STORE_ROOT, "f"));
    put_file(fixture, "g", noise, 100);
    hooks.hog = NULL;
    OK(store_close(reader.store));
    free(noise);
}

static void a_late_forget_does_not_delete_a_file_that_is_open_again(void **state)
{
    struct fixture *fixture = *state;
    struct stat st;
    fixture->options.counts_lookups = true;
    reopen(fixture);
    uint64_t ino = make_node(fixture, STORE_ROOT, NULL, S_IFREG | 0644);
    put_bytes(fixture, ino, 0, (const uint8_t *)"kept", 4);
    OK(store_link(fixture->store, ino, STORE_ROOT, "f", &st));
    poll(NULL, 0, 150); /* until the next change has to look for room, where it may have to wait */
    hooks.meanwhile = fixture;
    store_forget(fixture->store, ino, 2);
    assert_null(hooks.meanwhile);
    assert_content(fixture, ino, (const uint8_t *)"kept", 4);
    store_forget(fixture->store, ino, 1);
    assert_int_equal(store_getattr(fixture->store, ino, &st), -ENOENT);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        STORE_TEST(a_round_without_descriptors_is_only_put_off),
        STORE_TEST(a_mending_that_fails_is_tried_again),
        STORE_TEST(tidying_ends_although_a_file_is_overwritten_all_the_while),
        STORE_TEST(tidying_ends_although_a_file_is_replaced_all_the_while),
        STORE_TEST(a_reader_that_stays_holds_only_the_files_of_its_own_state),
        STORE_TEST(it_holds_no_more_than_those_in_a_segments_directory),
        STORE_TEST(what_a_reader_has_held_across_a_remount_goes_after_it),
        STORE_TEST(a_reader_does_not_keep_a_disk_full),
        STORE_TEST(a_late_forget_does_not_delete_a_file_that_is_open_again),
    };
    static struct io_calls calls;
    calls = io_system_calls;
    calls.openat = open_unless_refused;
    calls.fstatvfs = look_for_room;
    io_install(&calls);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
