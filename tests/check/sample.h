/* A small store with one of everything, for tests to damage, check and repair. */
#ifndef TESTS_CHECK_SAMPLE_H
#define TESTS_CHECK_SAMPLE_H

#include "fs/store/check/check.h"
#include "tests/check/view.h"
#include "tests/store/fixture.h"

#define BIG_SIZE (4 * CHUNK)      /* of /big, which is new_noise(BIG_SIZE, 1) */
#define DRAFT_SIZE (CHUNK - 1000) /* of /draft, which is new_noise(DRAFT_SIZE, 7) */

/* Fills the open store with /big, /docs/link, /docs/twin and `files` of /docs/noteNNNNNN. */
void sample_fill(struct fixture *fixture, unsigned files);
/* The same with a few files, in a new store whose segments are in TOP/remote. */
void sample_fill_with_remote(struct fixture *fixture);
/*
 * Adds to a closed store /draft, the snapshot "one", /final, which is a patch against /draft, and
 * the snapshot "two". Then it renames /final to /last.
 */
void sample_add_history(struct fixture *fixture);
/* Makes changes that are synced, but not packed. */
void sample_change(struct fixture *fixture);
void sample_kill(struct fixture *fixture);
/* For a store that may be refused. */
int sample_try_open(struct fixture *fixture);

/* Makes the open, empty store anew with this much parity. */
void sample_set_parity(struct fixture *fixture, unsigned parity);

/* For the tests here, which may leave the store closed or broken. */
int sample_tear_down(void **state);
#define CHECK_TEST(test) cmocka_unit_test_setup_teardown(test, fixture_set_up, sample_tear_down)
/* For tests of what damage costs, in a store that has no parity to heal it. */
int sample_set_up_bare(void **state);
#define BARE_TEST(test) cmocka_unit_test_setup_teardown(test, sample_set_up_bare, sample_tear_down)

/* The files of a closed store, to put back later. */
struct saved_file {
    char path[PATH_MAX];
    uint8_t *bytes;
    size_t size;
};

struct backup LIST_OF(struct saved_file);

struct backup backup_take(const struct fixture *fixture);
void backup_restore(const struct fixture *fixture, const struct backup *backup);
/* Whether the store's files are still exactly these. */
bool backup_matches(const struct fixture *fixture, const struct backup *backup);
/* The `number`th file, counted from 0 in order of name, whose path ends with `ending`. */
struct saved_file *backup_find(const struct backup *backup, const char *ending, size_t number);
void backup_free(struct backup *backup);

void write_whole(const char *path, const uint8_t *bytes, size_t size);
void flip_bit(const struct saved_file *file, size_t bit);

/* Flips a bit wherever the store has these bytes. */
void damage_bytes(const struct fixture *fixture, const void *bytes, size_t size);
/* The same for 32 bytes from `offset` on of the noise with this seed. */
void damage_noise(const struct fixture *fixture, uint64_t seed, size_t offset);

/* A path in the scratch directory. It lasts until the next call but one. */
const char *in_top(const struct fixture *fixture, const char *name);
/* Deletes the files whose paths have `part` in them. */
void remove_files(const struct fixture *fixture, const char *part);

struct outcome {
    int result;
    struct check_summary summary;
    char *text; /* a line for each finding: "PATH: MESSAGE -> NEW_PATH" */
};

/* Its text lasts until the next call. */
struct outcome run_check(const struct fixture *fixture, bool repair);
/* A repair that must find something, succeed, and leave the store clean. */
struct outcome run_repair(const struct fixture *fixture);
void assert_says(struct outcome outcome, const char *words);
void assert_clean(const struct fixture *fixture);

/* Of the closed store. It has no sights if the store cannot be opened. */
struct sights view_closed(const struct fixture *fixture);

uint64_t digest_closed(const struct fixture *fixture);

/* In the open store; 0 if there is none. */
uint64_t ino_at(const struct fixture *fixture, const char *path);

#endif
