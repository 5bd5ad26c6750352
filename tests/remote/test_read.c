/* Reading from a segments directory: what is fetched, and what happens when the storage fails. */
#include "fs/store/segment/remote.h"
#include "fs/store/segment/remote_dir.h"
#include "tests/remote/storage.h"
#include "tests/store/fixture.h"

#include <stdio.h>
#include <unistd.h>

#define FILE_SIZE (24 * MIB)
#define RECORD ((size_t)100000)
#define READERS 4

struct scene {
    char top[PATH_MAX];
    struct remote *remote;
};

static uint8_t *content; /* of segment 1 */

static int set_up(void **state)
{
    struct scene *scene = *state = calloc(1, sizeof *scene);
    struct marker marker = {.format = STORE_FORMAT};
    char path[PATH_MAX];

    (void)snprintf(scene->top, sizeof scene->top, "%s/bwtfs-test-XXXXXX", P_tmpdir);
    assert_non_null(mkdtemp(scene->top));
    storage_start(scene->top);
    (void)snprintf(path, sizeof path, "%s/000000000001.seg", storage_bucket());
    FILE *file = fopen(path, "wbe");
    assert_non_null(file);
    assert_int_equal(fwrite(content, FILE_SIZE, 1, file), 1);
    assert_int_equal(fclose(file), 0);

    (void)snprintf(marker.segments_dir, sizeof marker.segments_dir, "%s", storage_view(0));
    OK(remote_create(&marker));
    OK(remote_open(&marker, &(struct logger){0}, &scene->remote));
    return 0;
}

static int tear_down(void **state)
{
    struct scene *scene = *state;

    storage_set(0, WORKING);
    remote_close(scene->remote);
    storage_stop();
    remove_tree(scene->top);
    free(scene);
    return 0;
}

/* -EBADMSG if the bytes are wrong. */
static int read_at(const struct scene *scene, uint64_t offset, size_t size, unsigned how)
{
    uint8_t *bytes = malloc(size);
    int result = remote_read(scene->remote, SEALED_SEGMENT, 1, bytes, size, offset, how);

    if (result == 0 && memcmp(bytes, content + offset, size) != 0)
        result = -EBADMSG;
    free(bytes);
    return result;
}

static void isolated_reads_fetch_only_themselves(void **state)
{
    const struct scene *scene = *state;

    for (uint64_t i = 0; i < 10; i++)
        OK(read_at(scene, (i * 7 % 10 * 2 + 1) * MIB, RECORD, 0));
    assert_int_equal(remote_counts(scene->remote).read_bytes, 10 * RECORD);
    assert_int_equal(remote_counts(scene->remote).reads, 10);
}

static void a_file_read_in_order_is_fetched_ahead_once_in_few_requests(void **state)
{
    const struct scene *scene = *state;

    for (uint64_t at = 0; at + RECORD <= FILE_SIZE; at += RECORD) {
        OK(read_at(scene, at, RECORD, 0));
        /* With no more reads to ask for it, the rest can only come by being fetched ahead. */
        while (at == 200 * RECORD && remote_counts(scene->remote).read_bytes < FILE_SIZE)
            usleep(1000);
    }
    assert_int_equal(remote_counts(scene->remote).read_bytes, FILE_SIZE);
    assert_in_range(remote_counts(scene->remote).reads, 1, 12);
}

static void what_is_fetched_stays_in_proportion_to_what_is_read(void **state)
{
    const struct scene *scene = *state;
    const size_t size = 20000;

    for (uint64_t pair = 0; pair < 20; pair++) {
        OK(read_at(scene, pair * MIB, size, 0));
        OK(read_at(scene, pair * MIB + size, size, 0));
    }
    assert_in_range(remote_counts(scene->remote).read_bytes, 40 * size, 4 * 40 * size);
}

static void an_uncached_read_asks_the_storage(void **state)
{
    const struct scene *scene = *state;

    OK(read_at(scene, MIB, RECORD, 0));
    storage_set(0, AWAY);
    OK(read_at(scene, MIB, RECORD, 0));
    assert_int_equal(read_at(scene, MIB, RECORD, READ_UNCACHED), -EREMOTEIO);
}

