/* An encoder that goes wrong costs no byte: when packing, repacking and recompressing. */
#include "tests/check/faulty_encoder.h"
#include "tests/check/quick.h"
#include "tests/check/sample.h"

#include <syslog.h>

#define FILES 40
#define FILE_SIZE (5 * KIB)

static unsigned complaints;

static void count_complaint(void *context, int priority, const char *message)
{
    (void)context;
    complaints += priority <= LOG_ERR && strstr(message, "did not decode");
}

static void write_files(struct fixture *fixture)
{
    fixture->options.log = count_complaint;
    reopen(fixture);
    for (unsigned i = 0; i < FILES; i++) {
        uint8_t *text = new_text(FILE_SIZE, i);
        put_file(fixture, numbered("file", i), text, FILE_SIZE);
        free(text);
    }
}

static int pack(struct fixture *fixture)
{
    return store_pack(fixture->store);
}

static int repack(struct fixture *fixture)
{
    return store_compact(fixture->store, NULL, NULL, NULL);
}

static int recompress(struct fixture *fixture)
{
    return store_compact(fixture->store, &(bwc_recipe){.level = BWC_LEVEL_DEFAULT}, NULL, NULL);
}

static void assert_fault_is_caught(struct fixture *fixture, int (*job)(struct fixture *))
{
    OK(store_sync(fixture->store));
    uint64_t digest = digest_of(fixture->store);
    struct backup backup = backup_take(fixture);
    for (int fault = 0; fault < ENCODER_SOUND; fault++) {
        sample_kill(fixture);
        backup_restore(fixture, &backup);
        open_store(fixture);
        complaints = 0;
        encoder_fault = fault;
        OK(job(fixture));
        assert_true(complaints > 0);
        assert_int_equal(info_of(fixture).verify_failures, complaints);
        close_store(fixture);
        encoder_fault = ENCODER_SOUND;
        open_store(fixture);
        assert_int_equal(digest_of(fixture->store), digest);
    }
    backup_free(&backup);
}

static void a_fault_in_packing_is_caught(void **state)
{
    write_files(*state);
    assert_fault_is_caught(*state, pack);
}

static void a_fault_in_repacking_is_caught(void **state)
{
    struct fixture *fixture = *state;

    write_files(fixture);
    reopen(fixture);
    for (unsigned i = 0; i < FILES; i += 2)
        OK(store_unlink(fixture->store, STORE_ROOT, numbered("file", i)));
    assert_fault_is_caught(fixture, repack);
}

static void a_fault_in_recompressing_is_caught(void **state)
{
    write_files(*state);
    reopen(*state);
    assert_fault_is_caught(*state, recompress);
}

static void without_verifying_the_fault_gets_through(void **state)
{
    struct fixture *fixture = *state;

    fixture->options.verify = false;
    write_files(fixture);
    encoder_fault = ENCODER_WRONG_CHUNK;
    OK(store_pack(fixture->store));
    encoder_fault = ENCODER_SOUND;
    assert_int_equal(info_of(fixture).verify_failures, 0);
    sample_kill(fixture);
    assert_says(run_check(fixture, false), "cannot be decoded");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CHECK_TEST(a_fault_in_packing_is_caught),
        CHECK_TEST(a_fault_in_repacking_is_caught),
        CHECK_TEST(a_fault_in_recompressing_is_caught),
        CHECK_TEST(without_verifying_the_fault_gets_through),
    };

    encoder_fault = ENCODER_SOUND;
    quick_start();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
