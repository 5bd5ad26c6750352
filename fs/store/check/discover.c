/*
 * Finding a store's files when any of them may be damaged. Every checksum depends on the store's
 * UUID, so that comes first: from the marker, its copy, the catalog, or the segments directory.
 */
#include "fs/store/check/job.h"
#include "fs/store/control/rebuild.h"
#include "fs/store/disk/io.h"
#include "fs/store/disk/layout.h"
#include "fs/store/segment/remote_head.h"

#include <fcntl.h>

/* 0, -ENOENT or -EUCLEAN; anything else stops the run. */
static int read_marker(struct check *check, int dir, const char *name, struct marker *marker)
{
    int result = dir < 0 ? -ENOENT : marker_read(dir, name, marker);
    if (result == -EINVAL || result == -ELOOP || result == -EIO)
        return -EUCLEAN;
    if (result != -ENOENT && result != -EUCLEAN)
        check_keep(check, result);
    return result;
}

static const char *fault_of(int result)
{
    return result == -ENOENT ? "missing" : result < 0 ? "damaged" : "another store's";
}

static bool same_store(const struct marker *a, const struct marker *b)
{
    return memcmp(a->uuid, b->uuid, sizeof a->uuid) == 0;
}

/* Whether a local catalog file is of the store `marker`. With `any`, the first one fills that in.
 */
static bool catalog_is_of(struct check *check, struct marker *marker, bool any)
{
    struct fileset *sets[] = {&check->parts.index_files, &check->parts.catalog_files};
    uint8_t front[CATALOG_FRONT_SIZE];
    uint8_t uuid[STORE_UUID_SIZE];
    struct id_list ids = {0};
    bool found = false;
    check_keep(check, parts_list_catalog(&check->parts, &ids));
    for (size_t i = 0; !found && i < 2 * ids.count; i++)
        found = fileset_read(sets[i % 2], ids.items[i / 2], front, sizeof front, 0, false) == 0 &&
                manifest_front_uuid(front, uuid) &&
                (any || memcmp(uuid, marker->uuid, sizeof uuid) == 0);
    if (found)
        memcpy(marker->uuid, uuid, sizeof uuid);
    LIST_FREE(&ids);
    return found;
}

/* False if nothing in the store's own directory says which store it is. */
static bool read_own_markers(struct check *check)
{
    struct parts *parts = &check->parts;
    struct marker *marker = &parts->marker;
    struct marker copy = {0};
    int own = read_marker(check, parts->dir, MARKER_NAME, marker);
    int copied = read_marker(check, parts->segment_files.dir, MARKER_COPY_NAME, &copy);
    bool differ = own == 0 && copied == 0 && !same_store(marker, &copy);
    if (copied == 0 && (own < 0 || (differ && !catalog_is_of(check, marker, false)))) {
        if (differ && !catalog_is_of(check, &copy, false))
            check_keep(check, fail(EUCLEAN, "the marker and its copy name different stores, and "
                                            "the index fits neither; delete the wrong one"));
        check_healable(check, CHECK_MARKER, "the marker " MARKER_NAME " is %s", fault_of(own));
        *marker = copy;
        return true;
    }
    if (own < 0) {
        *marker = (struct marker){0};
        /* A creation that was cut short has a catalog too, and the next writer does it again. */
        if ((io_has(parts->dir, MARKER_NEW_NAME) && !io_has(parts->dir, STAMP_NAME)) ||
            !catalog_is_of(check, marker, true))
            return false;
        if (io_has(parts->dir, REMOTE_LEDGER_NAME) && !check->options->segments_dir)
            check_keep(check, fail(EUCLEAN, "the marker " MARKER_NAME " and its copy are both "
                                            "lost; name the segments directory with --segments"));
        check_healable(check, CHECK_MARKER, "the marker " MARKER_NAME " is %s, and its copy is %s",
                       fault_of(own), fault_of(copied));
        return true;
    }
    if (!catalog_is_of(check, marker, false) && catalog_is_of(check, &copy, true))
        check_keep(check, fail(EUCLEAN, "the index is of another store than the marker " MARKER_NAME
                                        "; is the marker this store's?"));
    if (marker->format != STORE_FORMAT)
        check_healable(check, CHECK_MARKER,
                       "the marker " MARKER_NAME " is from before the upgrade");
    /* A copy that is missing is made by the next writer. */
    if (differ || copied == -EUCLEAN)
        check_healable(check, CHECK_MARKER,
                       "the marker's copy " SEGMENTS_DIR "/" MARKER_COPY_NAME " is %s",
                       fault_of(copied));
    return true;
}

