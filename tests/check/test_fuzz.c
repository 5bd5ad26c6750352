/*
 * Stores from someone else: rows, pages, catalogs and records are garbled and then given right
 * checksums, so that the garbage gets as far as it can. Nothing may crash or hang, and a repair
 * must end in a clean store. `test_fuzz ROUNDS [FIRST]` runs other seeds, best under sanitizers.
 */
#include "codec/bytes.h"
#include "fs/store/catalog/file.h"
#include "fs/store/data/record.h"
#include "fs/store/disk/io.h"
#include "fs/store/index/schema.h"
#include "fs/store/index/vfs.h"
#include "tests/check/craft.h"
#include "tests/check/quick.h"

#include <stdio.h>
#include <sys/time.h>
#include <unistd.h>

#define HANG_SECONDS 20 /* of CPU time */

static uint64_t rounds = 200;
static uint64_t first_seed;

struct fuzzing {
    struct fixture *fixture;
    struct backup backup;
    uint64_t store_seed, seed;
};

static size_t pick(struct fuzzing *fuzzing, size_t below)
{
    return (size_t)(next_random(&fuzzing->seed) % below);
}

/* Half of the changes go to the first bytes, where headers are. */
static void garble(struct fuzzing *fuzzing, uint8_t *bytes, size_t size)
{
    for (size_t count = 1 + pick(fuzzing, 4); count > 0; count--) {
        uint8_t *byte = bytes + pick(fuzzing, pick(fuzzing, 2) ? size : min64(size, 128));
        *byte = (uint8_t)(pick(fuzzing, 2) ? pick(fuzzing, 256) : *byte + pick(fuzzing, 3) - 1);
    }
}

static uint8_t *copy_of(const struct saved_file *file)
{
    uint8_t *bytes = malloc(file->size);

    assert_non_null(bytes);
    return memcpy(bytes, file->bytes, file->size);
}

static void garble_rows(struct fuzzing *fuzzing)
{
    static const char *const columns[TABLE_COUNT][12] = {
        {"ino", "parent", "mode", "links", "size", "stored", "rdev", "mtime", "mtime_ns"},
        {"dir", "slot", "name", "ino", "type"},
        {"ino", "off", "length", "source", "start", "digest"},
        {"ino", "name", "value"},
        {"id", "segment", "position", "stored", "content", "live", "shared", "stale", "decay"},
        {"id", "size", "live", "sealed"},
        {"value"},
    };
    static const char *const values[] = {
        "0",          "1",     "2",     "3",          "9",       "-1",      "16877",
        "33188",      "41471", "65536", "4294967295", "1 << 46", "1 << 60", "1 << 63",
        "~(1 << 63)", "NULL",  "1.5",   "'..'",       "x''",     "x'2e2e'", "zeroblob(70000)",
    };
    char sql[256];

    for (size_t count = 1 + pick(fuzzing, 3); count > 0; count--) {
        size_t table = pick(fuzzing, TABLE_COUNT);
        const char *name = table_shapes[table].name;
        const char *key = table == TABLE_STATE ? "name" : columns[table][table == TABLE_NAMES];
        const char *column = NULL;
        while (!column)
            column = columns[table][pick(fuzzing, COUNT_OF(columns[0]))];
        (void)snprintf(sql, sizeof sql,
                       "UPDATE OR REPLACE %s SET %s = %s WHERE %s = (SELECT %s FROM %s LIMIT 1 "
                       "OFFSET %zu %% (SELECT count(*) FROM %s))",
                       name, column, values[pick(fuzzing, COUNT_OF(values))], key, key, name,
                       pick(fuzzing, 25), name);
        craft_rows(fuzzing->fixture, sql);
    }
}

static void garble_page(struct fuzzing *fuzzing)
{
    const struct saved_file *file = backup_find(&fuzzing->backup, "index.db", 0);
    uint8_t *bytes = copy_of(file);
    size_t number = pick(fuzzing, file->size / INDEX_PAGE_SIZE);
    uint8_t *page = bytes + number * INDEX_PAGE_SIZE;
    size_t body = INDEX_PAGE_SIZE - INDEX_PAGE_CHECK_SIZE;

    /* Rows fill a page from its end. */
    size_t skip = pick(fuzzing, 2) ? 0 : body - 200;
    garble(fuzzing, page + skip, body - skip);
    put_le64(page + body, vfs_page_check(fuzzing->store_seed, number + 1, page));
    write_whole(file->path, bytes, file->size);
    free(bytes);
}

