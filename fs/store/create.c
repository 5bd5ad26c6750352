/*
 * A new store's marker is written first under another name and renamed last. So a creation that is
 * cut short leaves a directory that is plainly ours and plainly unfinished, and is done again.
 */
#include "fs/store/create.h"

#include "fs/store/base/util.h"
#include "fs/store/control/publisher.h"
#include "fs/store/disk/io.h"
#include "fs/store/disk/layout.h"
#include "fs/store/format1/format1.h"
#include "fs/store/index/draft.h"
#include "fs/store/segment/remote_head.h"
#include "fs/store/tree/inode.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/random.h>
#include <unistd.h>

enum finding {
    UNFINISHED = 1,
    INDEX = 2,
    PARTS = 4,
    SEGMENTS_MARKER = 8,
    DATA = 16,
    OTHER = 32,
    HEAD = 64
};

static bool ends_in(const char *name, const char *suffix)
{
    const char *dot = strrchr(name, '.');
    return dot && strcmp(dot, suffix) == 0;
}

static int note_name(void *context, const char *name)
{
    unsigned *found = context;
    if (strcmp(name, MARKER_NEW_NAME) == 0)
        *found |= UNFINISHED;
    else if (strcmp(name, INDEX_DIR) == 0 || strcmp(name, "index.db") == 0)
        *found |= INDEX;
    else if (strcmp(name, LOG_DIR) == 0 || strcmp(name, SEGMENTS_DIR) == 0)
        *found |= PARTS;
    else if (strcmp(name, MARKER_COPY_NAME) == 0)
        *found |= SEGMENTS_MARKER;
    else if (ends_in(name, ".head"))
        *found |= HEAD;
    else if (ends_in(name, SEGMENT_SUFFIX) || ends_in(name, LOG_SUFFIX) || ends_in(name, ".stage"))
        *found |= DATA;
    else if (strcmp(name, "lost+found") != 0) /* the root of a new filesystem counts as empty */
        *found |= OTHER;
    return 0;
}

static unsigned survey(int dir, const char *name)
{
    int inner = io_open_dir(dir, name);
    unsigned found = 0;
    if (inner != -ENOENT && (inner < 0 || io_list(inner, note_name, &found) < 0))
        found |= OTHER;
    io_close(&inner);
    return found;
}

int create_name_segments(const char *path, struct marker *marker)
{
    const struct marker before = *marker;
    int result = marker_name_segments(marker, path);
    if (result < 0 || strcmp(before.segments_dir, marker->segments_dir) == 0)
        return result;
    return marker_check_segments_apart(marker);
}

int create_open_directory(const char *path, const struct store_options *options, bool *made)
{
    int dir = io_open_path(path);
    if (dir != -ENOENT || !options->create || options->read_only)
        return dir < 0 ? fail_errno(-dir, "cannot open the store") : dir;
    int result = io_mkdir(AT_FDCWD, path);
    *made = result == 0;
    dir = result < 0 && result != -EEXIST ? result : io_open_path(path);
    return dir < 0 ? fail_errno(-dir, "cannot create the store") : dir;
}

bool create_finds_segments(int dir)
{
    return survey(dir, ".") & (SEGMENTS_MARKER | HEAD);
}

/* The marker's copy is written only after the marker, so it too shows that a store was finished. */
int create_check_empty(int dir, const struct store_options *options)
{
    struct marker marker;
    unsigned found = survey(dir, ".");
    unsigned inside = survey(dir, SEGMENTS_DIR) | survey(dir, LOG_DIR) | survey(dir, "staging");
    if (found != 0 && (!(found & UNFINISHED) || inside & (DATA | SEGMENTS_MARKER))) {
        if ((inside & SEGMENTS_MARKER) || ((found & PARTS) && (found & (INDEX | UNFINISHED))))
            return fail(EUCLEAN, "the marker " MARKER_NAME " is missing");
        if (!(found & HEAD) && marker_read(dir, MARKER_COPY_NAME, &marker) == 0 &&
            marker.format == 1)
            return format1_refuse_segments_alone();
        if (found & (SEGMENTS_MARKER | HEAD))
            return fail(EMEDIUMTYPE, "the directory holds the segments of a store, not the store; "
                                     "by itself it can only be read, as by 'bwtfs mount -o ro'");
        return fail(EMEDIUMTYPE, "the directory is not empty, and is not a bwtfs store");
    }
    if (!options->create || options->read_only)
        return fail(EMEDIUMTYPE, "the directory is not a bwtfs store");
    return 0;
}

static int remove_own_file(void *context, const char *name)
{
    if (ends_in(name, CATALOG_SUFFIX) || ends_in(name, UNFINISHED_SUFFIX) ||
        strcmp(name, MARKER_COPY_NAME) == 0)
        io_unlink(*(const int *)context, name);
    return 0;
}

