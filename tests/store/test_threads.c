/*
 * The store with its background work running, and several threads using it at once.
 * `test_threads SEED` runs the first test alone, with other operations.
 */
#include "fs/store/disk/io.h"
#include "tests/store/model.h"

#include <stdatomic.h>
#include <unistd.h>

#define USERS 3
#ifdef __SANITIZE_THREAD__ /* which is ten times as slow */
#define STEPS 100
#else
#define STEPS 300
#endif
#define STEPS_PER_JOB 100 /* of all users, for each compaction and each scrub */
#define WAIT_MS 120000

static void run_in_background(struct fixture *fixture)
{
    fixture->options.manual = false;
    fixture->options.threads = 2;
    fixture->options.backlog_size = MIB;
    fixture->options.cache_size = MIB;
    fixture->options.segment_size = 128 * KIB;
    reopen(fixture);
}

static uint64_t first_seed = 1;
static atomic_uint steps_done;

static void *use_model(void *model)
{
    for (unsigned step = 0; step < STEPS; step++, steps_done++)
        model_step(model);
    return NULL;
}

/* Spreads the jobs over the users' work. False once that has ended. */
static bool wait_for_job(unsigned job)
{
    while (steps_done < min64(job * (uint64_t)STEPS_PER_JOB, (uint64_t)USERS * STEPS))
        usleep(1000);
    return steps_done < USERS * STEPS;
}

static void *keep_looking(void *argument)
{
    const struct fixture *fixture = argument;
    struct store_snapshot snapshots[USERS * MODEL_SNAPSHOTS];
    struct store_scrub found;

    for (unsigned i = 1; wait_for_job(i); i++) {
        OK(store_scrub(fixture->store, NULL, NULL, &found));
        assert_int_equal(found.healed + found.healable + found.unreachable, 0);
        assert_int_equal(found.lost_chunks + found.lost_pages, 0);
        OK(store_snapshots(fixture->store, 0, true, snapshots, COUNT_OF(snapshots)));
        assert_false(info_of(fixture).failed);
    }
    return NULL;
}

static void users_compaction_and_scrubbing_do_not_disturb_each_other(void **state)
{
    struct fixture *fixture = *state;
    struct model models[USERS];
    pthread_t threads[USERS + 1];

    run_in_background(fixture);
    for (size_t i = 0; i < USERS; i++) {
        model_init(&models[i], fixture, first_seed + i);
        OK(start_thread(&threads[i], "user", use_model, &models[i]));
    }
    OK(start_thread(&threads[USERS], "looker", keep_looking, fixture));
    for (unsigned i = 1; wait_for_job(i); i++)
        OK(store_compact(fixture->store, i % 2 ? &fixture->options.recipe : NULL, NULL, NULL));
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        pthread_join(threads[i], NULL);
    reopen(fixture);
    for (size_t i = 0; i < USERS; i++) {
        model_verify(&models[i]);
        model_empty(&models[i]);
    }
    reopen(fixture);
    assert_int_equal(info_of(fixture).pieces + info_of(fixture).segments, 0);
}

struct reader {
    const struct fixture *fixture;
    uint64_t ino;
    const uint8_t *text;
    size_t size;
};

static void *read_in_order(void *argument)
{
    const struct reader *reader = argument;
    uint8_t part[CHUNK / 2];

    for (size_t at = 0; at < reader->size; at += sizeof part) {
        OK(store_read(reader->fixture->store, reader->ino, at, part, sizeof part));
        assert_true(memcmp(part, reader->text + at, sizeof part) == 0);
    }
    return NULL;
}

static struct reader store_large_file(struct fixture *fixture, size_t chunks)
{
    struct reader reader = {fixture, 0, new_text(chunks * CHUNK, 1), chunks * CHUNK};

    reader.ino = put_file(fixture, "large", reader.text, reader.size);
    fixture->options.manual = false;
    fixture->options.threads = 2;
    reopen(fixture);
    return reader;
}

static void wait_for(const struct fixture *fixture, bool (*condition)(const struct store_info *))
{
    uint64_t deadline = now_ms() + WAIT_MS;

    for (struct store_info info = info_of(fixture); !condition(&info); info = info_of(fixture)) {
        assert_true(now_ms() < deadline);
        usleep(10000);
    }
}

static void readers_of_one_chunk_decode_it_once(void **state)
{
    struct reader reader = store_large_file(*state, 32);
    pthread_t threads[USERS];

    for (size_t i = 0; i < USERS; i++)
        OK(start_thread(&threads[i], "reader", read_in_order, &reader));
    for (size_t i = 0; i < USERS; i++)
        pthread_join(threads[i], NULL);
    assert_int_equal(info_of(*state).chunks_decoded, 32);
    free((void *)reader.text);
}

static bool has_prefetched(const struct store_info *info)
{
    return info->chunks_prefetched > 0;
}

