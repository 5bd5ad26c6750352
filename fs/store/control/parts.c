/* Finding the newest state on disk, and clearing away what a crash has left. */
#include "fs/store/control/parts.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"
#include "fs/store/disk/io.h"
#include "fs/store/disk/layout.h"
#include "fs/store/piece/table.h"

#include <errno.h>
#include <fcntl.h>

void parts_init(struct parts *parts)
{
    memset(parts, 0, sizeof *parts);
    parts->dir = -1;
    fileset_init(&parts->log_files, -1, LOG_SUFFIX);
    fileset_init(&parts->index_files, -1, CATALOG_SUFFIX);
    fileset_init(&parts->segment_files, -1, SEGMENT_SUFFIX);
    fileset_init(&parts->catalog_files, -1, CATALOG_SUFFIX);
    stamp_init(&parts->stamp);
    log_init(&parts->log, &parts->log_files, &parts->stamp, 0);
    sealed_init(&parts->segments, SEALED_SEGMENT);
    sealed_init(&parts->catalog, SEALED_CATALOG);
    pages_init(&parts->pages, &parts->catalog);
    index_init(&parts->index);
    parts->index.pages = &parts->pages;
    parts->index.log = &parts->log;
    parts->index.ids = &parts->ids;
    parts->index.logger = &parts->logger;
}

void parts_destroy(struct parts *parts)
{
    chunks_destroy(&parts->chunks);
    index_destroy(&parts->index);
    pages_destroy(&parts->pages);
    sealed_destroy(&parts->segments);
    sealed_destroy(&parts->catalog);
    log_destroy(&parts->log);
    stamp_destroy(&parts->stamp);
    remote_close(parts->remote);
    fileset_destroy(&parts->log_files);
    fileset_destroy(&parts->index_files);
    fileset_destroy(&parts->segment_files);
    fileset_destroy(&parts->catalog_files);
    io_close(&parts->log_files.dir);
    io_close(&parts->index_files.dir);
    io_close(&parts->segment_files.dir);
    lock_release(parts->lock);
    io_close(&parts->dir);
}

/* A copy of a store may have lost its empty directories. */
static int open_part(const struct parts *parts, const char *name, bool writable, int *dir)
{
    if (*dir >= 0)
        return 0;
    *dir = parts->dir < 0 ? -ENOENT : io_open_dir(parts->dir, name);
    if (*dir == -ENOENT && writable) {
        int made = io_mkdir(parts->dir, name);
        *dir =
            made < 0 || (made = io_sync_dir(parts->dir)) < 0 ? made : io_open_dir(parts->dir, name);
    }
    if (*dir >= 0 || (*dir == -ENOENT && !writable))
        return 0;
    return fail_errno(-*dir, "cannot open the store's directory %s", name);
}

static void connect_sealed(struct parts *parts, struct sealed *files, struct fileset *first,
                           struct fileset *second)
{
    files->seed = parts->log.seed;
    files->places[0] = first;
    files->places[1] = second;
    files->remote = parts->remote;
    files->ids = &parts->ids;
    files->logger = &parts->logger;
}

int parts_connect(struct parts *parts, bool writable)
{
    parts->log.seed = marker_seed(&parts->marker);
    parts->index.lock = writable ? parts->lock : NULL;
    connect_sealed(parts, &parts->segments, &parts->segment_files, &parts->log_files);
    connect_sealed(parts, &parts->catalog, &parts->index_files, &parts->catalog_files);
    space_init(&parts->space, parts->dir);
    if (parts->dir >= 0) /* first, since beside a writer it must not be ahead of the rest */
        stamp_read(&parts->stamp, parts->dir, parts->log.seed);
    int result = open_part(parts, LOG_DIR, writable, &parts->log_files.dir);
    if (result == 0)
        result = open_part(parts, INDEX_DIR, writable, &parts->index_files.dir);
    if (result == 0)
        result = open_part(parts, SEGMENTS_DIR, writable, &parts->segment_files.dir);
    parts->catalog_files.dir = parts->segment_files.dir;
    return result;
}

