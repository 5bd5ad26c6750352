/*
 * Every file of a store is damaged in every way, and each time the same must hold: no wrong byte,
 * name or attribute is read; fsck notices; and a repair names all that it cannot bring back.
 * No name that had been packed is lost. The stores have no parity, which would hide most of this.
 * `test_damage N` is a soak, with N times as many bits flipped.
 */
#include "tests/check/quick.h"
#include "tests/check/sample.h"

#include <stdio.h>
#include <unistd.h>

#define FLIPS_PER_FILE 6
#define FILES 300

static size_t effort = 1;

struct trial {
    struct fixture *fixture;
    struct backup backup;
    struct sights truth, packed;
    bool crashed;
    char what[PATH_MAX + 64];
};

static bool ends_with(const char *text, const char *ending)
{
    return strcmp(text + excess(strlen(text), strlen(ending)), ending) == 0;
}

static void require(const struct trial *trial, bool holds, const char *what, const char *detail)
{
    if (!holds)
        print_error("after %s: %s: %s\n", trial->what, what, detail);
    assert_true(holds);
}

/* Returns whether all is as it was. */
static bool assert_nothing_wrong_is_read(const struct trial *trial)
{
    struct sights view = view_closed(trial->fixture);
    bool whole = view.count == trial->truth.count;
    bool any_error = view.count == 0;

    for (size_t i = 0; i < view.count; i++) {
        const struct sight *sight = &view.items[i];
        require(trial,
                sight->error == -EIO || sight_is_same(sight, view_find(&trial->truth, sight->path)),
                "read wrongly", sight->path);
        any_error |= sight->error != 0;
    }
    require(trial, whole || any_error, "names", "missing without an error");
    LIST_FREE(&view);
    return !any_error;
}

static bool is_named(const char *text, const char *path)
{
    char line[VIEW_PATH_MAX + 4];

    (void)snprintf(line, sizeof line, "\n%s: ", *path ? path : "/");
    return strstr(text, line) || strstr(text, line + 1) == text;
}

static bool parent_is_named(const char *text, const char *path)
{
    char parent[VIEW_PATH_MAX];

    (void)snprintf(parent, sizeof parent, "%.*s", (int)(strrchr(path, '/') - path), path);
    return is_named(text, parent);
}

static bool has_damaged_name(const struct sights *view, const char *path)
{
    char renamed[VIEW_PATH_MAX + 16];

    (void)snprintf(renamed, sizeof renamed, "%s.damaged", path);
    return view_find(view, renamed) != NULL;
}

static void assert_losses_are_named(const struct trial *trial, const char *text, bool loses_nothing)
{
    struct sights view = view_closed(trial->fixture);
    bool rolled_back = trial->crashed && strstr(text, "the log ");

    require(trial, view.count > 0, "the repaired store", "cannot be opened");
    for (size_t i = 0; i < trial->truth.count && !rolled_back; i++) {
        const struct sight *then = &trial->truth.items[i];
        const struct sight *now = view_find(&view, then->path);
        if (sight_is_same(then, now))
            continue;
        require(trial, now || has_damaged_name(&view, then->path), "a name is lost", then->path);
        require(trial, !loses_nothing, "lost without need", then->path);
        require(trial, !now || now->content == then->content, "wrong bytes", then->path);
        require(trial,
                !*then->path || is_named(text, then->path) ||
                    (!now && parent_is_named(text, then->path)),
                "changed without a word", then->path);
    }
    for (size_t i = 0; i < trial->packed.count; i++) {
        const char *path = trial->packed.items[i].path;
        require(trial,
                !view_find(&trial->truth, path) || view_find(&view, path) ||
                    has_damaged_name(&view, path),
                "a name that was packed is lost", path);
    }
    for (size_t i = 0; i < view.count; i++)
        require(trial, view.items[i].error == 0, "unreadable after repair", view.items[i].path);
    LIST_FREE(&view);
}

