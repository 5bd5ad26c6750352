/* Holding what a cut has left against what the operations before it had promised. */
#include "fs/store/check/check.h"
#include "tests/crash/workload.h"

#include <glob.h>
#include <stdio.h>

static char verdict[2 * FAIL_TEXT_MAX];

static const char *say(const char *what, const char *detail)
{
    (void)snprintf(verdict, sizeof verdict, "%s: %s", what, detail);
    return verdict;
}

static void say_finding(void *context, const struct check_finding *finding)
{
    say(context, finding->message);
}

static const char *judge_by_fsck(const char *path, const char *when)
{
    const struct check_options options = {
        .threads = 1, .context = (void *)when, .found = say_finding};
    struct check_summary summary;
    int result = check_store(path, &options, &summary);

    return result < 0 ? say(when, fail_cause(result)) : summary.problems ? verdict : NULL;
}

/* The last moment before the cut, or NULL. */
static const struct moment *last_returned(const struct workload *workload, size_t cut)
{
    for (size_t i = workload->moments.count; i-- > 0;)
        if (workload->moments.items[i].ended <= cut)
            return &workload->moments.items[i];
    return NULL;
}

/* It must be the state of some moment from the last that made this promise. */
static bool is_allowed(const struct workload *workload, size_t cut, struct state state,
                       enum promise promise)
{
    for (size_t i = workload->moments.count; i-- > 0;) {
        const struct moment *moment = &workload->moments.items[i];
        if (moment->begun <= cut && state_is_same(moment->state, state))
            return true;
        if (moment->promise >= promise && moment->ended <= cut)
            break;
    }
    return false;
}

/* If the store's own disk dies too, the segments directory is a whole store by itself. */
static const char *judge_segments_alone(const struct workload *workload, size_t cut)
{
    struct store_options options = workload->fixture->options;
    const char *path = options.segments_dir;
    struct store *store = NULL;

    options.read_only = true;
    options.segments_dir = NULL;
    int result = store_open(path, &options, &store);
    if (result < 0)
        return say("opening the segments directory", fail_cause(result));
    bool allowed = is_allowed(workload, cut, state_of(store), PROMISE_PUBLISHED);
    OK(store_close(store));
    return allowed ? NULL : "the segments directory is as the store never was, or is too old";
}

/* Gives its name and size. */
static void find_newest_catalog(const struct fixture *fixture, const char *dir, char text[PATH_MAX])
{
    struct stat st = {0};
    glob_t found;

    (void)snprintf(text, PATH_MAX, "%s/store/%s/*.cat", fixture->top, dir);
    const char *path = glob(text, 0, NULL, &found) == 0 ? found.gl_pathv[found.gl_pathc - 1] : "";
    (void)stat(path, &st);
    (void)snprintf(text, PATH_MAX, "%s %lld", basename(path), (long long)st.st_size);
    globfree(&found);
}

static const char *judge_copies(const struct fixture *fixture)
{
    char first[PATH_MAX];
    char second[PATH_MAX];

    find_newest_catalog(fixture, "index", first);
    find_newest_catalog(fixture, "segments", second);
    return strcmp(first, second) == 0 ? NULL : "the catalog has only one copy";
}

static const char *judge_files(const struct workload *workload, size_t cut)
{
    const struct fixture *fixture = workload->fixture;
    const struct moment *last = last_returned(workload, cut);
    const char *wrong = judge_by_fsck(fixture->path, "fsck after the cut");

    if (!wrong && fixture->options.segments_dir)
        return judge_segments_alone(workload, cut);
    return !wrong && last && last->ended == cut && last->promise >= PROMISE_PACKED
               ? judge_copies(fixture)
               : wrong;
}

static const char *judge_open_store(const struct workload *workload, size_t cut, bool killed,
                                    bool being_made, struct store *store)
{
    const struct moment *last = last_returned(workload, cut);
    struct state state = state_of(store);
    struct store_info info;
    struct stat st;

    OK(store_info(store, &info));
    if (state.error)
        return say("reading", fail_cause(state.error));
    if (being_made ? info.inodes != 1
                   : !is_allowed(workload, cut, state, killed ? PROMISE_LOGGED : PROMISE_SYNCED))
        return "the store is as it never was, or has lost what was acknowledged";
    int result = store_make(store, STORE_ROOT, "after", &(struct store_node){.mode = S_IFREG}, &st);
    if (result < 0)
        return say("making a file", fail_cause(result));
    return last && st.st_ino <= last->last_ino ? "an inode number is given out again" : NULL;
}

const char *workload_judge(const struct workload *workload, size_t cut, bool killed)
{
    const struct fixture *fixture = workload->fixture;
    bool being_made = workload->trace.start <= 1 && !last_returned(workload, cut);
    const char *wrong = being_made ? NULL : judge_files(workload, cut);
    struct store *store = NULL;
    if (wrong)
        return wrong;

    int result = store_open(fixture->path, &fixture->options, &store);
    if (result < 0)
        return say("opening", fail_cause(result));
    wrong = judge_open_store(workload, cut, killed, being_made, store);
    result = store_close(store);
    if (wrong)
        return wrong;
    return result < 0 ? say("closing", fail_cause(result))
                      : judge_by_fsck(fixture->path, "fsck after recovery");
}
