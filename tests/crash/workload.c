/* The steps of a script. After each operation, all that can be seen is noted as a moment. */
#include "tests/crash/workload.h"

#include <fcntl.h>
#include <stdio.h>
#include <syslog.h>

#define NAMES 7
#define BURST 9
#define BIG_CHUNKS 3
#define WRITE_MAX (24 * KIB)
#define DOCUMENT_SIZE (12 * KIB)
#define EDIT_SIZE 20
#define HEAVY_FILES 16
#define HEAVY_SIZE (10 * KIB)
#define SNAPSHOTS_MAX 3
#define DOCUMENT "document"

static uint64_t pick(struct workload *workload, uint64_t below)
{
    return next_random(&workload->seed) % below;
}

static struct store *store_of(const struct workload *workload)
{
    return workload->fixture->store;
}

static struct state last_state(const struct workload *workload)
{
    return workload->moments.items[workload->moments.count - 1].state;
}

static void note_moment(struct workload *workload, size_t begun, struct state state,
                        enum promise promise)
{
    struct moment moment = {state, begun, workload->trace.events.count, promise,
                            workload->last_ino};

    OK(state.error);
    OK(LIST_PUSH(&workload->moments, moment));
}

/* The filesystem's plain refusals are part of the work. */
static int after_change(struct workload *workload, size_t begun, enum promise promise,
                        int64_t result)
{
    if (result == -ENOENT || result == -EEXIST || result == -EINVAL || result == -EISDIR)
        return 0;
    if (result >= 0)
        note_moment(workload, begun, state_of(store_of(workload)), promise);
    return result < 0 ? (int)result : 0;
}

#define PROMISE(workload, promise, call)                                                           \
    (begun = (workload)->trace.events.count, after_change(workload, begun, promise, call))
#define CHANGE(workload, call) PROMISE(workload, PROMISE_LOGGED, call)

/* ---- Files ---- */

static int make_anew(struct workload *workload, const char *name, mode_t mode)
{
    const struct store_node node = {.mode = mode, .target = "somewhere"};
    struct stat st;
    int result = store_make(store_of(workload), STORE_ROOT, name, &node, &st);

    assert_true(result < 0 || st.st_ino > workload->last_ino);
    workload->last_ino = result < 0 ? workload->last_ino : st.st_ino;
    return result;
}

static int make(struct workload *workload, const char *name, mode_t mode, uint64_t *ino)
{
    struct stat st = {0};
    size_t begun = 0;
    int result = CHANGE(workload, make_anew(workload, name, mode));

    if (result == 0)
        result = store_lookup(store_of(workload), STORE_ROOT, name, &st);
    *ino = st.st_ino;
    return result;
}

static int write_some(struct workload *workload, uint64_t ino, uint64_t offset)
{
    size_t size = 1 + (size_t)pick(workload, pick(workload, 3) ? WRITE_MAX : 300);
    uint8_t *data = (pick(workload, 2) ? new_text : new_noise)(size, workload->seed);
    size_t begun = 0;
    int result = CHANGE(workload, store_write(store_of(workload), ino, offset, data, size));

    free(data);
    return result;
}

/* As with O_TMPFILE. One that never gets a name is the next writer's to delete. */
static int write_nameless(struct workload *workload, const char *name)
{
    struct stat st;
    size_t begun = 0;
    int result = CHANGE(workload, make_anew(workload, NULL, S_IFREG | 0600));

    if (result == 0)
        result = write_some(workload, workload->last_ino, 0);
    return result < 0 ? result
                      : CHANGE(workload, store_link(store_of(workload), workload->last_ino,
                                                    STORE_ROOT, name, &st));
}

/* With no edit it is a duplicate; otherwise it becomes a patch. */
static int write_version(struct workload *workload, const char *name, bool edits)
{
    uint8_t *data = new_noise(DOCUMENT_SIZE, 1);
    struct stat st;
    uint64_t ino = 0;
    size_t begun = 0;

    if (store_lookup(store_of(workload), STORE_ROOT, DOCUMENT, &st) == 0)
        OK(store_read(store_of(workload), st.st_ino, 0, data, DOCUMENT_SIZE));
    if (edits)
        memset(data + pick(workload, DOCUMENT_SIZE - EDIT_SIZE), 'e', EDIT_SIZE);
    int result = make(workload, name, S_IFREG | 0600, &ino);
    if (result == 0)
        result = CHANGE(workload, store_write(store_of(workload), ino, 0, data, DOCUMENT_SIZE));
    free(data);
    return result;
}