static void remove_parts(int dir)
{
    const char *names[] = {LOG_DIR, INDEX_DIR, SEGMENTS_DIR};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        int inner = io_open_dir(dir, names[i]);
        if (inner >= 0 && io_list(inner, remove_own_file, &inner) == 0)
            io_remove_dir(dir, names[i]);
        io_close(&inner);
    }
}

/* Its steps are durable in turn, so that a crash leaves a whole store or an unfinished one. */
static int unfinish(const struct parts *parts)
{
    int segments = parts->segment_files.dir;
    int result = segments < 0 ? 0 : io_unlink(segments, MARKER_COPY_NAME);
    if (result == 0 && segments >= 0)
        result = io_sync_dir(segments);
    if (result == 0)
        result = io_rename(parts->dir, MARKER_NAME, MARKER_NEW_NAME);
    return result < 0 && result != -ENOENT ? result : io_sync_dir(parts->dir);
}

void create_undo(const struct parts *parts)
{
    const char *names[] = {RESERVE_NAME, STAMP_NAME, LOCK_NAME, REMOTE_LEDGER_NAME};
    if (unfinish(parts) < 0)
        return;
    if (parts->marker.segments_dir[0])
        publisher_abandon_new(&parts->marker);
    remove_parts(parts->dir);
    for (size_t i = 0; i < COUNT_OF(names); i++)
        io_unlink(parts->dir, names[i]);
    if (io_sync_dir(parts->dir) == 0)
        io_unlink(parts->dir, MARKER_NEW_NAME);
}

static int sync_name(int dir)
{
    int parent = io_open_dir(dir, "..");
    int result = parent < 0 ? 0 : io_sync_dir(parent); /* it need not be readable */
    io_close(&parent);
    return result < 0 ? fail_errno(-result, "cannot sync the directory above the store") : 0;
}

int create_begin(struct parts *parts, const struct store_options *options)
{
    struct marker *marker = &parts->marker;
    bool resumed = marker_read(parts->dir, MARKER_NEW_NAME, marker) == 0;
    if (!resumed && getrandom(marker->uuid, sizeof marker->uuid, 0) != sizeof marker->uuid)
        return fail_errno(errno, "cannot make up the store's UUID");
    marker->format = STORE_FORMAT;
    marker->claim = 0;
    marker->segments_dir[0] = '\0';
    int result = options->segments_dir ? create_name_segments(options->segments_dir, marker) : 0;
    if (result == 0 && options->segments_dir &&
        io_is_same_directory(parts->dir, marker->segments_dir))
        result = fail(EINVAL, "the segments directory may not be the store itself");
    if (result < 0)
        return result;
    (void)fchmod(parts->dir,
                 S_IRWXU); /* if it is not ours to change, what is in it is private still */
    remove_parts(parts->dir);
    result = sync_name(parts->dir);
    if (result == 0)
        result = marker_write(parts->dir, MARKER_NEW_NAME, marker);
    return result == 0 && options->segments_dir ? publisher_claim_new(marker, resumed) : result;
}

static void put_first_rows(struct draft *draft)
{
    struct timespec now = wall_time();
    const struct inode root = {
        .ino = STORE_ROOT,
        .parent = STORE_ROOT,
        .mode = S_IFDIR | 0755,
        .uid = geteuid(),
        .gid = getegid(),
        .links = 2,
        .atime = now,
        .mtime = now,
        .ctime = now,
        .btime = now,
    };
    const struct totals totals = {STORE_ROOT + 1, 1, .inodes = 1, .directories = 1};
    uint64_t row[COLUMNS_MAX];
    inode_to_row(&root, row);
    draft_put(draft, TABLE_INODES, &(struct row){.values = row});
    totals_to_row(&totals, row);
    draft_put(draft, TABLE_TOTALS, &(struct row){.values = row});
}

int create_finish(struct parts *parts, const struct store_options *options)
{
    const struct draft_settings settings = {parts->marker.uuid, options->parity, MIB};
    struct manifest *empty = manifest_new();
    struct draft draft;
    if (!empty)
        return -ENOMEM;
    empty->recipe = options->recipe;
    empty->chunk_size = options->chunk_size;
    empty->patches = options->patches;
    empty->parity = options->parity;
    int result = draft_begin(&draft, &parts->pages, empty, &settings);
    put_first_rows(&draft);
    if (result == 0)
        result = draft_prepare(&draft, &(struct catalog_tidying){.dead_permille = 1000});
    if (result == 0)
        result = draft_commit(&draft, &parts->index.manifest);
    draft_end(&draft);
    manifest_free(empty);
    return result < 0 ? result : marker_publish(parts->dir);
}
