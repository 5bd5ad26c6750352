/*
 * Seeded damage to the sealed files of a closed store, as wrong bytes and as EIO, anywhere in them.
 * Within the promise nothing is lost, and beyond it no wrong byte is read. A catalog file gets the
 * same damage in both its copies. `test_parity N` does N damages of each kind.
 */
#include "fs/store/segment/parity.h"
#include "tests/check/quick.h"
#include "tests/check/sample.h"

#include <stdio.h>
#include <unistd.h>

#define RUNS_MAX 8
#define REPAIR_EVERY 10

static unsigned damages = 1000;

struct run {
    size_t from, to;
};

/* The files that give EIO, and where. */
static struct {
    ino_t inos[2];
    struct run runs[RUNS_MAX];
    size_t count;
} bad;

static ssize_t read_with_errors(int fd, void *buffer, size_t size, off_t offset)
{
    struct stat st;

    if (bad.count == 0 || fstat(fd, &st) < 0 ||
        (st.st_ino != bad.inos[0] && st.st_ino != bad.inos[1]))
        return pread(fd, buffer, size, offset);
    errno = EIO;
    for (size_t i = 0; i < bad.count; i++)
        if (bad.runs[i].from < (size_t)offset + size && (size_t)offset < bad.runs[i].to)
            return -1;
    return pread(fd, buffer, size, offset);
}

struct trial {
    struct fixture *fixture;
    struct backup backup;
    struct sights truth;
    uint64_t seed;
    const struct saved_file *copies[2]; /* the same twice for a segment */
    unsigned hits[2];                   /* of segments, and of catalog files */
};

static size_t pick(struct trial *trial, size_t below)
{
    return (size_t)(next_random(&trial->seed) % below);
}

static void pick_file(struct trial *trial)
{
    const struct saved_file *file = NULL;

    while (!file || !strstr(file->path, "/segments/1"))
        file = &trial->backup.items[pick(trial, trial->backup.count)];
    trial->copies[0] = backup_find(&trial->backup, strrchr(file->path, '/'), 0);
    trial->copies[1] = file;
    trial->hits[trial->copies[0] != file]++;
}

/* Half of them are among the last, which hold the parity and its description. */
static struct run pick_block(struct trial *trial)
{
    size_t blocks = trial->copies[0]->size / PARITY_BLOCK;
    size_t block = blocks - 1 - pick(trial, pick(trial, 2) ? blocks : min64(blocks, 4));

    return (struct run){block * PARITY_BLOCK, (block + 1) * PARITY_BLOCK};
}

static struct run pick_run(struct trial *trial, size_t length)
{
    size_t from = pick(trial, trial->copies[0]->size - length + 1);

    return (struct run){from, from + length};
}

/* Half of the parity, in bytes. */
static size_t promised_run(const struct trial *trial)
{
    size_t blocks = trial->copies[0]->size / PARITY_BLOCK;
    size_t percent = trial->fixture->options.parity;

    return (blocks * percent + 199 + 2 * percent) / (200 + 2 * percent) * PARITY_BLOCK;
}

static void do_damage(struct trial *trial, const struct run *runs, size_t count)
{
    const struct saved_file *file = trial->copies[0];
    uint8_t *bytes = malloc(file->size);
    bool gives_errors = pick(trial, 2);
    struct stat st;

    assert_non_null(bytes);
    memcpy(bytes, file->bytes, file->size);
    for (size_t i = 0; i < count && !gives_errors; i++)
        for (size_t at = runs[i].from; at < runs[i].to; at++)
            bytes[at] = file->bytes[at] ^ (uint8_t)(1 + pick(trial, 255));
    for (size_t i = 0; i < 2; i++) {
        write_whole(trial->copies[i]->path, bytes, file->size);
        assert_int_equal(stat(trial->copies[i]->path, &st), 0);
        bad.inos[i] = st.st_ino;
    }
    memcpy(bad.runs, runs, count * sizeof *runs);
    bad.count = gives_errors ? count : 0;
    free(bytes);
}

