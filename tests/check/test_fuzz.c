/*
 * Stores from someone else: rows, pages, manifests, log entries and chunks are garbled and then
 * given right checksums, so that the garbage gets as far as it can. Nothing may crash or hang, and
 * a repair must end in a clean store. `test_fuzz ROUNDS [FIRST]` runs other seeds, best under
 * sanitizers.
 */
#include "fs/store/disk/io.h"
#include "fs/store/piece/table.h"
#include "tests/check/craft.h"
#include "tests/check/quick.h"

#include <stdio.h>
#include <sys/time.h>
#include <unistd.h>

#define HANG_SECONDS 20 /* of CPU time */

static uint64_t rounds = 300;
static uint64_t first_seed;

struct fuzzing {
    struct fixture *fixture;
    struct backup closed, crashed;
    const struct backup *backup;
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
        uint8_t *byte = bytes + pick(fuzzing, pick(fuzzing, 2) ? size : min64(size, 64));
        *byte = (uint8_t)(pick(fuzzing, 2) ? pick(fuzzing, 256) : *byte + pick(fuzzing, 3) - 1);
    }
}

static uint64_t odd_value(struct fuzzing *fuzzing, uint64_t old)
{
    static const uint64_t values[] = {
        0,
        1,
        2,
        3,
        9,
        S_IFDIR | 0755,
        S_IFREG | 0644,
        S_IFLNK | 0777,
        CHUNK,
        UINT32_MAX,
        SLOT_LIMIT - 1,
        INO_LIMIT - 2,
        (uint64_t)1 << 46,
        (uint64_t)1 << 60,
        INT64_MAX,
        SOURCE_LOG,
        UINT64_MAX,
    };

    return pick(fuzzing, 3) ? values[pick(fuzzing, COUNT_OF(values))] : old + pick(fuzzing, 5) - 2;
}

static void garble_row(struct fuzzing *fuzzing, struct craft *craft, enum table table)
{
    struct crafted_row row;
    size_t nth = pick(fuzzing, pick(fuzzing, 2) ? 12 : 300);

    while (!craft_get(craft, table, KEY(0), nth, &row) && nth > 0)
        nth /= 2;
    if (pick(fuzzing, 4))
        draft_delete(&craft->draft, table, row.values);
    uint64_t *value = &row.values[pick(fuzzing, min64(table_shapes[table].columns, INODE_CTIME))];
    if (row.blob_size > 0 && pick(fuzzing, 4) == 0)
        garble(fuzzing, row.blob, row.blob_size);
    else
        *value = odd_value(fuzzing, *value);
    if (pick(fuzzing, 8))
        craft_put(craft, table, &row);
}

/* Half of the time the damage gets into a snapshot too. */
static void garble_rows(struct fuzzing *fuzzing)
{
    struct craft craft;
    struct crafted_row kept;

    craft_begin(&craft, fuzzing->fixture);
    for (size_t count = 1 + pick(fuzzing, 3); count > 0; count--)
        garble_row(fuzzing, &craft, (enum table)pick(fuzzing, TABLE_COUNT));
    if (pick(fuzzing, 2) && craft_get(&craft, TABLE_KEPT, KEY(0), pick(fuzzing, 2), &kept)) {
        draft_flush(&craft.draft);
        memcpy(kept.values + KEPT_ROOTS, craft.draft.next->roots, TREE_TABLES * sizeof(uint64_t));
        craft_put(&craft, TABLE_KEPT, &kept);
    }
    craft_end(&craft);
}

/* The page keeps its id, and gets a new place. */
static void garble_page(struct fuzzing *fuzzing)
{
    struct craft craft;
    struct crafted_row row;
    struct cached *entry = NULL;
    struct encoder out = {0};
    struct record_place place;

    craft_begin(&craft, fuzzing->fixture);
    for (size_t nth = pick(fuzzing, 24); !craft_get(&craft, TABLE_PAGES, KEY(0), nth, &row);)
        nth /= 2;
    OK(pages_get(&craft.draft.view.source, row.values[PAGE_ID], &entry));
    encode_bytes(&out, row.blob, RECORD_HEADER_SIZE);
    page_encode(page_in(entry), &out);
    pages_put(&craft.parts.pages, entry);
    uint8_t *body = out.bytes.items + RECORD_HEADER_SIZE;
    garble(fuzzing, body, out.bytes.count - RECORD_HEADER_SIZE);
    record_seal(fuzzing->store_seed, RECORD_RAW, row.values[PAGE_ID], out.bytes.items, body,
                out.bytes.count - RECORD_HEADER_SIZE);
    draft_free_page(&craft.draft, row.values[PAGE_ID]);
    OK(manifest_begin_file(&craft.parts.catalog, craft.parts.marker.uuid));
    OK(sealed_append(&craft.parts.catalog, out.bytes.items, (uint32_t)out.bytes.count, &place));
    OK(LIST_PUSH(&craft.draft.next->files,
                 ((struct catalog_file){place.file, place.size, place.size})));
    craft_put(&craft, TABLE_PAGES,
              &(struct crafted_row){
                  .values = {row.values[PAGE_ID], place.file, place.size, place.position}});
    assert_true(craft_end(&craft));
    LIST_FREE(&out.bytes);
}

/* Garbles the same record of that kind in each file with that ending. Returns its new header. */
static struct record_header garble_record(struct fuzzing *fuzzing, const char *ending,
                                          enum record_kind kind)
{
    const uint64_t seed = next_random(&fuzzing->seed);
    struct record_header header = {0};

