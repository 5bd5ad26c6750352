/* The trees of pages against a plain array: merging, reading, comparing, and their accounts. */
#include "tests/store/fixture.h"

#include "fs/store/base/util.h"
#include "fs/store/control/parts.h"
#include "fs/store/index/draft.h"

#define KEYS 8000
#define HEAVY_BLOB 20000 /* a page holds few such rows, so the tree gets three levels */

struct bench {
    struct parts parts;
    struct manifest *manifest;
    uint64_t values[KEYS]; /* of each key's row; 0 if it has none */
    uint64_t seed;
};

static int set_up(void **state)
{
    struct bench *bench = calloc(1, sizeof *bench);
    assert_non_null(bench);
    parts_init(&bench->parts);
    OK(parts_connect(&bench->parts, false));
    OK(parts_prepare_ids(&bench->parts));
    bench->parts.catalog.in_memory = true;
    bench->manifest = manifest_new();
    assert_non_null(bench->manifest);
    bench->manifest->chunk_size = STORE_CHUNK_MIN;
    bench->seed = 1;
    *state = bench;
    return 0;
}

static int tear_down(void **state)
{
    struct bench *bench = *state;
    manifest_free(bench->manifest);
    parts_destroy(&bench->parts);
    free(bench);
    return 0;
}

/* The blob repeats the value's low byte, and its size follows from the value too. */
static uint32_t blob_size_of(uint64_t value)
{
    return value % 16 == 0 ? HEAVY_BLOB : (uint32_t)(value % 23);
}

static void change_range(struct bench *bench, struct draft *draft, size_t first, size_t count,
                         unsigned deleted_percent)
{
    static uint8_t blob[HEAVY_BLOB];
    for (size_t key = first; key < min64(first + count, KEYS); key++) {
        uint64_t value =
            next_random(&bench->seed) % 100 < deleted_percent ? 0 : next_random(&bench->seed) | 256;
        memset(blob, (uint8_t)value, blob_size_of(value));
        bench->values[key] = value;
        if (value)
            draft_put(draft, TABLE_CHUNKS,
                      &(struct row){(const uint64_t[CHUNK_COLUMNS]){key + 1, value}, blob,
                                    blob_size_of(value)});
        else
            draft_delete(draft, TABLE_CHUNKS, KEY(key + 1));
    }
}

static void assert_agrees(const uint64_t *values, struct view *view)
{
    struct cursor cursor;
    uint64_t row[CHUNK_COLUMNS];
    cursor_open(&cursor, view, TABLE_CHUNKS, KEY(0));
    for (size_t key = 0; key < KEYS; key++) {
        uint64_t value = values[key];
        if (key % 7 == 0)
            assert_int_equal(view_get(view, TABLE_CHUNKS, KEY(key + 1), row) ? row[1] : 0, value);
        if (!value)
            continue;
        assert_true(cursor_next(&cursor));
        assert_int_equal(cursor.row.values[0], key + 1);
        assert_int_equal(cursor.row.values[1], value);
        assert_int_equal(cursor.row.blob_size, blob_size_of(value));
        assert_true(!cursor.row.blob_size ||
                    cursor.row.blob[cursor.row.blob_size - 1] == (uint8_t)value);
    }
    assert_false(cursor_next(&cursor));
    cursor_close(&cursor);
    OK(view->error);
}

struct comparison {
    const uint64_t *before, *after;
    size_t count;
};

static int note_difference(void *context, const struct row *before, const struct row *after)
{
    struct comparison *comparison = context;
    uint64_t key = (before ? before : after)->values[0] - 1;
    assert_int_equal(before ? before->values[1] : 0, comparison->before[key]);
    assert_int_equal(after ? after->values[1] : 0, comparison->after[key]);
    comparison->count++;
    return 0;
}

static int count_page(void *context, uint64_t page)
{
    (void)page;
    ++*(size_t *)context;
    return 0;
}

/* Every page in the table of pages belongs to the tree, and its bytes are those that count as live.
 */
