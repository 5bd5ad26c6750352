/* Opening a store: finding out what the directory is, and putting the layers together. */
#include "fs/store/core.h"
#include "fs/store/create.h"
#include "fs/store/disk/io.h"
#include "fs/store/format1/convert.h"
#include "fs/store/format1/format1.h"
#include "fs/store/segment/remote_dir.h"
#include "fs/store/tree/operations.h"
#include "fs/store/tree/snapshot.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>

#define SEGMENT_SIZE_MIN (256 * KIB)
#define SEGMENT_SIZE_USUAL (32 * MIB)
#define SEGMENT_SIZE_MAX (1024 * MIB)
#define SEGMENTS_PER_DISK 32
#define BACKLOG_MIN (64 * KIB)
#define BACKLOG_MAX (64 * KIB * MIB)
#define GUEST_TRIES 3

/* More than the changes that can be unsynced can have made; and far more, after a rebuild. */
#define INOS_AFTER_CRASH ((uint64_t)1 << 20)
#define INOS_AFTER_REBUILD ((uint64_t)1 << 28)

void store_default_options(struct store_options *options)
{
    cpu_set_t cpus;
    int count = sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? CPU_COUNT(&cpus) : 1;
    *options = (struct store_options){
        .recipe = {.level = BWC_LEVEL_DEFAULT},
        .chunk_size = MIB,
        .patches = true,
        .verify = true,
        .parity = 1,
        .cache_size = 128 * MIB,
        .backlog_size = 256 * MIB,
        .threads = (unsigned)clamp64((uint64_t)count, 1, STORE_THREADS_MAX),
        .grace = SEGMENTS_GRACE_SECONDS,
    };
}

static int check_options(const struct store_options *options)
{
    if (options->chunk_size < STORE_CHUNK_MIN || options->chunk_size > STORE_CHUNK_MAX)
        return fail(EINVAL, "the chunk size must be from 64 KiB to 16 MiB");
    if (options->threads < 1 || options->threads > STORE_THREADS_MAX)
        return fail(EINVAL, "there must be from 1 to %u threads", STORE_THREADS_MAX);
    if (options->backlog_size < BACKLOG_MIN || options->backlog_size > BACKLOG_MAX)
        return fail(EINVAL, "the backlog must be from 64 KiB to 64 GiB");
    if (options->segment_size > SEGMENT_SIZE_MAX)
        return fail(EINVAL, "the segment size must be at most 1 GiB");
    if (options->parity > STORE_PARITY_MAX)
        return fail(EINVAL, "the parity must be from 0 to %u%%", STORE_PARITY_MAX);
    if (options->snapshot && !options->read_only)
        return fail(EROFS, "a snapshot can only be read");
    return 0;
}

/* ---- What the lower layers call ---- */

static void on_committed(void *context)
{
    struct store *store = context;
    publisher_notify(store->publisher);
    background_stir(&store->background);
}

static void on_packed(void *context, uint64_t ino)
{
    struct store *store = context;
    if (store->options.blocks_changed && lookups_has(&store->tree.lookups, ino))
        store->options.blocks_changed(store->options.context, ino);
}

static void on_damage(void *context)
{
    background_stir(&((struct store *)context)->background);
}

static void on_failed_read(void *context)
{
    follower_refresh(((struct store *)context)->follower);
}

/* ---- The files ---- */

struct opening {
    struct store *store;
    const struct store_options *options;
    const char *path;
    bool made_directory, is_new;
    struct replay replay;
};

/* An upgrade changes the store's marker first, so format 2 in the directory is another's work. */
static int check_may_upgrade(const struct parts *parts)
{
    const char *path = parts->marker.segments_dir;
    struct marker found;
    if (remote_identify(remote_directory(parts->remote)->fd, &found) < 0 ||
        found.format != STORE_FORMAT)
        return marker_check_segments_apart(&parts->marker); /* which release 1 did not ask */
    return fail(ENOMEDIUM,
                "another copy of this store has upgraded %s, so this one may only be read; "
                "`bwtfs fsck --repair --segments %s NEW-STORE` gets the newer state",
                path, path);
}