int parts_list_catalog(const struct parts *parts, struct id_list *ids)
{
    size_t kept = 0;
    int result = fileset_list(&parts->index_files, ids);
    if (result == 0)
        result = fileset_list(&parts->catalog_files, ids);
    for (size_t i = 0; i < ids->count; i++)
        if (ids->items[i] >= FILE_ID_FIRST && (kept == 0 || ids->items[kept - 1] != ids->items[i]))
            ids->items[kept++] = ids->items[i];
    ids->count = kept;
    return result;
}

/* A catalog file has its name only once it is whole, so one that cannot be read is damaged. */
int parts_load_manifest(struct parts *parts)
{
    struct id_list ids = {0};
    int result = parts_list_catalog(parts, &ids);
    if (result == 0)
        result = -ENODATA;
    while (result == -ENODATA && ids.count > 0)
        result = manifest_read(&parts->catalog, ids.items[--ids.count], &parts->index.manifest);
    LIST_FREE(&ids);
    if (result == -ENODATA)
        return fail(EUCLEAN, "the index is missing");
    if (result == -EIO)
        return fail(EUCLEAN, "the index cannot be read: %s", fail_cause(result));
    if (result == 0 && parts->index.manifest->id < parts->stamp.marks.catalog)
        return fail(EUCLEAN, "the index is an old copy, or its newest file is missing");
    return result;
}

int parts_prepare_ids(struct parts *parts)
{
    const struct manifest *manifest = parts->index.manifest;
    const struct fileset *sets[] = {&parts->log_files, &parts->index_files, &parts->segment_files,
                                    &parts->catalog_files};
    uint64_t highest = max64(manifest ? manifest->id : 0, parts->stamp.marks.log);
    struct id_list ids = {0};
    int result = 0;
    for (size_t i = 0; result == 0 && i < COUNT_OF(sets); i++)
        result = fileset_list(sets[i], &ids);
    highest = max64(highest, ids.count ? ids.items[ids.count - 1] : 0);
    LIST_FREE(&ids);
    return result < 0 ? result : file_ids_init(&parts->ids, highest);
}

/* ---- Recovering ---- */

static bool is_there(const struct fileset *set, uint64_t id)
{
    uint64_t unused = 0;
    return fileset_measure(set, id, &unused, &unused);
}

/* A killed daemon's changes may be in the page cache alone, and the next ones will build on them.
 */
static int settle_log(struct parts *parts, const struct replay *replay)
{
    int result = 0;
    for (size_t i = 0; result == 0 && i < replay->used.count; i++) {
        int fd = fileset_open(&parts->log_files, replay->used.items[i], O_WRONLY);
        result = fd < 0 ? fd : io_sync(fd);
        io_close(&fd);
    }
    /* These are emptied, not deleted, since a log must be there to say that the store is open. */
    for (size_t i = 0; result == 0 && i < replay->unused.count; i++) {
        int fd = fileset_open(&parts->log_files, replay->unused.items[i], O_WRONLY);
        result = fd < 0 ? fd : io_size(fd) > 0 && io_truncate(fd, 0) == 0 ? io_sync(fd) : 0;
        io_close(&fd);
    }
    const struct fileset *sets[] = {&parts->log_files, &parts->index_files, &parts->segment_files};
    for (size_t i = 0; result == 0 && replay->any_file && i < COUNT_OF(sets); i++)
        result = fileset_sync(sets[i]);
    return result < 0 ? fail_errno(-result, "cannot sync what the last writer has left") : 0;
}

/* Finishes giving a log that has become a segment its new name. */
static int rename_adopted(struct parts *parts, struct view *view)
{
    struct id_list ids = {0};
    struct segment segment;
    int result = fileset_list(&parts->log_files, &ids);
    for (size_t i = 0; result == 0 && i < ids.count; i++)
        if (segment_find(view, ids.items[i], &segment))
            fileset_move(&parts->log_files, &parts->segment_files, ids.items[i]);
    LIST_FREE(&ids);
    return result;
}

