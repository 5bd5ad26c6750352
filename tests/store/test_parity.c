/* Parity: all damage within the promise is healed, and damage beyond it is never called healed. */
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"
#include "fs/store/segment/parity.h"

#include <setjmp.h>
#include <stdarg.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cmocka.h>

#define BLOCK ((uint64_t)PARITY_BLOCK)
#define SEED 77
#define RUNS_MAX 8

enum harm {
    NOISE,
    ZEROS,
    ONE_BIT,
    UNREADABLE,
    HARMS
};

struct run {
    uint64_t start, end;
    enum harm harm;
};

/* The file under test, which reads take from `seen`. */
static struct {
    int fd;
    uint64_t payload, size;
    uint8_t *written, *seen;
    struct run runs[RUNS_MAX];
    size_t run_count;
    int error;
    struct byte_list image;
} file;

static uint64_t random_state = 1;

static uint64_t below(uint64_t limit)
{
    random_state = random_state * 6364136223846793005U + 1442695040888963407U;
    return (random_state >> 24) % limit;
}

static ssize_t faulty_pread(int fd, void *buffer, size_t size, off_t offset)
{
    uint64_t start = (uint64_t)offset;

    (void)fd;
    for (size_t i = 0; i < file.run_count; i++) {
        const struct run *run = &file.runs[i];
        if (run->harm == UNREADABLE && run->start < start + size && start < run->end) {
            errno = file.error;
            return -1;
        }
    }
    memcpy(buffer, file.seen + start, size);
    return (ssize_t)size;
}

static void make_file(uint64_t payload, unsigned percent)
{
    file.payload = payload;
    file.size = parity_file_size(payload, percent);
    file.error = EIO;
    free(file.written);
    free(file.seen);
    file.written = malloc(file.size);
    file.seen = malloc(file.size);
    for (uint64_t i = 0; i < payload; i++) /* with some blocks of zeros */
        file.written[i] = file.seen[i] = i / BLOCK % 7 == 3 ? 0 : (uint8_t)below(256);
    assert_int_equal(parity_add(file.written, payload, percent, SEED), 0);
    assert_true(memcmp(file.written, file.seen, payload) == 0);
    memcpy(file.seen, file.written, file.size);
    assert_int_equal(ftruncate(file.fd, (off_t)file.size), 0);
}

static void spoil(uint64_t start, uint64_t length, enum harm harm)
{
    file.runs[file.run_count++] = (struct run){start, start + length, harm};
    for (uint64_t i = start; harm <= ZEROS && i < start + length; i++)
        file.seen[i] = harm == ZEROS ? 0 : (uint8_t)below(256);
    if (harm == ONE_BIT)
        file.seen[start + below(length)] ^= (uint8_t)(1U << below(8));
}

static uint64_t count_spoiled(void)
{
    uint64_t count = 0;

    for (uint64_t at = 0; at < file.size; at += BLOCK) {
        bool bad = memcmp(file.seen + at, file.written + at, BLOCK) != 0;
        for (size_t i = 0; i < file.run_count; i++)
            bad |= file.runs[i].harm == UNREADABLE && file.runs[i].start < at + BLOCK &&
                   at < file.runs[i].end;
        count += bad;
    }
    return count;
}

/* Also undoes the damage. */
static struct parity_outcome load(void)
{
    struct parity_outcome outcome;

    assert_int_equal(parity_load(file.fd, SEED, &file.image, &outcome), 0);
    for (; file.run_count > 0; file.run_count--) {
        const struct run *run = &file.runs[file.run_count - 1];
        memcpy(file.seen + run->start, file.written + run->start, run->end - run->start);
    }
    return outcome;
}

static bool is_whole(void)
{
    return file.image.count == file.size && memcmp(file.image.items, file.written, file.size) == 0;
}

static void assert_healed(void)
{
    uint64_t spoiled = count_spoiled();
    struct parity_outcome outcome = load();

    assert_int_equal(outcome.payload, file.payload);
    assert_int_equal(outcome.bad, spoiled);
    assert_int_equal(outcome.unhealed, 0);
    assert_true(is_whole());
}

/* At least half of the parity: the percentage of all that is not parity, in whole blocks. */
static uint64_t promised_run(unsigned percent)
{
    return (file.size / BLOCK * percent + 2 * (100 + percent) - 1) / (2 * (100 + percent)) * BLOCK;
}

/* Half of the time near the end, where the description and the parity are. */
static uint64_t pick_place(uint64_t length, unsigned percent)
{
    uint64_t places = file.size - length + 1;

    return places - 1 - below(below(2) ? places : min64(places, 3 * promised_run(percent) + BLOCK));
}

static void files_are_as_small_as_the_promise_allows(void **state)
{
    (void)state;
    assert_int_equal(parity_file_size(12345, 0), 12345);
    assert_int_equal(parity_file_size(100, 1), 3 * BLOCK);
    assert_int_equal(parity_file_size(4080, 50), 3 * BLOCK);
    assert_int_equal(parity_file_size(4081, 1), 4 * BLOCK);
    for (uint64_t payload = 100; payload <= 1024 * MIB; payload += payload / 50) {
        uint64_t size = parity_file_size(payload, 1);
        assert_in_range(size, payload + payload / 100,
                        payload + payload * 11 / 1000 + 3 * BLOCK + 99);
        assert_true(parity_file_size(payload + 1, 1) >= size);
    }
}