/* Writes nothing. `moved`: the marker in memory now names another directory than that on disk. */
static int open_remote(struct parts *parts, const struct store_options *options, bool is_new,
                       bool *moved)
{
    struct marker *marker = &parts->marker;
    char recorded[sizeof marker->segments_dir];
    const char *given = is_new ? NULL : options->segments_dir;
    if (!marker->segments_dir[0])
        return given ? fail(EINVAL, "this store keeps its segments inside it; another directory "
                                    "can be chosen only when a store is created")
                     : 0;
    memcpy(recorded, marker->segments_dir, sizeof recorded);
    int result = given ? create_name_segments(given, marker) : 0;
    if (result == 0 && !options->read_only)
        result = marker_check_segments_outside(marker, parts->dir);
    if (result == 0)
        result = remote_open(marker, &parts->logger, &parts->remote);
    if (result == 0 && !options->read_only && marker->format == 1)
        result = check_may_upgrade(parts);
    *moved = strcmp(recorded, marker->segments_dir) != 0;
    return result;
}

/* The first writes to a store that exists, so that one that is refused before is as it was. */
static int begin_writing(struct parts *parts, bool moved)
{
    int result = lock_extend(parts->lock);
    if (result < 0 || !moved)
        return result;
    result = marker_write(parts->dir, MARKER_NEW_NAME, &parts->marker);
    return result < 0 ? result : marker_publish(parts->dir);
}

static int open_segments_alone(struct opening *opening)
{
    struct store *store = opening->store;
    struct parts *parts = &store->parts;
    int result = remote_identify(parts->dir, &parts->marker);
    io_close(&parts->dir);
    if (result >= 0)
        result = marker_name_segments(&parts->marker, opening->path);
    if (result == 0)
        result = remote_open(&parts->marker, &parts->logger, &parts->remote);
    if (result == 0)
        result = parts_connect(parts, false);
    const struct follower_parts follower = {parts->remote,
                                            &parts->index,
                                            &parts->catalog,
                                            &parts->logger,
                                            opening->options->manual,
                                            store,
                                            store_note_followed};
    store->was_clean = true;
    if (result == 0)
        result = follower_start(&follower, &store->follower);
    return result == -EMEDIUMTYPE && parts->marker.format == 1 ? format1_refuse_segments_alone()
                                                               : result;
}

static int connect_to_write(void *parts)
{
    return parts_connect(parts, true);
}

static int convert(struct opening *opening)
{
    struct parts *parts = &opening->store->parts;
    bool upgrade = !opening->options->read_only;
    struct conversion conversion = {
        parts->dir,       &parts->marker,     &parts->pages,
        &parts->segments, &parts->space,      opening->options->parity,
        &parts->logger,   .upgrade = upgrade, .make_directories = connect_to_write,
        .context = parts};
    parts->segments.in_memory = parts->catalog.in_memory = !upgrade;
    int result = parts_prepare_ids(parts);
    if (result == 0)
        result = format1_convert(&conversion, &parts->index.manifest);
    opening->store->was_clean = conversion.was_clean;
    opening->store->format = parts->marker.format;
    return result;
}

static int load(struct opening *opening)
{
    struct parts *parts = &opening->store->parts;
    int result = parts_load_manifest(parts);
    if (result == 0)
        result = index_replay(&parts->index, &opening->replay);
    opening->store->was_clean = !opening->replay.any_file;
    return result == 0 && !opening->options->read_only ? parts_prepare_ids(parts) : result;
}

static int open_locked(struct opening *opening)
{
    const struct store_options *options = opening->options;
    struct parts *parts = &opening->store->parts;
    bool moved = false;
    int result = marker_read(parts->dir, MARKER_NAME, &parts->marker);
    if (result == -ENOENT && (result = create_check_empty(parts->dir, options)) == 0) {
        opening->is_new = opening->store->was_clean = true;
        result = create_begin(parts, options);
    }
    if (result == 0 && opening->is_new && (result = lock_extend(parts->lock)) < 0)
        opening->is_new = result != -EBUSY && result != -EINPROGRESS; /* it is the other's now */
    if (result == 0)
        result = open_remote(parts, options, opening->is_new, &moved);
    if (result == 0 && !options->read_only && !opening->is_new)
        result = begin_writing(parts, moved);
    if (result == 0)
        result = parts_connect(parts, !options->read_only && parts->marker.format != 1);
    if (result < 0)
        return result;
    if (!opening->is_new)
        return parts->marker.format == 1 ? convert(opening) : load(opening);
    result = parts_prepare_ids(parts);
    return result < 0 ? result : create_finish(parts, options);
}

