/* Removes depth first, with a stack of its own, so that depth is not limited by recursion. */
#include "tools/import/surplus.h"

#include "tools/cli/memory.h"
#include "tools/tree/path.h"

#include <errno.h>
#include <string.h>

/* A directory that is being emptied. */
struct level {
    struct held dir; /* the first level's is borrowed */
    char *path;
    struct listing listing;
    size_t next;
    bool keeps_something;
};

struct levels LIST_OF(struct level);

static void descend(struct import_job *job, struct levels *levels, const struct held *dir,
                    const char *path)
{
    struct level level = {.dir = *dir, .path = xstrdup(path)};
    int result = job->sink.calls->list(&job->sink, dir, &level.listing);

    if (result < 0)
        job_fail(job, path, result);
    level.keeps_something = result < 0;
    listing_sort(&level.listing, listing_by_name);
    XPUSH(levels, level);
}

/* Removes the entry that `level` is at. */
static void remove_entry(struct import_job *job, struct level *level, const char *path, mode_t mode)
{
    const char *name = level->listing.items[level->next - 1].name;
    int result =
        job->dry_run ? 0 : job->sink.calls->remove(&job->sink, &level->dir, name, S_ISDIR(mode));

    if (result < 0) {
        job_fail(job, path, fail(-result, "not removed from the store: %s", fail_cause(result)));
        level->keeps_something = true;
    } else {
        job_note(job, IMPORT_REMOVED, path, mode);
    }
}

static void ascend(struct import_job *job, struct levels *levels)
{
    struct level *level = &levels->items[--levels->count];

    if (levels->count > 0) {
        sink_release(&level->dir);
        if (level->keeps_something)
            level[-1].keeps_something = true;
        else
            remove_entry(job, &level[-1], level->path, S_IFDIR);
    }
    listing_free(&level->listing);
    free(level->path);
}

static bool is_above(const struct levels *levels, const struct held *dir)
{
    for (size_t i = 0; i < levels->count; i++)
        if (levels->items[i].dir.st.st_ino == dir->st.st_ino)
            return true;
    return false;
}

static int enter(struct import_job *job, struct levels *levels, const char *name, const char *path)
{
    const struct level *level = &levels->items[levels->count - 1];
    struct held dir;
    int result = job->sink.calls->lookup(&job->sink, &level->dir, name, &dir);

    if (result == 0 && is_above(levels, &dir))
        result = fail(ELOOP, "this directory lies inside itself; 'bwtfs fsck' tells more");
    if (result < 0)
        sink_release(&dir);
    else
        descend(job, levels, &dir, path);
    return result;
}

static bool is_wanted(const struct import_job *job, const struct listing *wanted,
                      const struct entry *entry, const char *path)
{
    const struct entry *found =
        wanted->count ? bsearch(entry, wanted->items, wanted->count, sizeof *entry, listing_by_name)
                      : NULL;

    return found && !(job->delete_excluded &&
                      excludes_match(&job->excludes, path, S_ISDIR(found->st.st_mode)));
}

static void step(struct import_job *job, struct levels *levels, const struct listing *wanted)
{
    struct level *level = &levels->items[levels->count - 1];
    const struct entry *entry = &level->listing.items[level->next++];
    bool is_directory = S_ISDIR(entry->st.st_mode);
    char *path = path_join(level->path, entry->name);
    int result = 0;

    fail_clear();
    if (levels->count > 1 || !is_wanted(job, wanted, entry, path)) {
        if (!job->delete_excluded && excludes_match(&job->excludes, path, is_directory))
            level->keeps_something = true;
        else if (entry->error)
            result = entry->error;
        else if (is_directory)
            result = enter(job, levels, entry->name, path);
        else
            remove_entry(job, level, path, entry->st.st_mode);
    }
    if (result < 0) {
        job_fail(job, path, result);
        level->keeps_something = true;
    }
    free(path);
}

bool surplus_remove(struct import_job *job, const struct held *dir, const char *path,
                    struct listing *wanted)
{
    struct listing nothing = {0};
    struct levels levels = {0};
    bool complete = true;

    if (!wanted)
        wanted = &nothing;
    listing_sort(wanted, listing_by_name);
    descend(job, &levels, dir, path);
    while (levels.count > 0) {
        struct level *level = &levels.items[levels.count - 1];

        if (level->next < level->listing.count && !job_must_stop(job)) {
            step(job, &levels, wanted);
        } else {
            level->keeps_something |= level->next < level->listing.count;
            complete = !level->keeps_something;
            ascend(job, &levels);
        }
    }
    LIST_FREE(&levels);
    return complete;
}
