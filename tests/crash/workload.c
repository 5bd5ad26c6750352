#include "tests/crash/workload.h"

#include "fs/store/check/check.h"
#include "tests/check/view.h"

#include <fcntl.h>
#include <stdio.h>
#include <syslog.h>

#define NAMES 7
#define BURST 9
#define BIG_CHUNKS 2
#define WRITE_MAX (24 * KIB)

static char verdict[2 * FAIL_TEXT_MAX];

static uint64_t pick(struct workload *workload, uint64_t below)
{
    return next_random(&workload->seed) % below;
}

static void note_moment(struct workload *workload, size_t begun, uint64_t digest, bool acknowledged)
{
    struct moment moment = {digest, begun, workload->trace.events.count, acknowledged};

    OK(LIST_PUSH(&workload->moments, moment));
}

/* The filesystem's plain refusals are part of the work. */
static int after_change(struct workload *workload, size_t begun, int64_t result)
{
    if (result == -ENOENT || result == -EEXIST || result == -EINVAL || result == -EISDIR)
        return 0;
    if (result >= 0)
        note_moment(workload, begun, digest_of(workload->fixture->store), false);
    return result < 0 ? (int)result : 0;
}

#define CHANGE(workload, call)                                                                     \
    (begun = (workload)->trace.events.count, after_change(workload, begun, call))

static int make(struct workload *workload, const char *name, mode_t mode, uint64_t *ino)
{
    struct store *store = workload->fixture->store;
    const struct store_node node = {.mode = mode, .target = "somewhere"};
    struct stat st = {0};
    size_t begun = 0;
    int result = CHANGE(workload, store_make(store, STORE_ROOT, name, &node, &st));

    if (result == 0)
        result = store_lookup(store, STORE_ROOT, name, &st);
    *ino = st.st_ino;
    return result;
}

static int write_some(struct workload *workload, uint64_t ino, uint64_t offset)
{
    size_t size = 1 + (size_t)pick(workload, pick(workload, 3) ? WRITE_MAX : 300);
    uint8_t *data = (pick(workload, 2) ? new_text : new_noise)(size, workload->seed);
    size_t begun = 0;
    int result = CHANGE(workload, store_write(workload->fixture->store, ino, offset, data, size));

    free(data);
    return result;
}

static int replace_file(struct workload *workload)
{
    uint64_t ino = 0;
    size_t begun = 0;
    int result = make(workload, "new", S_IFREG | 0600, &ino);

    if (result == 0)
        result = write_some(workload, ino, 0);
    return result < 0 ? result
                      : CHANGE(workload, store_rename(workload->fixture->store, STORE_ROOT, "new",
                                                      STORE_ROOT, "settings", 0));
}

static int change_big_file(struct workload *workload, bool punches)
{
    struct store *store = workload->fixture->store;
    uint8_t *data = new_noise(BIG_CHUNKS * CHUNK, workload->seed);
    uint64_t ino = 0;
    size_t begun = 0;
    int result = make(workload, "big", S_IFREG | 0600, &ino);

    if (result == 0 && punches)
        result = CHANGE(workload, store_allocate(store, ino, FALLOC_FL_ZERO_RANGE, 0, CHUNK));
    else if (result == 0)
        result = CHANGE(workload, store_write(store, ino, 0, data, BIG_CHUNKS * CHUNK));
    free(data);
    return result;
}

static int change_file(struct workload *workload, const char *name, uint64_t ino)
{
    struct store *store = workload->fixture->store;
    const char *other = numbered("file", pick(workload, NAMES));
    uint64_t offset = pick(workload, WRITE_MAX);
    struct stat st = {.st_size = (off_t)offset, .st_mode = 0640};
    size_t begun = 0;

    switch (pick(workload, 14)) {
    case 0:
        return CHANGE(workload, store_unlink(store, STORE_ROOT, name));
    case 1:
        return CHANGE(workload, store_rename(store, STORE_ROOT, name, STORE_ROOT, other, 0));
    case 2:
        return CHANGE(workload, store_link(store, ino, STORE_ROOT, other, &st));
    case 3:
        return CHANGE(workload,
                      store_setattr(store, ino, &st, STORE_SET_SIZE | STORE_SET_MODE, NULL));
    case 4:
        return CHANGE(workload, store_setxattr(store, ino, "user.note", other, strlen(other), 0));
    case 5:
        return CHANGE(workload, store_allocate(store, ino, FALLOC_FL_ZERO_RANGE, offset, 5000));
    case 6:
        return store_lookup(store, STORE_ROOT, other, &st) < 0
                   ? 0
                   : CHANGE(workload, store_clone(store, st.st_ino, 0, ino, offset, WRITE_MAX));
    case 7:
        return make(workload, numbered("node", offset % NAMES), offset % 2 ? S_IFLNK : S_IFDIR,
                    &ino);
    default:
        return write_some(workload, ino, offset);
    }
}