static void only_sequential_reads_prefetch(void **state)
{
    struct fixture *fixture = *state;
    struct reader reader = store_large_file(fixture, 64);
    uint8_t page[4096];
    uint64_t seed = 1;

    for (size_t i = 0; i < 200; i++)
        OK(store_read(fixture->store, reader.ino,
                      next_random(&seed) % (reader.size / sizeof page) * sizeof page, page,
                      sizeof page));
    assert_int_equal(info_of(fixture).chunks_prefetched, 0);

    reopen(fixture);
    reader.size = 4 * CHUNK;
    read_in_order(&reader);
    wait_for(fixture, has_prefetched);
    free((void *)reader.text);
}

static void a_file_larger_than_the_cache_does_not_flush_it(void **state)
{
    struct fixture *fixture = *state;
    uint64_t small = put_file(fixture, "small", (const uint8_t *)"bytes", 5);

    OK(store_pack(fixture->store));
    fixture->options.cache_size = 32 * CHUNK;
    struct reader reader = store_large_file(fixture, 64);
    assert_content(fixture, small, (const uint8_t *)"bytes", 5);
    read_in_order(&reader);
    uint64_t misses = info_of(fixture).cache_misses;
    assert_content(fixture, small, (const uint8_t *)"bytes", 5);
    assert_int_equal(info_of(fixture).cache_misses, misses);
    free((void *)reader.text);
}

static bool is_packed(const struct store_info *info)
{
    return info->backlog_bytes == 0 && info->chunks > 0;
}

static bool is_emptied(const struct store_info *info)
{
    return info->segments == 0 && info->disk_bytes < 512 * KIB;
}

static void a_quiet_store_packs_and_shrinks_by_itself(void **state)
{
    struct fixture *fixture = *state;
    uint8_t *noise = new_noise(10 * CHUNK, 1);

    run_in_background(fixture);
    put_file(fixture, "file", noise, 10 * CHUNK);
    wait_for(fixture, is_packed);
    OK(store_unlink(fixture->store, STORE_ROOT, "file"));
    wait_for(fixture, is_emptied);
    free(noise);
}

static pthread_t caller;
static atomic_uint syncs_begun, syncs_let_go;
static atomic_bool keeper_is_done;

/* Any other thread's sync hangs until the caller has made its calls. */
static int hang(int fd)
{
    uint64_t deadline = now_ms() + WAIT_MS;
    unsigned turn = pthread_equal(pthread_self(), caller) ? 0 : ++syncs_begun;

    (void)fd;
    while (syncs_let_go < turn) {
        assert_true(now_ms() < deadline);
        usleep(200);
    }
    return 0;
}

static void *keep(void *argument)
{
    const struct fixture *fixture = argument;

    OK(store_sync(fixture->store));
    OK(store_snapshot_create(fixture->store, "kept", NULL));
    OK(store_pack(fixture->store));
    OK(store_snapshot_delete(fixture->store, &(const char *){"kept"}, 1));
    OK(store_compact(fixture->store, &fixture->options.recipe, NULL, NULL));
    keeper_is_done = true;
    return NULL;
}

static void no_call_waits_for_another_threads_sync(void **state)
{
    struct fixture *fixture = *state;
    struct io_calls calls = io_system_calls;
    uint8_t *text = new_text(2 * CHUNK, 1);
    uint64_t old = put_file(fixture, "old", text, 2 * CHUNK);
    struct statvfs disk;
    pthread_t keeper;

    caller = pthread_self();
    calls.fdatasync = calls.fsync = hang;
    io_install(&calls);
    OK(start_thread(&keeper, "keeper", keep, fixture));
    while (!keeper_is_done) {
        usleep(200);
        if (syncs_begun == syncs_let_go)
            continue;
        OK(store_statfs(fixture->store, &disk));
        assert_content(fixture, old, text, 2 * CHUNK);
        assert_content(fixture, put_file(fixture, "new", text + syncs_begun, 99),
                       text + syncs_begun, 99);
        OK(store_rename(fixture->store, STORE_ROOT, "new", STORE_ROOT, "replaced", 0));
        assert_false(info_of(fixture).failed);
        syncs_let_go++;
    }
    pthread_join(keeper, NULL);
    io_install(&io_system_calls);
    assert_true(syncs_begun > 20);
    free(text);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        STORE_TEST(users_compaction_and_scrubbing_do_not_disturb_each_other),
        STORE_TEST(no_call_waits_for_another_threads_sync),
        STORE_TEST(readers_of_one_chunk_decode_it_once),
        STORE_TEST(only_sequential_reads_prefetch),
        STORE_TEST(a_file_larger_than_the_cache_does_not_flush_it),
        STORE_TEST(a_quiet_store_packs_and_shrinks_by_itself),
    };

    if (argc > 1) {
        first_seed = strtoull(argv[1], NULL, 10) * USERS + 1;
        cmocka_set_test_filter("users_*");
    }
    /* cmocka cannot unwind another thread, so a failed check ends the program. */
    setenv("CMOCKA_TEST_ABORT", "1", 1);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