static int open_files(struct opening *opening)
{
    const struct store_options *options = opening->options;
    struct parts *parts = &opening->store->parts;
    struct stat st;
    parts->dir = create_open_directory(opening->path, options, &opening->made_directory);
    if (parts->dir < 0)
        return parts->dir;
    if (options->read_only && fstatat(parts->dir, MARKER_NAME, &st, AT_SYMLINK_NOFOLLOW) < 0 &&
        create_finds_segments(parts->dir))
        return open_segments_alone(opening);
    enum lock_kind kind = !options->read_only      ? LOCK_WRITER
                          : options->beside_writer ? LOCK_GUEST
                                                   : LOCK_READER;
    int result = lock_take(parts->dir, kind, &parts->lock);
    if (result == 0)
        result = open_locked(opening);
    if (result == 0 && kind == LOCK_GUEST && parts->marker.format == 1 &&
        lock_is_beside_writer(parts->lock))
        result = fail(EBUSY, "the store is in use by another process");
    if (result == 0 && kind == LOCK_GUEST)
        lock_hold_up_to(parts->lock, max64(parts->index.manifest->id, parts->log.previous));
    return result;
}

/* ---- The upper layers ---- */

static void choose_settings(struct store *store)
{
    struct store_options *options = &store->options;
    struct parts *parts = &store->parts;
    struct view view;
    index_read(&parts->index, &view);
    if (options->keep_settings || options->read_only) {
        options->chunk_size = (uint32_t)view.manifest->chunk_size;
        options->recipe = view.manifest->recipe;
        options->patches = view.manifest->patches;
        options->parity = (unsigned)view.manifest->parity;
    }
    store->packer.waste_left = view.manifest->waste_left;
    store->packer.base_bytes_left = view.manifest->base_bytes_left;
    index_done(&parts->index, &view, 0);
    /* Small on a small disk, where emptying a segment needs room for a copy of it. */
    if (options->segment_size == 0)
        options->segment_size =
            (uint32_t)clamp64(space_look(&parts->space).disk / SEGMENTS_PER_DISK, SEGMENT_SIZE_MIN,
                              SEGMENT_SIZE_USUAL);
}

static void connect_upper_layers(struct store *store)
{
    const struct store_options *options = &store->options;
    struct parts *parts = &store->parts;
    struct packer *packer = &store->packer;
    chunks_init(&parts->chunks, &parts->segments, options->cache_size, options->chunk_size,
                options->threads, !options->manual);
    tree_init(&store->tree, &parts->index, &parts->chunks,
              &(struct store_settings){options->recipe.level, options->chunk_size,
                                       options->patches ? STORE_ON : STORE_OFF});
    store->tree.ahead.no_guessing = options->no_guessing;
    store->tree.lookups.counted = options->counts_lookups;
    store->tree.context = packer->context = parts->segments.context = parts->catalog.context =
        store;
    store->tree.refresh = store->follower ? on_failed_read : NULL;
    packer->index = &parts->index;
    packer->chunks = &parts->chunks;
    packer->space = &parts->space;
    packer->marker = &parts->marker;
    packer->settings =
        (struct pack_settings){options->recipe,
                               options->chunk_size,
                               options->segment_size,
                               options->patches,
                               options->verify,
                               options->parity,
                               options->manual && options->threads == 1 ? 0 : options->threads};
    packer->committed = on_committed;
    packer->packed = on_packed;
    if (!options->read_only)
        parts->segments.on_damage = parts->catalog.on_damage = on_damage;
    store->admit.work = &store->work;
    store->admit.background = &store->background;
    store->admit.backlog_size = options->backlog_size;
}

static int find_root(struct store *store, const char *snapshot)
{
    struct scope scope;
    struct totals totals;
    struct inode root;
    index_read(&store->parts.index, &scope.view);
    scope_of_snapshots(&store->tree, &scope);
    int64_t id = snapshot ? snapshot_need(&scope.view, snapshot) : 0;
    store->tree.root_snapshot = id > 0 ? (uint64_t)id : 0;
    int result = id < 0 ? (int)id : scope_of(&store->tree, store->tree.root_snapshot, &scope);
    if (result == 0 && totals_load(&scope.view, &totals) &&
        inode_load_named(&scope.view, STORE_ROOT, &root) == 0 && !S_ISDIR(root.mode))
        view_damaged(&scope.view, "bad inode", STORE_ROOT);
    result = scope_leave(&store->tree, &scope, result);
    return result == -EIO ? fail(EUCLEAN, "%s", fail_cause(result)) : result;
}

