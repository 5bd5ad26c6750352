/* What a loss costs in a store with snapshots, patches and many pages; and repairs that are cut
 * short. */
#include "tests/check/craft.h"
#include "tests/check/quick.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#define MANY 3000 /* files, which fill three pages of each table */
#define MIDDLE "docs/note001500"

static struct sights view_snapshot(const struct fixture *fixture, const char *name)
{
    struct fixture snapshot = *fixture;

    snapshot.options.snapshot = name;
    struct sights view = view_closed(&snapshot);
    assert_true(view.count > 0);
    return view;
}

static void assert_all_but_are_kept(const struct sights *before, const struct sights *after,
                                    size_t fewest, size_t most)
{
    size_t changed = 0;

    for (size_t i = 0; i < before->count; i++) {
        const struct sight *then = &before->items[i];
        const struct sight *now = view_find(after, then->path);
        changed += !sight_is_same(then, now);
        assert_true(!now || now->content == then->content);
    }
    assert_in_range(changed, fewest, most);
}

static void a_damaged_base_costs_its_patches_and_every_snapshot_is_named(void **state)
{
    struct fixture *fixture = *state;
    static const char *const names[] = {"one", "two", NULL};
    struct sights before[COUNT_OF(names)];
    uint8_t *zeros = calloc(1, DRAFT_SIZE);

    sample_fill(fixture, 10);
    open_store(fixture);
    OK(store_snapshot_create(fixture->store, "early", NULL));
    close_store(fixture);
    sample_add_history(fixture);
    for (size_t i = 0; i < COUNT_OF(names); i++)
        before[i] = view_snapshot(fixture, names[i]);
    damage_noise(fixture, 7, 100);
    open_store(fixture);
    assert_int_equal(store_read(fixture->store, ino_at(fixture, "last"), 0, zeros, 1), -EIO);
    sample_kill(fixture);

    struct outcome outcome = run_repair(fixture);
    assert_says(outcome, "/.bwtfs/snapshots/one/draft: bytes 0 to 64535 are lost");
    assert_says(outcome, "/.bwtfs/snapshots/two/draft: bytes 0");
    assert_says(outcome, "-> /.bwtfs/snapshots/two/final.damaged\n");
    assert_says(outcome, "\n/last: bytes 0 to 64535 are lost -> /last.damaged\n");
    assert_null(strstr(outcome.text, "early"));
    assert_int_equal(outcome.summary.snapshots, 3);
    assert_int_equal(outcome.summary.damaged_snapshots, 2);
    assert_int_equal(outcome.summary.damaged_files, 2);
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        struct sights after = view_snapshot(fixture, names[i]);
        assert_all_but_are_kept(&before[i], &after, i ? 2 : 1, i ? 2 : 1);
        assert_null(view_find(&after, "/draft"));
        assert_non_null(view_find(&after, "/draft.damaged"));
        LIST_FREE(&after);
        LIST_FREE(&before[i]);
    }
    open_store(fixture);
    OK(store_snapshot_delete(fixture->store, names, 2));
    close_store(fixture);
    free(zeros);
}

static void snapshots_share_their_pages_after_a_repair_as_before(void **state)
{
    struct fixture *fixture = *state;

    sample_fill(fixture, MANY);
    open_store(fixture);
    for (unsigned i = 0; i < 10; i++) {
        put_file(fixture, numbered("day", i), (const uint8_t *)&i, sizeof i);
        OK(store_snapshot_create(fixture->store, numbered("day", i), NULL));
    }
    reopen(fixture);
    uint64_t size = info_of(fixture).catalog_bytes;
    OK(store_unlink(fixture->store, STORE_ROOT, "big"));
    OK(store_snapshot_create(fixture->store, "in the log", NULL));
    OK(store_snapshot_delete(fixture->store, (const char *[]){"day000004"}, 1));
    sample_change(fixture);
    uint64_t digest = digest_of(fixture->store);
    sample_kill(fixture);
    struct sights before = view_snapshot(fixture, "in the log");
    struct backup backup = backup_take(fixture);
    flip_bit(backup_find(&backup, ".cat", 0), 0);
    backup_free(&backup);

    assert_int_equal(run_repair(fixture).summary.snapshots, 10);
    assert_int_equal(digest_closed(fixture), digest);
    struct sights after = view_snapshot(fixture, "in the log");
    assert_all_but_are_kept(&before, &after, 0, 0);
    open_store(fixture);
    assert_in_range(info_of(fixture).catalog_bytes, 1, 2 * size);
    LIST_FREE(&before);
    LIST_FREE(&after);
}

