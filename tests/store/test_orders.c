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

int main(void)
{
    const struct CMUnitTest tests[] = {
        STORE_TEST(a_round_without_descriptors_is_only_put_off),
        STORE_TEST(a_mending_that_fails_is_tried_again),
    };
    static struct io_calls calls;
    calls = io_system_calls;
    calls.openat = open_unless_refused;
    io_install(&calls);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
