/* What the store's tests share: a store in a scratch directory, seeded data, and checks. */
#ifndef TESTS_STORE_FIXTURE_H
#define TESTS_STORE_FIXTURE_H

#include "fs/store/base/util.h"
#include "fs/store/store.h"

#include <errno.h>
#include <limits.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>
#undef fail /* cmocka's, which hides the store's */

#define CHUNK ((size_t)STORE_CHUNK_MIN)

struct fixture {
    char top[PATH_MAX / 2]; /* the scratch directory */
    char path[PATH_MAX];    /* of the store in it */
    struct store_options options;
    struct store *store;
};

/* The store has the smallest chunks, one thread and no background work. */
int fixture_set_up(void **state);
int fixture_tear_down(void **state);
#define STORE_TEST(test) cmocka_unit_test_setup_teardown(test, fixture_set_up, fixture_tear_down)

/* Fails the test, with the cause, on a negative result. */
#define OK(call) check_ok((call), #call, __FILE__, __LINE__)
int64_t check_ok(int64_t result, const char *call, const char *file, int line);

void open_store(struct fixture *fixture);
/* Checks a store that is not open, as fsck does. close_store does that too. */
void assert_sound(const struct fixture *fixture);
void close_store(struct fixture *fixture);
/* Closes the store and opens it with the fixture's options as they are now. */
void reopen(struct fixture *fixture);
struct store_info info_of(const struct fixture *fixture);
void remove_tree(const char *path);

uint64_t next_random(uint64_t *seed);
/* For the caller to free. Text compresses about as well as prose; noise does not at all. */
uint8_t *new_text(size_t size, uint64_t seed);
uint8_t *new_noise(size_t size, uint64_t seed);

uint64_t make_node(const struct fixture *fixture, uint64_t dir, const char *name, mode_t mode);
/* A file in the root. */
uint64_t put_file(const struct fixture *fixture, const char *name, const uint8_t *data,
                  size_t size);
void put_bytes(const struct fixture *fixture, uint64_t ino, uint64_t offset, const uint8_t *data,
               size_t size);
struct stat stat_of(const struct fixture *fixture, uint64_t ino);
void assert_content(const struct fixture *fixture, uint64_t ino, const uint8_t *data, size_t size);

/* A name that lasts until the next call on this thread. */
const char *numbered(const char *prefix, uint64_t number);

#endif
