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

int main(void)
{
    const struct CMUnitTest tests[] = {
        STORE_TEST(a_round_without_descriptors_is_only_put_off),
    };
    static struct io_calls calls;
    calls = io_system_calls;
    calls.openat = open_unless_refused;
    io_install(&calls);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