static void an_outage_is_told_from_a_missing_or_short_file(void **state)
{
    const struct scene *scene = *state;
    uint8_t byte = 0;

    assert_int_equal(remote_read(scene->remote, SEALED_CATALOG, 1, &byte, 1, 0, 0), -ENOENT);
    assert_int_equal(remote_open_file(scene->remote, SEALED_SEGMENT, 2), -ENOENT);
    assert_int_equal(read_at(scene, FILE_SIZE - 1, 2, 0), -ENODATA);
    storage_set(0, AWAY);
    assert_int_equal(remote_read(scene->remote, SEALED_CATALOG, 1, &byte, 1, 0, 0), -EREMOTEIO);
    assert_int_equal(read_at(scene, 0, RECORD, 0), -EREMOTEIO);
    assert_non_null(strstr(fail_cause(-EREMOTEIO), storage_view(0)));
    storage_set(0, WORKING);
    OK(read_at(scene, 0, RECORD, 0));
}

static void a_passing_error_is_tried_again(void **state)
{
    const struct scene *scene = *state;

    for (unsigned request = 0; request < 2; request++) {
        storage_fail_once(0, request);
        OK(read_at(scene, 0, RECORD, READ_UNCACHED));
    }
}

static void an_impatient_read_gives_up_while_the_storage_hangs(void **state)
{
    const struct scene *scene = *state;

    storage_set(0, HANGING);
    assert_int_equal(read_at(scene, 0, RECORD, READ_IMPATIENT), -ETIMEDOUT);
    while (!remote_is_stalled(scene->remote))
        usleep(1000);
    for (uint64_t i = 1; i < 1000; i++) /* which would take an hour if each waited */
        assert_int_equal(read_at(scene, i * 20000, 100, READ_IMPATIENT), -ETIMEDOUT);
    storage_set(0, WORKING);
    OK(read_at(scene, 0, RECORD, 0));
    assert_false(remote_is_stalled(scene->remote));
}

struct reader {
    const struct scene *scene;
    uint64_t seed;
    int result;
};

static void *read_here_and_there(void *argument)
{
    struct reader *reader = argument;
    uint64_t at = 0;

    for (unsigned i = 0; i < 100 && reader->result == 0; i++) {
        uint64_t choice = next_random(&reader->seed);
        size_t size = 1 + next_random(&reader->seed) % (2 * RECORD);
        if (choice % 8 == 0 || at + size > FILE_SIZE)
            at = next_random(&reader->seed) % (FILE_SIZE - size);
        unsigned how =
            (choice >> 8 & 7 ? 0 : READ_UNCACHED) | (choice >> 16 & 3 ? 0 : READ_IMPATIENT);
        int result = read_at(reader->scene, at, size, how);
        reader->result = result == -ETIMEDOUT && (how & READ_IMPATIENT) ? 0 : result;
        at += size;
    }
    return NULL;
}

static void threads_that_read_at_once_get_the_right_bytes(void **state)
{
    struct reader readers[READERS];
    pthread_t threads[READERS];

    for (unsigned i = 0; i < READERS; i++) {
        readers[i] = (struct reader){*state, i + 1, 0};
        OK(start_thread(&threads[i], "reader", read_here_and_there, &readers[i]));
    }
    for (unsigned i = 0; i < READERS; i++)
        pthread_join(threads[i], NULL);
    for (unsigned i = 0; i < READERS; i++)
        assert_int_equal(readers[i].result, 0);
}

#define READ_TEST(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        READ_TEST(isolated_reads_fetch_only_themselves),
        READ_TEST(a_file_read_in_order_is_fetched_ahead_once_in_few_requests),
        READ_TEST(what_is_fetched_stays_in_proportion_to_what_is_read),
        READ_TEST(an_uncached_read_asks_the_storage),
        READ_TEST(an_outage_is_told_from_a_missing_or_short_file),
        READ_TEST(a_passing_error_is_tried_again),
        READ_TEST(an_impatient_read_gives_up_while_the_storage_hangs),
        READ_TEST(threads_that_read_at_once_get_the_right_bytes),
    };

    content = new_noise(FILE_SIZE + 1, 1);
    int failed = cmocka_run_group_tests(tests, NULL, NULL);
    free(content);
    return failed;
}