/* Judges the damage that has just been done, and undoes it. */
static void judge(struct trial *trial, const struct saved_file *file)
{
    bool holds_data = ends_with(file->path, ".seg") || ends_with(file->path, ".log");
    bool is_derived = ends_with(file->path, "/stamp") || ends_with(file->path, ".hint") ||
                      ends_with(file->path, "/ledger");
    bool whole = assert_nothing_wrong_is_read(trial);
    struct outcome outcome = run_check(trial->fixture, true);
    char *text = strdup(outcome.text);

    require(trial, outcome.result == 0, "the repair failed", text);
    require(trial, outcome.summary.repaired || (whole && (trial->crashed || is_derived)), "fsck",
            "noticed nothing");
    require(trial, !*run_check(trial->fixture, false).text, "not clean after", text);
    assert_losses_are_named(trial, text, !holds_data);
    free(text);
    backup_restore(trial->fixture, &trial->backup);
}

static void damage_file(struct trial *trial, const struct saved_file *file, uint64_t *seed)
{
    size_t flips = effort * FLIPS_PER_FILE;
    size_t stretch = file->size * 8 / flips;

    for (size_t i = 0; i < flips; i++) {
        size_t bit = i * file->size * 8 / flips + (size_t)(next_random(seed) % max64(stretch, 1));
        (void)snprintf(trial->what, sizeof trial->what, "flipping bit %zu of %s", bit, file->path);
        flip_bit(file, bit);
        judge(trial, file);
    }
    const size_t lengths[] = {0, file->size / 2, file->size - 1};
    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
        (void)snprintf(trial->what, sizeof trial->what, "cutting %s to %zu", file->path,
                       lengths[i]);
        write_whole(file->path, file->bytes, lengths[i]);
        judge(trial, file);
    }
    if (ends_with(file->path, "store/segments/bwtfs.segments"))
        return; /* a missing copy of the marker is simply made again */
    (void)snprintf(trial->what, sizeof trial->what, "deleting %s", file->path);
    assert_int_equal(unlink(file->path), 0);
    judge(trial, file);
}

static void damage_each_file(struct fixture *fixture, bool crashed)
{
    struct trial trial = {fixture, .packed = view_closed(fixture), .crashed = crashed};
    uint64_t seed = effort;

    if (crashed) {
        open_store(fixture);
        sample_change(fixture);
        sample_kill(fixture);
    }
    trial.backup = backup_take(fixture);
    trial.truth = view_closed(fixture);
    assert_clean(fixture);
    assert_true(trial.truth.count > 5);
    for (size_t i = 0; i < trial.backup.count; i++) {
        const struct saved_file *file = &trial.backup.items[i];
        if (file->size > 0 && !ends_with(file->path, "reserve"))
            damage_file(&trial, file, &seed);
    }
    backup_free(&trial.backup);
    LIST_FREE(&trial.truth);
    LIST_FREE(&trial.packed);
}

static void any_damage_to_a_closed_store_is_found_and_only_damaged_data_is_lost(void **state)
{
    sample_fill(*state, FILES);
    sample_add_history(*state);
    damage_each_file(*state, false);
}

static void any_damage_after_a_crash_is_harmless_or_reported(void **state)
{
    sample_fill(*state, FILES);
    damage_each_file(*state, true);
}

static void any_damage_to_a_segments_directory_is_found(void **state)
{
    ((struct fixture *)*state)->options.grace = 0; /* so that every file there is in use */
    sample_fill_with_remote(*state);
    ((struct fixture *)*state)->options.segments_dir = NULL;
    damage_each_file(*state, false);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        BARE_TEST(any_damage_to_a_closed_store_is_found_and_only_damaged_data_is_lost),
        BARE_TEST(any_damage_after_a_crash_is_harmless_or_reported),
        BARE_TEST(any_damage_to_a_segments_directory_is_found),
    };

    effort = argc > 1 ? max64(strtoul(argv[1], NULL, 10), 1) : 1;
    quick_start();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