static void assert_no_page_leaks(struct bench *bench)
{
    struct view view;
    struct cursor cursor;
    size_t in_tree = 0;
    size_t listed = 0;
    uint64_t bytes = 0;
    view_init(&view, &bench->parts.pages, bench->manifest);
    OK(walk_own_pages(&view.source, TABLE_CHUNKS, view_root(&view, TABLE_CHUNKS), 0, 0, count_page,
                      &in_tree));
    cursor_open(&cursor, &view, TABLE_PAGES, KEY(0));
    for (; cursor_next(&cursor); listed++)
        bytes += cursor.row.values[PAGE_SIZE];
    cursor_close(&cursor);
    for (size_t i = 0; i < bench->manifest->table_pages.count; i++)
        bytes += bench->manifest->table_pages.items[i].place.size;
    assert_int_equal(listed, in_tree);
    assert_int_equal(bytes, manifest_live_bytes(bench->manifest));
}

/* Returns the number of pages that it wrote. */
static uint64_t commit_changes(struct bench *bench, size_t ranges, size_t longest,
                               unsigned deleted_percent)
{
    static uint64_t before[KEYS];
    struct comparison comparison = {before, bench->values, 0};
    struct manifest *old = bench->manifest;
    struct draft draft;
    struct view view;
    size_t differing = 0;
    memcpy(before, bench->values, sizeof before);
    OK(draft_begin(&draft, &bench->parts.pages, old,
                   &(struct draft_settings){bench->parts.marker.uuid, 0, 64 * KIB}));
    for (size_t i = 0; i < ranges; i++) {
        change_range(bench, &draft, longest >= KEYS ? 0 : next_random(&bench->seed) % KEYS,
                     longest >= KEYS ? KEYS : 1 + next_random(&bench->seed) % longest,
                     deleted_percent);
        if (i == 2)
            draft_flush(&draft);
    }
    assert_agrees(bench->values, &draft.view);
    OK(draft_prepare(&draft, &(struct catalog_tidying){4 * KIB, 500, UINT64_MAX, NULL}));
    OK(draft_commit(&draft, &bench->manifest));
    draft_end(&draft);

    /* From the files, not from what the draft has left in the cache. */
    pages_destroy(&bench->parts.pages);
    pages_init(&bench->parts.pages, &bench->parts.catalog);
    view_init(&view, &bench->parts.pages, old);
    assert_agrees(before, &view); /* which brings the old pages into the cache for comparing */
    view_init(&view, &bench->parts.pages, bench->manifest);
    assert_agrees(bench->values, &view);
    assert_no_page_leaks(bench);
    for (size_t key = 0; key < KEYS; key++)
        differing += before[key] != bench->values[key];
    OK(walk_differences(&view.source, TABLE_CHUNKS, old->roots[TABLE_CHUNKS],
                        bench->manifest->roots[TABLE_CHUNKS], note_difference, &comparison));
    assert_int_equal(comparison.count, differing);
    uint64_t written = bench->manifest->next_page - old->next_page;
    manifest_free(old);
    return written;
}

static void a_table_grows_changes_and_empties_as_an_array_does(void **state)
{
    struct bench *bench = *state;
    commit_changes(bench, 1, KEYS, 10);
    for (unsigned i = 0; i < 12; i++)
        commit_changes(bench, 1 + i % 5, i % 2 ? 3 : 2500, i % 3 == 0 ? 100 : 20);
    commit_changes(bench, 1, KEYS, 99);
    commit_changes(bench, 1, KEYS, 100);
    assert_int_equal(bench->manifest->roots[TABLE_CHUNKS], 0);
    assert_int_equal(manifest_live_bytes(bench->manifest), 0);
}

static void a_change_to_one_row_writes_only_the_pages_above_it(void **state)
{
    assert_true(commit_changes(*state, 1, KEYS, 0) > 100);
    for (unsigned i = 0; i < 3; i++)
        assert_in_range(commit_changes(*state, 1, 1, 0), 3, 6);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(a_table_grows_changes_and_empties_as_an_array_does, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(a_change_to_one_row_writes_only_the_pages_above_it, set_up,
                                        tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