/* Returns how many paths are not as they were. */
static size_t count_losses(const struct trial *trial)
{
    struct sights view = view_closed(trial->fixture);
    size_t losses = 0;

    for (size_t i = 0; i < trial->truth.count; i++) {
        const struct sight *then = &trial->truth.items[i];
        const struct sight *now = view_find(&view, then->path);
        assert_true(!now || now->error == -EIO || (!now->error && now->content == then->content));
        losses += !sight_is_same(then, now);
    }
    LIST_FREE(&view);
    return losses;
}

static void undo(struct trial *trial, bool was_repaired)
{
    bad.count = 0;
    if (was_repaired)
        backup_restore(trial->fixture, &trial->backup);
    for (size_t i = 0; i < 2 && !was_repaired; i++)
        write_whole(trial->copies[i]->path, trial->copies[i]->bytes, trial->copies[i]->size);
}

static void damage_within(struct trial *trial, bool repairs)
{
    pick_file(trial);
    struct run runs[] = {pick_block(trial), pick_block(trial)};
    bool is_run = pick(trial, 2);
    if (is_run)
        runs[0] = pick_run(trial, promised_run(trial));
    do_damage(trial, runs, is_run ? 1 : 2);
    assert_int_equal(count_losses(trial), 0);
    struct outcome outcome =
        (repairs ? run_repair(trial->fixture) : run_check(trial->fixture, false));
    assert_true(outcome.summary.problems > 0);
    assert_int_equal(outcome.summary.healable, outcome.summary.problems);
    assert_true(!repairs || count_losses(trial) == 0);
    undo(trial, repairs);
}

/* Returns whether anything was lost. */
static bool damage_beyond(struct trial *trial, bool repairs)
{
    struct run runs[RUNS_MAX];

    pick_file(trial);
    size_t count = pick(trial, 2) ? 1 : 3 + pick(trial, RUNS_MAX - 2);
    for (size_t i = 0; i < count; i++)
        runs[i] = pick_block(trial);
    if (count == 1)
        runs[0] = pick_run(
            trial, min64(trial->copies[0]->size, promised_run(trial) * (3 + pick(trial, 4))));
    do_damage(trial, runs, count);
    bool has_lost = count_losses(trial) > 0;
    struct outcome outcome =
        (repairs ? run_repair(trial->fixture) : run_check(trial->fixture, false));
    assert_int_equal(outcome.result, 0);
    assert_true(outcome.summary.problems > (has_lost ? outcome.summary.healable : 0));
    if (repairs)
        count_losses(trial);
    undo(trial, repairs);
    return has_lost;
}

static void run_trials(struct fixture *fixture, unsigned parity, unsigned count)
{
    struct io_calls calls = quick_calls();
    unsigned losses = 0;

    sample_set_parity(fixture, parity);
    sample_fill(fixture, 8);
    sample_add_history(fixture);
    struct trial trial = {fixture, backup_take(fixture), view_closed(fixture), .seed = parity};
    calls.pread = read_with_errors;
    io_install(&calls);
    for (unsigned i = 0; i < count; i++) {
        damage_within(&trial, i % REPAIR_EVERY == 0);
        losses += damage_beyond(&trial, i % REPAIR_EVERY == 0);
    }
    quick_start();
    print_message("# %u of %u damages beyond the promise cost something\n", losses, count);
    assert_true(losses > count / 4 && trial.hits[0] > count / 10 && trial.hits[1] > count / 10);
    backup_free(&trial.backup);
    LIST_FREE(&trial.truth);
}

static void the_default_parity_keeps_its_promise_and_never_lies(void **state)
{
    run_trials(*state, ((struct fixture *)*state)->options.parity, damages);
}

static void more_parity_survives_longer_runs(void **state)
{
    run_trials(*state, 25, damages / 5);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        CHECK_TEST(the_default_parity_keeps_its_promise_and_never_lies),
        CHECK_TEST(more_parity_survives_longer_runs),
    };

    damages = argc > 1 ? (unsigned)strtoul(argv[1], NULL, 10) : damages;
    quick_start();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