static int burst(struct workload *workload)
{
    int result = 0;

    for (int i = 0; result == 0 && i < BURST; i++) {
        char name[STORE_NAME_MAX + 1];
        uint64_t ino = 0;
        (void)snprintf(name, sizeof name, "%s", numbered("file", pick(workload, NAMES)));
        result = make(workload, name, S_IFREG | 0644, &ino);
        if (result == 0)
            result = change_file(workload, name, ino);
    }
    return result;
}

static int keep(struct fixture *fixture, char step)
{
    struct store *store = fixture->store;

    if (step == 's' || step == 'p')
        return step == 's' ? store_sync(store) : store_pack(store);
    if (step != 'c')
        return store_compact(store, step == 'R' ? &fixture->options.recipe : NULL, NULL, NULL);
    fixture->store = NULL;
    return store_close(store);
}

static int run_step(struct workload *workload, char step)
{
    struct fixture *fixture = workload->fixture;
    size_t begun = workload->trace.events.count;
    int result = 0;

    if (step == 'w' || step == 'r')
        return step == 'w' ? burst(workload) : replace_file(workload);
    if (step == 'b' || step == 'h')
        return change_big_file(workload, step == 'h');
    if (step == 't') {
        workload->trace.is_tight = !workload->trace.is_tight;
    } else if (step == 'k') {
        store_abandon(fixture->store);
        fixture->store = NULL;
    } else if (step == 'o') {
        if ((result = store_open(fixture->path, &fixture->options, &fixture->store)) == 0)
            note_moment(workload, begun, digest_of(fixture->store), false);
    } else if ((result = keep(fixture, step)) == 0) {
        note_moment(workload, begun, workload->moments.items[workload->moments.count - 1].digest,
                    true);
    }
    return result == -ENOSPC && workload->trace.is_tight ? 0 : result;
}

static void count_alarm(void *context, int priority, const char *message)
{
    (void)message;
    ((struct workload *)context)->alarms += priority <= LOG_ERR;
}

int workload_run(struct workload *workload, const char *script)
{
    struct store_options *options = &workload->fixture->options;
    int result = 0;

    options->context = workload;
    options->log = count_alarm;
    workload->trace.top = workload->fixture->top;
    trace_start(&workload->trace);
    for (; result == 0 && *script && !workload->trace.has_failed; script++)
        result = run_step(workload, *script);
    trace_stop();
    options->log = NULL;
    trace_settle(&workload->trace, NULL);
    return result;
}

void workload_free(struct workload *workload)
{
    trace_free(&workload->trace);
    LIST_FREE(&workload->moments);
}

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

/* The store must be as it was at some moment from the last that was acknowledged. */
static bool is_allowed(const struct workload *workload, size_t cut, uint64_t digest)
{
    for (size_t i = workload->moments.count; i-- > 0;) {
        const struct moment *moment = &workload->moments.items[i];
        if (moment->begun <= cut && moment->digest == digest)
            return digest != 0;
        if (moment->acknowledged && moment->ended <= cut)
            break;
    }
    return false;
}

static void note_staging(void *context, const struct check_finding *finding)
{
    *(bool *)context |= strstr(finding->message, ".stage is missing") != NULL;
}

/* If the store's own disk dies too, only what was still staged may be missing from the vault. */
static bool vault_stands_alone(const struct fixture *fixture)
{
    char nowhere[PATH_MAX];
    bool any_staged = false;
    const struct check_options options = {.threads = 1,
                                          .segments_dir = fixture->options.segments_dir,
                                          .context = &any_staged,
                                          .found = note_staging};
    struct check_summary summary;

    (void)snprintf(nowhere, sizeof nowhere, "%s/nowhere", fixture->top);
    int result = check_store(nowhere, &options, &summary);
    return result == -EUCLEAN /* before the first catalog and chunk */ ||
           (result == 0 && (any_staged || summary.damaged_files == 0));
}

static bool is_empty(struct store *store)
{
    struct store_info info;

    return store_info(store, &info) == 0 && info.inodes == 1;
}

const char *workload_judge(const struct workload *workload, size_t cut)
{
    const struct fixture *fixture = workload->fixture;
    const struct moment *first = workload->moments.items;
    bool being_made = workload->trace.start <= 1 && (!first || cut < first->ended);
    const char *wrong = being_made ? NULL : judge_by_fsck(fixture->path, "fsck after the cut");
    struct store *store = NULL;
    if (wrong)
        return wrong;
    if (!being_made && fixture->options.segments_dir && !vault_stands_alone(fixture))
        return "the segments directory lacks chunks that its catalog needs";

    int result = store_open(fixture->path, &fixture->options, &store);
    if (result < 0)
        return say("opening", fail_cause(result));
    bool allowed = being_made ? is_empty(store) : is_allowed(workload, cut, digest_of(store));
    result = store_close(store);
    if (!allowed)
        return "the store is as it never was, or has lost what was acknowledged";
    return result < 0 ? say("closing", fail_cause(result))
                      : judge_by_fsck(fixture->path, "fsck after recovery");
}