static void refuse_shared_segments(struct check *check)
{
    if (!check->error && check->options->repair)
        check_keep(check, marker_check_new_segments(&check->parts.marker, check->parts.dir));
}

int check_connect(struct check *check, bool writable)
{
    struct parts *parts = &check->parts;
    io_close(&parts->log_files.dir);
    io_close(&parts->index_files.dir);
    io_close(&parts->segment_files.dir);
    return parts_connect(parts, writable);
}

static int note_stranger(void *context, const char *name)
{
    static const char *const ours[] = {
        "bwtfs.",     INDEX_DIR,  LOG_DIR,    SEGMENTS_DIR,       RESERVE_NAME,       LOCK_NAME,
        "lost+found", STAMP_NAME, SCRUB_NAME, CHECK_EVIDENCE_DIR, REMOTE_LEDGER_NAME,
    };
    (void)context;
    for (size_t i = 0; i < COUNT_OF(ours); i++)
        if (strncmp(name, ours[i], strlen(ours[i])) == 0)
            return 0;
    return 1;
}

/* Takes the UUID from a segments directory. */
static void identify(struct check *check, const char *path)
{
    struct marker *marker = &check->parts.marker;
    struct marker found = {0};
    check_keep(check, marker_name_segments(marker, path));
    int dir = check->error ? check->error : io_open_path(path);
    int result = dir < 0 ? dir : remote_identify(dir, &found);
    io_close(&dir);
    if (result == -ENOENT || result == -EUCLEAN)
        result = fail(ENOMEDIUM, "the marker " MARKER_COPY_NAME " in %s is %s",
                      marker->segments_dir, fault_of(result));
    check_keep(check, result);
    memcpy(marker->uuid, found.uuid, sizeof marker->uuid);
}

static void forget_unfinished(struct check *check)
{
    struct id_list ids = {0};
    struct fileset set;
    fileset_init(&set, check->parts.index_files.dir, UNFINISHED_SUFFIX);
    check_keep(check, fileset_list(&set, &ids));
    for (size_t i = 0; i < ids.count; i++)
        check_keep(check, fileset_remove(&set, ids.items[i]));
    fileset_destroy(&set);
    LIST_FREE(&ids);
}

/* If no published state is whole, the repair goes on without one and saves what it can. */
static void rebuild(struct check *check)
{
    struct parts *parts = &check->parts;
    struct marker marker = parts->marker;
    if (parts->dir < 0) {
        int result = io_mkdir(AT_FDCWD, check->path);
        parts->dir = result < 0 ? result : io_open_path(check->path);
        check_keep(check, parts->dir < 0 ? fail_errno(-parts->dir, "cannot create the store")
                                         : lock_take(parts->dir, LOCK_WRITER, &parts->lock));
    }
    forget_unfinished(check);
    if (check->error || !check_keep(check, lock_extend(parts->lock)))
        return;
    memset(marker.uuid, 0, sizeof marker.uuid);
    int result = remote_rebuild(parts->dir, &marker, &parts->logger);
    if (result == -EUCLEAN || result == -EMEDIUMTYPE)
        check->takes_over = true;
    else if (check_keep(check, result))
        parts->marker = marker;
}

static void start_from_segments(struct check *check)
{
    struct parts *parts = &check->parts;
    identify(check, check->options->segments_dir);
    if (parts->dir >= 0 && io_list(parts->dir, note_stranger, NULL) != 0)
        check_keep(check, fail(ENOTEMPTY, "the directory is not empty, and is not a bwtfs store"));
    check_healable(check, CHECK_MARKER, "there is no store here, only its segments");
    refuse_shared_segments(check);
    if (!check->options->repair) {
        lock_release(parts->lock);
        parts->lock = NULL;
        io_close(&parts->dir);
    } else if (check_goes_on(check)) {
        rebuild(check);
    }
}