/* If a segment is missing, one that seems to be a leftover may be that one under another name. */
static bool has_all_segments(struct parts *parts, struct view *view, const struct id_list *there)
{
    struct cursor cursor;
    size_t at = 0;
    bool all = true;
    cursor_open(&cursor, view, TABLE_SEGMENTS, KEY(0));
    while (all && !parts->remote && cursor_next(&cursor)) {
        while (at < there->count && there->items[at] < cursor.row.values[SEGMENT_ID])
            at++;
        all = at < there->count && there->items[at] == cursor.row.values[SEGMENT_ID];
    }
    cursor_close(&cursor);
    return all && !view->error;
}

static int unexplained(const struct fileset *set, uint64_t id)
{
    char name[FILESET_NAME_MAX];
    fileset_name(set, id, name);
    return fail(EUCLEAN, "the index is an old copy: it is older than %s", name);
}

static int sweep_segments(struct parts *parts, struct view *view, bool was_open,
                          struct id_list *spent)
{
    struct id_list ids = {0};
    struct segment segment;
    int result = fileset_list(&parts->segment_files, &ids);
    uint64_t newest = result == 0 && ids.count ? ids.items[ids.count - 1] : 0;
    if (newest > view->manifest->id && !was_open)
        result = unexplained(&parts->segment_files, newest);
    bool may = result == 0 && has_all_segments(parts, view, &ids);
    for (size_t i = 0; may && i < ids.count; i++)
        if (!segment_find(view, ids.items[i], &segment) && !view->error)
            (void)LIST_PUSH(spent, ids.items[i]);
    LIST_FREE(&ids);
    return result;
}

static int sweep_catalog(struct parts *parts, struct id_list *spent)
{
    const struct manifest *manifest = parts->index.manifest;
    struct id_list ids = {0};
    bool all = true;
    for (size_t i = 0; i < manifest->files.count; i++) {
        uint64_t id = manifest->files.items[i].id;
        bool has_first = is_there(&parts->index_files, id);
        bool has_second = parts->remote || is_there(&parts->catalog_files, id);
        if (!has_first || !has_second)
            sealed_note_damage(&parts->catalog, id, NULL);
        all &= has_first || has_second;
    }
    int result = parts_list_catalog(parts, &ids);
    for (size_t i = 0; result == 0 && all && i < ids.count; i++)
        if (!manifest_file(manifest, ids.items[i]))
            (void)LIST_PUSH(spent, ids.items[i]);
    LIST_FREE(&ids);
    return result;
}

static void sweep_unfinished(int dir)
{
    struct id_list ids = {0};
    struct fileset set;
    fileset_init(&set, dir, UNFINISHED_SUFFIX);
    fileset_list(&set, &ids);
    for (size_t i = 0; i < ids.count; i++)
        fileset_remove(&set, ids.items[i]);
    fileset_destroy(&set);
    LIST_FREE(&ids);
}

int parts_recover(struct parts *parts, const struct replay *replay, struct id_list *spent_segments,
                  struct id_list *spent_catalogs)
{
    struct view view;
    view_init(&view, &parts->pages, parts->index.manifest);
    int result = settle_log(parts, replay);
    if (result == 0)
        result = rename_adopted(parts, &view);
    if (result == 0)
        result = sweep_segments(parts, &view, replay->any_file, spent_segments);
    if (result == 0 && view.error)
        result = view.error == -EIO ? fail(EUCLEAN, "%s", fail_cause(view.error)) : view.error;
    if (result == 0)
        result = sweep_catalog(parts, spent_catalogs);
    if (result == 0) {
        sweep_unfinished(parts->index_files.dir);
        sweep_unfinished(parts->segment_files.dir);
    }
    return result;
}
