#include "tests/store/fixture.h"

#include "fs/store/check/check.h"

#include <ftw.h>
#include <stdio.h>

#define WORDS 512

int64_t check_ok(int64_t result, const char *call, const char *file, int line)
{
    if (result < 0) {
        print_error("%s: %s\n", call, fail_cause((int)result));
        _fail(file, line);
    }
    return result;
}

void open_store(struct fixture *fixture)
{
    OK(store_open(fixture->path, &fixture->options, &fixture->store));
}

void assert_sound(const struct fixture *fixture)
{
    struct check_summary summary;

    OK(check_store(fixture->path, &(struct check_options){.threads = 1}, &summary));
    assert_int_equal(summary.problems, 0);
}

void close_store(struct fixture *fixture)
{
    struct store *store = fixture->store;

    fixture->store = NULL;
    OK(store_close(store));
    assert_sound(fixture);
}

void reopen(struct fixture *fixture)
{
    close_store(fixture);
    open_store(fixture);
}

int fixture_set_up(void **state)
{
    struct fixture *fixture = calloc(1, sizeof *fixture);
    const char *scratch = getenv("TMPDIR");

    assert_non_null(fixture);
    (void)snprintf(fixture->top, sizeof fixture->top, "%s/bwtfs-test-XXXXXX",
                   scratch ? scratch : "/tmp");
    assert_non_null(mkdtemp(fixture->top));
    (void)snprintf(fixture->path, sizeof fixture->path, "%s/store", fixture->top);
    store_default_options(&fixture->options);
    fixture->options.create = fixture->options.manual = true;
    fixture->options.recipe.level = BWC_LEVEL_FAST;
    fixture->options.chunk_size = CHUNK;
    fixture->options.threads = 1;
    open_store(fixture);
    *state = fixture;
    return 0;
}

static int remove_one(const char *path, const struct stat *st, int type, struct FTW *place)
{
    (void)st, (void)type, (void)place;
    return remove(path);
}

void remove_tree(const char *path)
{
    assert_int_equal(nftw(path, remove_one, 8, FTW_DEPTH | FTW_PHYS), 0);
}

int fixture_tear_down(void **state)
{
    struct fixture *fixture = *state;

    close_store(fixture);
    remove_tree(fixture->top);
    free(fixture);
    return 0;
}

struct store_info info_of(const struct fixture *fixture)
{
    struct store_info info;

    OK(store_info(fixture->store, &info));
    return info;
}

uint64_t next_random(uint64_t *seed)
{
    uint64_t mixed = *seed += 0x9e3779b97f4a7c15U;

    mixed = (mixed ^ mixed >> 32) * 0xd6e8feb86659fd93U;
    mixed = (mixed ^ mixed >> 32) * 0xd6e8feb86659fd93U;
    return mixed ^ mixed >> 32;
}

uint8_t *new_text(size_t size, uint64_t seed)
{
    uint8_t *text = malloc(size + 1);

    assert_non_null(text);
    for (size_t at = 0; at < size;) {
        uint64_t word = next_random(&seed) % WORDS;
        uint64_t letters = next_random(&word);
        for (uint64_t left = 2 + letters % 7; left > 0 && at < size; left--)
            text[at++] = (uint8_t)('a' + (letters >>= 5) % 26);
        text[at++] = ' ';
    }
    return text;
}

uint8_t *new_noise(size_t size, uint64_t seed)
{
    uint8_t *noise = malloc(size + 1);

    assert_non_null(noise);
    for (size_t at = 0; at < size; at++)
        noise[at] = (uint8_t)next_random(&seed);
    return noise;
}

uint64_t make_node(const struct fixture *fixture, uint64_t dir, const char *name, mode_t mode)
{
    struct stat st;

    OK(store_make(fixture->store, dir, name, &(struct store_node){.mode = mode}, &st));
    return st.st_ino;
}

void put_bytes(const struct fixture *fixture, uint64_t ino, uint64_t offset, const uint8_t *data,
               size_t size)
{
    assert_int_equal(OK(store_write(fixture->store, ino, offset, data, size)), size);
}

uint64_t put_file(const struct fixture *fixture, const char *name, const uint8_t *data, size_t size)
{
    uint64_t ino = make_node(fixture, STORE_ROOT, name, S_IFREG | 0644);

    put_bytes(fixture, ino, 0, data, size);
    return ino;
}

struct stat stat_of(const struct fixture *fixture, uint64_t ino)
{
    struct stat st;

    OK(store_getattr(fixture->store, ino, &st));
    return st;
}

void assert_content(const struct fixture *fixture, uint64_t ino, const uint8_t *data, size_t size)
{
    uint8_t *found = malloc(size + 1);

    assert_non_null(found);
    memset(found, '?', size + 1);
    assert_int_equal(OK(store_read(fixture->store, ino, 0, found, size + 1)), size);
    assert_true(size == 0 || memcmp(found, data, size) == 0);
    free(found);
}

const char *numbered(const char *prefix, uint64_t number)
{
    static _Thread_local char name[STORE_NAME_MAX + 1];

    (void)snprintf(name, sizeof name, "%s%06llu", prefix, (unsigned long long)number);
    return name;
}