static int refuse_unmarked(int dir)
{
    if (io_has(dir, MARKER_NAME) || io_has(dir, STAMP_NAME))
        return fail(EUCLEAN, "the marker " MARKER_NAME " and its copy are both lost; restore "
                             "either from a backup");
    return fail(EMEDIUMTYPE, "the directory is not a bwtfs store");
}

static void find_marker(struct check *check)
{
    struct parts *parts = &check->parts;
    const char *given = check->options->segments_dir;
    bool known = read_own_markers(check);
    if (check->error)
        return;
    if (known && given && parts->marker.format && !parts->marker.segments_dir[0]) {
        check_keep(check, fail(EINVAL, "this store keeps its segments inside it"));
    } else if (known && given) {
        check_keep(check, marker_name_segments(&parts->marker, given));
        refuse_shared_segments(check);
    } else if (given) {
        start_from_segments(check);
    } else if (!known) {
        check_keep(check, refuse_unmarked(parts->dir));
    }
}

/* Readers of a segments directory take no lock there. */
static bool open_segments_alone(struct check *check)
{
    struct parts *parts = &check->parts;
    struct marker marker;
    if (parts->dir < 0 || io_has(parts->dir, MARKER_NAME) ||
        (!io_has(parts->dir, MARKER_COPY_NAME) && remote_identify(parts->dir, &marker) < 0))
        return false;
    if (check->options->repair || check->options->segments_dir)
        check_keep(check, fail(EMEDIUMTYPE,
                               "the directory holds the segments of a store, not the store; "
                               "'bwtfs fsck --repair --segments DIR NEW-STORE' makes one of them"));
    io_close(&parts->dir);
    identify(check, check->path);
    return true;
}

/* An upgrade rewrites the directory's marker in place, and a crash may tear it meanwhile. */
static bool awaits_first_publication(const struct parts *parts)
{
    struct remote_ledger ledger = {0};
    if (parts->dir < 0)
        return false;
    (void)remote_ledger_read(parts->dir, &parts->marker, &ledger);
    LIST_FREE(&ledger.entries);
    return ledger.head.id == 0 || ledger.head.kind != REMOTE_HEAD;
}

static void open_remote(struct check *check)
{
    struct parts *parts = &check->parts;
    struct marker theirs = {0};
    if (!check_keep(check, remote_open(&parts->marker, &parts->logger, &parts->remote)))
        return;
    struct remote_dir *far = remote_directory(parts->remote);
    int result = read_marker(check, far->fd, MARKER_COPY_NAME, &theirs);
    if (result < 0 ? !awaits_first_publication(parts) : !same_store(&theirs, &parts->marker))
        check_healable(check, CHECK_MARKER,
                       "the marker " MARKER_COPY_NAME " of the segments directory is %s",
                       fault_of(result));
    check_keep(check, remote_list(far, &check->listing));
    check->summary->foreign_files = check->listing.strangers;
    if (parts->dir < 0 || check->takes_over || check->listing.claim <= parts->marker.claim)
        return;
    result = fail(ENOMEDIUM,
                  "a store that was rebuilt from %s has taken that directory over, so this one may "
                  "only be read",
                  parts->marker.segments_dir);
    check->takes_over = check->options->segments_dir != NULL;
    check->is_ousted = !check->takes_over && !check->options->repair;
    if (check->takes_over || check->is_ousted)
        check_found(check, CHECK_MARKER, "%s", fail_cause(result));
    else
        check_keep(check, result);
}

void check_discover(struct check *check)
{
    struct parts *parts = &check->parts;
    parts->dir = io_open_path(check->path);
    if (parts->dir < 0 && (parts->dir != -ENOENT || !check->options->segments_dir))
        check_keep(check, fail_errno(-parts->dir, "cannot open the store"));
    if (!check->error && !open_segments_alone(check)) {
        enum lock_kind kind = check->options->repair ? LOCK_WRITER : LOCK_READER;
        if (parts->dir >= 0)
            check_keep(check, lock_take(parts->dir, kind, &parts->lock));
        if (!check->error && check_keep(check, parts_connect(parts, false)))
            find_marker(check);
    }
    parts->marker.format = STORE_FORMAT;
    if (!check->error && parts->marker.segments_dir[0] &&
        check_keep(check, marker_check_segments_outside(&parts->marker, parts->dir)))
        open_remote(check);
    if (!check->error)
        check_keep(check, check_connect(check, false));
}