static int replace_document(struct workload *workload)
{
    size_t begun = 0;
    int result = write_version(workload, "new", true);

    return result < 0 ? result
                      : CHANGE(workload, store_rename(store_of(workload), STORE_ROOT, "new",
                                                      STORE_ROOT, DOCUMENT, 0));
}

static int change_big_file(struct workload *workload, bool punches)
{
    struct store *store = store_of(workload);
    uint8_t *data = new_noise(BIG_CHUNKS * CHUNK, pick(workload, UINT64_MAX));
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

/* The small attribute shares a page with the large ones, so deleting it has them all rewritten. */
static int change_attributes(struct workload *workload, bool deletes)
{
    struct store *store = store_of(workload);
    int result = 0;

    for (uint64_t i = 0; result == 0 && i < HEAVY_FILES; i++) {
        uint8_t *value = new_noise(HEAVY_SIZE, i + 2);
        struct stat st = {0};
        uint64_t ino = 0;
        size_t begun = 0;
        if (deletes) {
            OK(store_lookup(store, STORE_ROOT, numbered("heavy", i), &st));
            result = CHANGE(workload, store_removexattr(store, st.st_ino, "user.small"));
        } else {
            OK(make(workload, numbered("heavy", i), S_IFREG | 0600, &ino));
            OK(CHANGE(workload, store_setxattr(store, ino, "user.large", value, HEAVY_SIZE, 0)));
            OK(CHANGE(workload, store_setxattr(store, ino, "user.small", value, 1, 0)));
        }
        free(value);
    }
    return result;
}

/* ---- Snapshots ---- */

/* Returns how many there are. */
static size_t pick_snapshot(struct workload *workload, struct store_snapshot *picked)
{
    struct store_snapshot all[4 * SNAPSHOTS_MAX];
    size_t count = (size_t)OK(store_snapshots(store_of(workload), 0, false, all, COUNT_OF(all)));

    if (count > 0)
        *picked = all[pick(workload, count)];
    return count;
}

static int take_snapshot(struct workload *workload)
{
    size_t begun = 0;

    return PROMISE(workload, PROMISE_SYNCED, store_snapshot_create(store_of(workload), NULL, NULL));
}

static int delete_snapshot(struct workload *workload)
{
    struct store_snapshot snapshot;
    const char *name = snapshot.name;
    size_t begun = 0;

    return pick_snapshot(workload, &snapshot) == 0
               ? 0
               : PROMISE(workload, PROMISE_SYNCED,
                         store_snapshot_delete(store_of(workload), &name, 1));
}

/* It first takes a snapshot, so there is a state in between, which a failure may leave too. */
static int restore_snapshot(struct workload *workload)
{
    struct store_snapshot snapshot;
    struct store_snapshot kept;
    struct state between = last_state(workload);
    size_t begun = workload->trace.events.count;
    if (pick_snapshot(workload, &snapshot) == 0)
        return 0;

    int result = store_snapshot_restore(store_of(workload), snapshot.name, &kept);
    struct state after = state_of(store_of(workload));
    between.snapshots = after.snapshots;
    note_moment(workload, begun, between, PROMISE_LOGGED);
    if (result == 0)
        note_moment(workload, begun, after, PROMISE_SYNCED);
    return result;
}

/* ---- Bursts ---- */

/* A clone is made in steps, each of which is atomic, so this takes only one extent. */
static int clone_into(struct workload *workload, const char *name, uint64_t to, uint64_t offset)
{
    struct store *store = store_of(workload);
    struct store_snapshot snapshot;
    struct store_extent extent;
    struct stat st = {.st_ino = STORE_ROOT};
    size_t begun = 0;

    if (pick(workload, 2) && pick_snapshot(workload, &snapshot) > 0)
        OK(store_lookup(store, STORE_SNAPSHOTS_DIR, snapshot.name, &st));
    if (store_lookup(store, st.st_ino, name, &st) < 0 ||
        OK(store_extents(store, st.st_ino, 0, &extent, 1)) == 0)
        return 0;
    return CHANGE(workload,
                  store_clone(store, st.st_ino, extent.offset, to, offset, extent.length));
}

static int change_file(struct workload *workload, const char *name, uint64_t ino)
{
    struct store *store = store_of(workload);
    const char *other = numbered("file", pick(workload, NAMES));
    uint64_t offset = pick(workload, WRITE_MAX);
    struct stat st = {.st_size = (off_t)offset, .st_mode = 0640};
    struct store_snapshot snapshot;
    size_t begun = 0;

    switch (pick(workload, 20)) {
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
    case 7:
        return clone_into(workload, other, ino, offset);
    case 8:
        return make(workload, numbered("node", offset % NAMES), offset % 2 ? S_IFLNK : S_IFDIR,
                    &ino);
    case 9:
        return CHANGE(workload,
                      store_set_flags(store, ino, offset % 2 ? STORE_FLAG_NO_COMPRESSION : 0));
    case 10:
        return pick_snapshot(workload, &snapshot) > offset % SNAPSHOTS_MAX
                   ? delete_snapshot(workload)
                   : take_snapshot(workload);
    case 11:
    case 12:
        return write_version(workload, name, offset % 3);
    case 13:
        return write_nameless(workload, other);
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

/* ---- Scripts ---- */

/* None of these may change what users see. */
static int keep(struct workload *workload, char step)
{
    struct fixture *fixture = workload->fixture;
    struct store *store = fixture->store;
    uint64_t patches = info_of(fixture).patched_pieces;
    size_t begun = workload->trace.events.count;
    int result = 0;

    fixture->store = step == 'c' ? NULL : store;
    if (step == 's' || step == 'c')
        result = step == 's' ? store_sync(store) : store_close(store);
    else if (step == 'p' || step == 'P')
        result = step == 'p' ? store_pack(store) : store_publish(store);
    else
        result = store_compact(store, step == 'R' ? &fixture->options.recipe : NULL, NULL, NULL);
    if (result < 0)
        return result;
    /* Closing, and the second copy of the catalog, make do without room. */
    bool is_short = workload->trace.has_failed && workload->trace.fail_with == ENOSPC;
    note_moment(workload, begun, last_state(workload),
                step == 's' || is_short ? PROMISE_SYNCED
                : step == 'p'           ? PROMISE_PACKED
                                        : PROMISE_PUBLISHED);
    if (step == 'c')
        return 0;
    struct store_info info = info_of(fixture);
    assert_true(state_is_same(state_of(store), last_state(workload)));
    workload->patched |= info.patched_pieces > 0;
    workload->shared |= info.duplicate_bytes > 0;
    workload->rebased |= step == 'C' && info.patched_pieces < patches;
    return 0;
}

/* What it has replayed it makes durable, since it goes on from there. */
static int open_again(struct workload *workload)
{
    struct fixture *fixture = workload->fixture;
    size_t begun = workload->trace.events.count;
    int result = store_open(fixture->path, &fixture->options, &fixture->store);
    if (result < 0)
        return result;

    struct state state = state_of(fixture->store);
    assert_true(workload->moments.count == 0 || state_is_same(state, last_state(workload)));
    note_moment(workload, begun, state, PROMISE_SYNCED);
    return 0;
}

static int run_step(struct workload *workload, char step)
{
    size_t begun = 0;

    switch (step) {
    case 'o':
        return open_again(workload);
    case 'k':
        store_abandon(store_of(workload));
        workload->fixture->store = NULL;
        return 0;
    case 'w':
        return burst(workload);
    case 'r':
        return replace_document(workload);
    case 'v':
    case 'y':
        return write_version(workload, numbered("version", workload->moments.count), step == 'v');
    case 'V':
        return CHANGE(workload, store_unlink(store_of(workload), STORE_ROOT, DOCUMENT));
    case 'n':
        return take_snapshot(workload);
    case 'd':
        return delete_snapshot(workload);
    case 'u':
        return restore_snapshot(workload);
    case 'b':
    case 'h':
        return change_big_file(workload, step == 'h');
    case 'x':
    case 'X':
        return change_attributes(workload, step == 'X');
    case 'N':
        workload->trace.limit = workload->trace.limit ? 0 : use_of(workload->trace.top);
        return 0;
    case 't':
        workload->trace.is_tight = !workload->trace.is_tight;
        return 0;
    case 'f':
        workload->trace.is_tight = workload->trace.is_full = !workload->trace.is_full;
        return 0;
    default:
        return keep(workload, step);
    }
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
    for (; result == 0 && *script; script++) {
        size_t begun = workload->trace.events.count;
        result = run_step(workload, *script);
        /* A call that fails in its sync has made its change, which may or may not last. */
        if (result < 0 && store_of(workload))
            note_moment(workload, begun, state_of(store_of(workload)), PROMISE_LOGGED);
        if (result == -ENOSPC && workload->trace.is_tight)
            result = 0;
        if (workload->trace.has_failed && !workload->goes_on)
            break;
    }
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