    for (size_t i = 0; i < fuzzing->backup->count; i++) {
        const struct saved_file *file = &fuzzing->backup->items[i];
        struct id_list places = {0};
        struct record_header found;
        for (size_t at = 0;
             strstr(file->path, ending) && at < file->size &&
             record_verify(fuzzing->store_seed, file->bytes + at, file->size - at, &found);
             at += found.size)
            if (found.kind == kind)
                OK(LIST_PUSH(&places, at));
        if (places.count == 0 || (header.size && kind == RECORD_CHUNK)) {
            LIST_FREE(&places);
            continue;
        }
        uint8_t *bytes = malloc(file->size);
        assert_non_null(bytes);
        memcpy(bytes, file->bytes, file->size);
        fuzzing->seed = seed;
        uint8_t *record = bytes + places.items[pick(fuzzing, places.count)];
        record_parse(record, &header);
        garble(fuzzing, record + RECORD_HEADER_SIZE, header.size - RECORD_HEADER_SIZE);
        header.checksum =
            record_seal(fuzzing->store_seed, kind, header.id, record, record + RECORD_HEADER_SIZE,
                        header.size - RECORD_HEADER_SIZE);
        write_whole(file->path, bytes, file->size);
        free(bytes);
        LIST_FREE(&places);
    }
    assert_true(header.size > 0);
    return header;
}

static void garble_manifest(struct fuzzing *fuzzing)
{
    garble_record(fuzzing, ".cat", RECORD_MANIFEST);
}

static void garble_log(struct fuzzing *fuzzing)
{
    garble_record(fuzzing, ".log", RECORD_ENTRY);
}

static void garble_chunk(struct fuzzing *fuzzing)
{
    struct record_header header = garble_record(fuzzing, ".seg", RECORD_CHUNK);
    struct crafted_row row;
    struct craft craft;

    craft_begin(&craft, fuzzing->fixture);
    assert_true(craft_get(&craft, TABLE_CHUNKS, KEY(header.id), 0, &row));
    row.values[CHUNK_CHECKSUM] = header.checksum;
    craft_put(&craft, TABLE_CHUNKS, &row);
    craft_end(&craft);
}

static void replace_file(struct fuzzing *fuzzing)
{
    const char *path = fuzzing->backup->items[pick(fuzzing, fuzzing->backup->count)].path;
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
    struct store_scrub found;
    struct stat st;

    if (store_open(fixture->path, &fixture->options, &fixture->store) < 0)
        return;
    digest_of(fixture->store);
    store_scrub(fixture->store, NULL, NULL, &found);
    if (store_resolve(fixture->store, "big", &st) == 0)
        store_write(fixture->store, st.st_ino, 100, "more", 4);
    if (store_resolve(fixture->store, "docs", &st) == 0) {
        store_unlink(fixture->store, st.st_ino, numbered("note", 0));
        store_rename(fixture->store, st.st_ino, "inner", STORE_ROOT, "outer", 0);
    }
    store_snapshot_delete(fixture->store, (const char *[]){"one"}, 1);
    store_compact(fixture->store, NULL, NULL, NULL);
    store_close(fixture->store);
    fixture->store = NULL;
}

static bool fuzz_once(struct fuzzing *fuzzing, uint64_t round)
{
    static void (*const garblers[])(struct fuzzing *) = {
        garble_rows,     garble_rows, garble_rows, garble_rows,  garble_page,  garble_page,
        garble_manifest, garble_log,  garble_log,  garble_chunk, replace_file,
    };
    void (*garbler)(struct fuzzing *) = garblers[round % COUNT_OF(garblers)];

    setitimer(ITIMER_PROF, &(struct itimerval){.it_value.tv_sec = HANG_SECONDS}, NULL);
    fuzzing->seed = round;
    fuzzing->backup =
        garbler == garble_log || pick(fuzzing, 3) == 0 ? &fuzzing->crashed : &fuzzing->closed;
    backup_restore(fuzzing->fixture, fuzzing->backup);
    garbler(fuzzing);
    if (pick(fuzzing, 2))
        use_store(fuzzing->fixture);
    struct outcome outcome = run_check(fuzzing->fixture, true);
    if (outcome.result == 0)
        outcome = run_check(fuzzing->fixture, false);
    /* What needs a newer program, has no ids left, or is no file at all, may be refused. */
    bool refused = outcome.result == -EPROTONOSUPPORT || outcome.result == -EOVERFLOW ||
                   (outcome.result < 0 && garbler == replace_file);
    if (*outcome.text && !refused)
        print_error("round %llu: %s", (unsigned long long)round, outcome.text);
    return refused || !*outcome.text;
}

static void a_crafted_store_is_survived_and_repaired(void **state)
{
    struct fuzzing fuzzing = {.fixture = *state};
    struct craft craft;
    unsigned failures = 0;

    sample_fill(*state, ENTRIES_UNHASHED_MAX + 10);
    sample_add_history(*state);
    fuzzing.closed = backup_take(*state);
    craft_begin(&craft, *state);
    fuzzing.store_seed = craft.parts.log.seed;
    craft_abandon(&craft);
    open_store(*state);
    OK(store_snapshot_create(fuzzing.fixture->store, "three", NULL));
    sample_change(*state);
    sample_kill(*state);
    fuzzing.crashed = backup_take(*state);
    for (uint64_t round = first_seed; round < first_seed + rounds; round++)
        failures += !fuzz_once(&fuzzing, round);
    backup_free(&fuzzing.closed);
    backup_free(&fuzzing.crashed);
    assert_int_equal(failures, 0);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {BARE_TEST(a_crafted_store_is_survived_and_repaired)};

    rounds = argc > 1 ? strtoull(argv[1], NULL, 10) : rounds;
    first_seed = argc > 2 ? strtoull(argv[2], NULL, 10) : 0;
    quick_start();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