static int start_publisher(const struct opening *opening)
{
    struct store *store = opening->store;
    struct parts *parts = &store->parts;
    const struct publisher_settings settings = {.grace = store->options.grace,
                                                .manual = store->options.manual,
                                                .has_log = opening->replay.used.count > 0};
    int result = parts->remote ? publisher_start(parts, &settings, &store->publisher) : 0;
    return result == 0 && opening->is_new ? publisher_wait(store->publisher) : result;
}

/* A full disk keeps nobody from opening a store: what needs room is done once there is some. */
static int start_writer(struct opening *opening)
{
    struct store *store = opening->store;
    struct parts *parts = &store->parts;
    bool rebuilt = parts->index.manifest->claim != parts->marker.claim;
    store->work.inos_to_skip = rebuilt            ? INOS_AFTER_REBUILD
                               : store->was_clean ? 0
                                                  : INOS_AFTER_CRASH;
    parts->log.previous =
        parts->log.previous ? parts->log.previous : parts->index.manifest->last_log;
    int result = parts_recover(parts, &opening->replay, &store->packer.spent_segments,
                               &store->packer.spent_catalogs);
    if (result == 0) {
        packer_delete_spent(&store->packer);
        result = hints_open(parts->index_files.dir, parts->log.seed, &store->packer.hints);
    }
    if (result == 0)
        result = start_publisher(opening);
    if (result < 0)
        return result;
    format1_sweep(parts->dir);
    stamp_open_to_write(&parts->stamp, parts->dir);
    result = marker_keep_copy(parts->segment_files.dir, &parts->marker);
    bool has_orphans = tree_next_orphan(&store->tree, 0) > 0; /* as an upgrade can leave */
    if ((!store->was_clean || has_orphans) && (result == 0 || io_is_full(result)) &&
        (result = work_begin(&store->work)) == 0)
        result = work_reap_orphans(&store->work);
    if (result < 0 && !io_is_full(result))
        return result;
    if (store->parts.space.reserved == 0 || store->was_clean)
        work_keep_reserve(&store->work);
    return store->options.manual ? 0 : background_start(&store->background);
}

static struct store *new_store(const struct store_options *options)
{
    struct store *store = calloc(1, sizeof *store);
    if (!store)
        return NULL;
    store->options = *options;
    store->options.segments_dir = store->options.snapshot = NULL;
    store->format = STORE_FORMAT;
    parts_init(&store->parts);
    store->parts.logger = (struct logger){options->context, options->log};
    packer_init(&store->packer);
    work_init(&store->work, &store->packer, &store->tree);
    background_init(&store->background, &store->work);
    return store;
}

static void give_up(struct opening *opening, int result)
{
    char cause[FAIL_TEXT_MAX];
    struct store *store = opening->store;
    (void)snprintf(cause, sizeof cause, "%s", fail_cause(result));
    background_stop(&store->background);
    publisher_stop(store->publisher);
    store->publisher = NULL;
    if (opening->is_new)
        create_undo(&store->parts);
    store_abandon(store);
    if (opening->made_directory)
        io_remove_dir(AT_FDCWD, opening->path);
    (void)fail(-result, "%s", cause);
}

static int open_once(const char *path, const struct store_options *options, struct store **out)
{
    struct opening opening = {new_store(options), options, .path = path};
    struct store *store = opening.store;
    if (!store)
        return -ENOMEM;
    int result = open_files(&opening);
    if (result == 0) {
        choose_settings(store);
        connect_upper_layers(store);
        result = find_root(store, options->snapshot);
    }
    if (result == 0 && !options->read_only)
        result = start_writer(&opening);
    LIST_FREE(&opening.replay.used);
    LIST_FREE(&opening.replay.unused);
    if (result < 0) {
        give_up(&opening, result);
        return result;
    }
    if (store->follower)
        store_note_followed(store);
    fail_clear();
    *out = store;
    return 0;
}

/* A log that is read while it grows can look damaged. */
int store_open(const char *path, const struct store_options *options, struct store **out)
{
    int result = check_options(options);
    *out = NULL;
    if (result == 0)
        result = open_once(path, options, out);
    for (int i = 1; result == -EUCLEAN && options->beside_writer && i < GUEST_TRIES; i++)
        result = open_once(path, options, out);
    return result;
}