static void a_page_that_is_lost_in_both_copies_costs_its_own_rows(void **state)
{
    static const struct {
        enum table table;
        const char *finding;
        size_t fewest, most; /* paths that are not as they were */
    } losses[] = {
        {TABLE_INODES, "/" MIDDLE ": its size, mode, owner and times are lost", 900, 1300},
        {TABLE_NAMES, "it has no name -> /lost+found/#", 900, 1300},
        {TABLE_HASHES, "/docs: the hashes", 0, 0},
        {TABLE_EXTENTS, "/" MIDDLE ": bytes 0 to 49 are lost", 900, 1300},
        {TABLE_XATTRS, "/" MIDDLE ": its extended attributes may be lost", 100, MANY / 4 + 2},
        {TABLE_TOTALS, "which holds totals, is lost", 0, 0},
        {TABLE_SNAPSHOTS, "kept as 'recovered-1'", 0, 0},
        {TABLE_KEPT, "the snapshot 'one' is lost", 0, 0},
        {TABLE_PIECES, "-> /lost+found/chunk-", 100, 1300},
        {TABLE_CHUNKS, "which holds chunks, is lost", 0, 0},
        {TABLE_SEGMENTS, "which holds segments, is lost", 0, 0},
        {TABLE_PAGES, "which holds pages, is lost", 0, 0},
    };
    struct fixture *fixture = *state;
    struct craft craft;

    sample_fill(fixture, MANY);
    sample_add_history(fixture);
    struct backup backup = backup_take(fixture);
    struct sights before = view_closed(fixture);
    for (size_t i = 0; i < COUNT_OF(losses); i++) {
        enum table table = losses[i].table;
        print_message("# %s\n", table_shapes[table].name);
        backup_restore(fixture, &backup);
        craft_begin(&craft, fixture);
        struct entry entry = craft_entry(&craft, MIDDLE);
        const uint64_t *key = table == TABLE_NAMES ? KEY(entry.dir, entry.slot) : KEY(entry.ino);
        craft_lose_page(&craft, craft_leaf(&craft, table, craft.draft.next->roots[table], key));
        craft_abandon(&craft);
        assert_says(run_repair(fixture), losses[i].finding);
        struct sights after = view_closed(fixture);
        assert_all_but_are_kept(&before, &after, losses[i].fewest, losses[i].most);
        LIST_FREE(&after);
    }
    LIST_FREE(&before);
    backup_free(&backup);
}

static void a_lost_page_does_not_cost_the_changes_in_the_log(void **state)
{
    struct fixture *fixture = *state;
    struct craft craft;

    sample_fill(fixture, MANY);
    open_store(fixture);
    sample_change(fixture);
    struct sights before = view_of(fixture->store);
    sample_kill(fixture);
    craft_begin(&craft, fixture);
    craft_lose_page(&craft, craft_leaf(&craft, TABLE_EXTENTS,
                                       craft.draft.next->roots[TABLE_EXTENTS], KEY(STORE_ROOT)));
    craft_abandon(&craft);
    assert_says(run_repair(fixture), "/docs/note000001: bytes 0 to 9 are lost");
    struct sights after = view_closed(fixture);
    assert_true(sight_is_same(view_find(&before, "/fresh"), view_find(&after, "/fresh")));
    assert_non_null(view_find(&after, "/moved.damaged"));
    assert_null(view_find(&after, "/docs/note000002.damaged"));
    LIST_FREE(&before);
    LIST_FREE(&after);
}

/* ---- A process that dies in a repair. tests/crash cuts the power too. ---- */

static unsigned calls_left;

static bool is_dead(void)
{
    errno = EIO;
    return calls_left == 0 || --calls_left == 0;
}

static ssize_t mortal_write(int fd, const struct iovec *parts, int count, off_t offset)
{
    return is_dead() ? -1 : pwritev(fd, parts, count, offset);
}

static int mortal_rename(int from_dir, const char *from, int to_dir, const char *to)
{
    return is_dead() ? -1 : renameat(from_dir, from, to_dir, to);
}

static int mortal_unlink(int dir, const char *name, int flags)
{
    return is_dead() ? -1 : unlinkat(dir, name, flags);
}

/* The same paths with the same contents must come of it, wherever the first try ended. */
static void die_at_each_call(struct fixture *fixture)
{
    struct backup backup = backup_take(fixture);
    struct io_calls calls = quick_calls();
    unsigned lifetime = 0;

    calls.pwritev = mortal_write;
    calls.renameat = mortal_rename;
    calls.unlinkat = mortal_unlink;
    run_repair(fixture);
    struct sights wanted = view_closed(fixture);
    do {
        backup_restore(fixture, &backup);
        calls_left = ++lifetime;
        io_install(&calls);
        run_check(fixture, true);
        quick_start();
        struct outcome outcome = run_check(fixture, true);
        assert_string_equal(outcome.result < 0 ? outcome.text : "", "");
        assert_clean(fixture);
        open_store(fixture);
        close_store(fixture);
        struct sights view = view_closed(fixture);
        assert_all_but_are_kept(&wanted, &view, 0, wanted.count);
        for (size_t i = 0; i < wanted.count; i++)
            assert_non_null(view_find(&view, wanted.items[i].path));
        LIST_FREE(&view);
    } while (calls_left == 0);
    assert_true(lifetime > 5);
    LIST_FREE(&wanted);
    backup_free(&backup);
}

static void a_repair_of_lost_data_can_die_anywhere(void **state)
{
    sample_fill(*state, 10);
    sample_add_history(*state);
    open_store(*state);
    sample_change(*state);
    sample_kill(*state);
    damage_noise(*state, 1, 100);
    remove_files(*state, "/bwtfs.store");
    die_at_each_call(*state);
}

static void a_repair_without_any_index_can_die_anywhere(void **state)
{
    sample_fill(*state, 10);
    remove_files(*state, ".cat");
    damage_noise(*state, 1, 100);
    die_at_each_call(*state);
}

static void a_rebuild_from_the_segments_can_die_anywhere(void **state)
{
    sample_fill_with_remote(*state);
    remove_tree(((struct fixture *)*state)->path);
    damage_noise(*state, 1, 100);
    die_at_each_call(*state);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        BARE_TEST(a_damaged_base_costs_its_patches_and_every_snapshot_is_named),
        BARE_TEST(snapshots_share_their_pages_after_a_repair_as_before),
        BARE_TEST(a_page_that_is_lost_in_both_copies_costs_its_own_rows),
        BARE_TEST(a_lost_page_does_not_cost_the_changes_in_the_log),
        BARE_TEST(a_repair_of_lost_data_can_die_anywhere),
        BARE_TEST(a_repair_without_any_index_can_die_anywhere),
        BARE_TEST(a_rebuild_from_the_segments_can_die_anywhere),
    };

    quick_start();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