static void garble_catalog(struct fuzzing *fuzzing)
{
    const struct saved_file *saved = backup_find(&fuzzing->backup, ".cat", 0);
    char path[PATH_MAX + 16];
    struct catalog_file file;
    struct shelf shelf;

    (void)snprintf(path, sizeof path, "%s/segments", fuzzing->fixture->path);
    shelf_init(&shelf, (int)OK(io_open_path(path)), CATALOG_SUFFIX);
    OK(catalog_file_begin(&file, &shelf, fuzzing->store_seed, get_le64(saved->bytes + 8), 0, 0));
    OK(LIST_RESERVE(&file.entries, CATALOG_BLOCK_SIZE));
    assert_int_equal(bwc_decode(file.context, saved->bytes + CATALOG_HEADER_SIZE,
                                saved->size - CATALOG_HEADER_SIZE, file.entries.items,
                                CATALOG_BLOCK_SIZE, &file.entries.count),
                     BWC_OK);
    garble(fuzzing, file.entries.items, file.entries.count);
    file.label.next_ino = next_random(&fuzzing->seed) >> pick(fuzzing, 64);
    file.label.time = next_random(&fuzzing->seed) >> pick(fuzzing, 64);
    OK(catalog_file_end(&file, 0));
    shelf_destroy(&shelf);
    io_close(&shelf.dir);
    assert_int_equal(unlink(backup_find(&fuzzing->backup, "index.db", 0)->path), 0);
}

static void garble_record(struct fuzzing *fuzzing)
{
    const struct saved_file *file = backup_find(&fuzzing->backup, ".seg", pick(fuzzing, 3));
    uint8_t *bytes = copy_of(file);
    struct record_header header;

    assert_true(record_parse(bytes, &header));
    garble(fuzzing, bytes, header.size);
    record_seal(fuzzing->store_seed, get_le64(bytes + 8), bytes, header.size);
    write_whole(file->path, bytes, file->size);
    free(bytes);
}

static void replace_file(struct fuzzing *fuzzing)
{
    const char *path = fuzzing->backup.items[pick(fuzzing, fuzzing->backup.count)].path;
    size_t kind = pick(fuzzing, 3);

    assert_int_equal(unlink(path), 0);
    assert_int_equal(kind == 0   ? mkfifo(path, 0600)
                     : kind == 1 ? mkdir(path, 0700)
                                 : symlink("nowhere", path),
                     0);
}

/* Whatever these answer is fine. */
static void use_store(struct fixture *fixture)
{
    struct stat st;

    if (store_open(fixture->path, &fixture->options, &fixture->store) < 0)
        return;
    digest_of(fixture->store);
    if (store_resolve(fixture->store, "big", &st) == 0)
        store_write(fixture->store, st.st_ino, 100, "more", 4);
    if (store_resolve(fixture->store, "docs", &st) == 0) {
        store_unlink(fixture->store, st.st_ino, numbered("note", 0));
        store_rename(fixture->store, st.st_ino, "inner", STORE_ROOT, "outer", 0);
    }
    store_compact(fixture->store, NULL, NULL, NULL);
    store_close(fixture->store);
    fixture->store = NULL;
}

static bool fuzz_once(struct fuzzing *fuzzing, uint64_t round)
{
    static void (*const garblers[])(struct fuzzing *) = {
        garble_rows, garble_rows,    garble_rows,   garble_page,
        garble_page, garble_catalog, garble_record, replace_file,
    };

    setitimer(ITIMER_PROF, &(struct itimerval){.it_value.tv_sec = HANG_SECONDS}, NULL);
    fuzzing->seed = round;
    backup_restore(fuzzing->fixture, &fuzzing->backup);
    garblers[round % COUNT_OF(garblers)](fuzzing);
    if (pick(fuzzing, 2))
        use_store(fuzzing->fixture);
    struct outcome outcome = run_check(fuzzing->fixture, true);
    if (outcome.result == 0)
        outcome = run_check(fuzzing->fixture, false);
    /* What needs a newer program, has no ids left, or is no file at all, may be refused. */
    bool refused = outcome.result == -EPROTONOSUPPORT || outcome.result == -EOVERFLOW ||
                   (outcome.result < 0 && garblers[round % COUNT_OF(garblers)] == replace_file);
    if (*outcome.text && !refused)
        print_error("round %llu: %s", (unsigned long long)round, outcome.text);
    return refused || !*outcome.text;
}

static void a_crafted_store_is_survived_and_repaired(void **state)
{
    struct fuzzing fuzzing = {.fixture = *state};
    unsigned failures = 0;

    sample_fill(*state, 150);
    fuzzing.backup = backup_take(*state);
    fuzzing.store_seed = craft_seed(*state);
    for (uint64_t round = first_seed; round < first_seed + rounds; round++)
        failures += !fuzz_once(&fuzzing, round);
    backup_free(&fuzzing.backup);
    assert_int_equal(failures, 0);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {CHECK_TEST(a_crafted_store_is_survived_and_repaired)};

    rounds = argc > 1 ? strtoull(argv[1], NULL, 10) : rounds;
    first_seed = argc > 2 ? strtoull(argv[2], NULL, 10) : 0;
    quick_start();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