static void every_pair_of_blocks_is_healed(void **state)
{
    static const uint64_t PAYLOADS[] = {100, 4080, 4081, 4096, 8172, 8173, 50000};

    (void)state;
    for (size_t i = 0; i < 2 * COUNT_OF(PAYLOADS); i++) {
        make_file(PAYLOADS[i / 2], i % 2 ? 50 : 1);
        assert_healed();
        for (uint64_t first = 0; first < file.size; first += BLOCK) {
            for (uint64_t second = first; second < file.size; second += BLOCK) {
                spoil(first, BLOCK, (enum harm)below(HARMS));
                spoil(second, BLOCK, (enum harm)below(HARMS));
                assert_healed();
            }
        }
    }
}

static void damage_at_random(unsigned percent, unsigned times)
{
    uint64_t run = promised_run(percent);

    for (unsigned i = 0; i < times; i++) {
        if (i % 2) {
            spoil(pick_place(run, percent), run, (enum harm)below(HARMS));
        } else {
            uint64_t first = pick_place(BLOCK, percent) / BLOCK * BLOCK;
            uint64_t in_its_stripe = first - below(first / run + 1) * run;
            spoil(first, BLOCK, (enum harm)below(HARMS));
            spoil(i % 4 ? below(file.size / BLOCK) * BLOCK : in_its_stripe, BLOCK,
                  (enum harm)below(HARMS));
        }
        assert_healed();
    }
}

static void damage_within_the_promise_is_healed(void **state)
{
    (void)state;
    for (unsigned percent = 1; percent <= PARITY_PERCENT_LIMIT; percent++) {
        make_file(100 + below(400 * KIB), percent);
        damage_at_random(percent, 16);
    }
    for (unsigned i = 0; i < 12; i++) {
        make_file(100 + below(2 * MIB), 1);
        damage_at_random(1, 24);
    }
}

static void a_table_of_several_blocks_is_healed(void **state)
{
    static const uint64_t PAYLOADS[] = {1020 * BLOCK, 1020 * BLOCK + 1, 9 * MIB};

    (void)state;
    for (size_t i = 0; i < COUNT_OF(PAYLOADS); i++) {
        make_file(PAYLOADS[i], 1);
        damage_at_random(1, 16);
        uint64_t run = promised_run(1);
        spoil(file.size - 3 * run - 1, run, NOISE); /* all of the table, and more */
        assert_healed();
    }
}

static void damage_beyond_the_promise_is_never_called_healed(void **state)
{
    unsigned lost = 0;

    (void)state;
    for (unsigned i = 0; i < 1000; i++) {
        if (i % 25 == 0)
            make_file(20000 + below(200 * KIB), 1 + (unsigned)below(8));
        for (uint64_t runs = 3 + below(RUNS_MAX - 2); runs > 0; runs--)
            spoil(pick_place(2 * BLOCK, 1), 1 + below(2 * BLOCK), (enum harm)below(HARMS));
        struct parity_outcome outcome = load();
        assert_int_equal(is_whole(), outcome.payload != 0 && outcome.unhealed == 0);
        lost += !is_whole();
    }
    assert_true(lost > 500);
}

static void a_file_that_lost_its_end_is_made_whole(void **state)
{
    (void)state;
    make_file(MIB, 5);
    assert_int_equal(ftruncate(file.fd, (off_t)(file.size - 2 * BLOCK - 5)), 0);
    struct parity_outcome outcome = load();
    assert_int_equal(outcome.bad, 3);
    assert_int_equal(outcome.unhealed, 0);
    assert_true(is_whole());
}

static void a_file_without_parity_is_just_read(void **state)
{
    (void)state;
    for (uint64_t payload = 10 * BLOCK; payload <= 10 * BLOCK + 1; payload++) {
        make_file(payload, 0);
        struct parity_outcome outcome = load();
        assert_true(outcome.payload == 0 && outcome.bad == 0 && is_whole());

        spoil(BLOCK + 1, 1, UNREADABLE);
        outcome = load();
        assert_true(outcome.bad == 1 && outcome.unhealed == 1);
        memset(file.written + BLOCK, 0, BLOCK);
        assert_true(is_whole());
    }
}

static void only_its_own_parity_counts_and_an_outage_is_no_damage(void **state)
{
    struct parity_outcome outcome;

    (void)state;
    make_file(30000, 1);
    assert_int_equal(parity_load(file.fd, SEED + 100, &file.image, &outcome), 0);
    assert_int_equal(outcome.payload, 0);
    file.error = ENOTCONN;
    spoil(0, 1, UNREADABLE);
    assert_int_equal(parity_load(file.fd, SEED, &file.image, &outcome), -ENOTCONN);
    file.run_count = 0;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(files_are_as_small_as_the_promise_allows),
        cmocka_unit_test(every_pair_of_blocks_is_healed),
        cmocka_unit_test(damage_within_the_promise_is_healed),
        cmocka_unit_test(a_table_of_several_blocks_is_healed),
        cmocka_unit_test(damage_beyond_the_promise_is_never_called_healed),
        cmocka_unit_test(a_file_that_lost_its_end_is_made_whole),
        cmocka_unit_test(a_file_without_parity_is_just_read),
        cmocka_unit_test(only_its_own_parity_counts_and_an_outage_is_no_damage),
    };
    static struct io_calls calls;

    calls = io_system_calls;
    calls.pread = faulty_pread;
    io_install(&calls);
    file.fd = memfd_create("parity", 0);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
