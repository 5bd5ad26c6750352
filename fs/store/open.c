/* Opening and closing a store. */
#include "fs/store/catalog/file.h"
#include "fs/store/core.h"
#include "fs/store/create.h"
#include "fs/store/disk/io.h"
#include "fs/store/disk/witness.h"
#include "fs/store/pack/pack.h"
#include "fs/store/recover.h"

#include <sched.h>
#include <stdio.h>

#define SEGMENT_SIZE_MIN (256 * KIB)
#define SEGMENT_SIZE_USUAL (32 * MIB)
#define SEGMENT_SIZE_MAX (1024 * MIB)
#define SEGMENTS_PER_DISK 32
#define BACKLOG_MIN (64 * KIB)
#define BACKLOG_MAX (64 * KIB * MIB)

void store_default_options(struct store_options *options)
{
    cpu_set_t cpus;
    int count = sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? CPU_COUNT(&cpus) : 1;

    *options = (struct store_options){
        .recipe = {.level = BWC_LEVEL_DEFAULT},
        .chunk_size = MIB,
        .cache_size = 128 * MIB,
        .backlog_size = 256 * MIB,
        .threads = (unsigned)clamp64((uint64_t)count, 1, STORE_THREADS_MAX),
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
    return 0;
}

static struct store *new_store(const struct store_options *options)
{
    struct store *store = calloc(1, sizeof *store);
    if (!store)
        return NULL;

    pthread_mutex_t *mutexes[] = {
        &store->lock,         &store->segments.mutex, &store->vault.mutex,   &store->prefetch.mutex,
        &store->commit.mutex, &store->release.mutex,  &store->reserve.mutex, &store->admit.mutex,
    };
    for (size_t i = 0; i < COUNT_OF(mutexes); i++)
        pthread_mutex_init(mutexes[i], NULL);
    pthread_cond_init(&store->wake, NULL);
    pthread_cond_init(&store->prefetch.queued, NULL);
    turnstile_init(&store->rounds);
    cache_init(&store->cache);
    shelf_init(&store->staging.shelf, -1, STAGING_SUFFIX);
    shelf_init(&store->segments.shelf, -1, SEGMENT_SUFFIX);
    shelf_init(&store->vault.shelf, -1, SEGMENT_SUFFIX);
    shelf_init(&store->catalogs, -1, CATALOG_SUFFIX);
    store->options = *options;
    store->dir = store->commit.witness = -1;
    commit_fit(store, 0);
    return store;
}

static void free_store(struct store *store)
{
    store->closing = true;
    chores_stop(store);
    prefetch_stop(&store->prefetch);
    cache_destroy(&store->cache);
    staging_destroy(&store->staging);
    segments_destroy(&store->segments);
    shelf_destroy(&store->vault.shelf);
    shelf_destroy(&store->catalogs);
    index_close(store->index);
    journal_restart(&store->journal, false);
    map_clear(&store->orphans.lookups);
    LIST_FREE(&store->orphans.reapable);
    io_close(&store->commit.witness);
    io_close(&store->staging.shelf.dir);
    io_close(&store->segments.shelf.dir);
    io_close(&store->vault.shelf.dir);
    io_close(&store->dir); /* last, since it holds the lock */
    free(store);
}

/* A copy of a store may have lost its empty directories. */
static int open_part(const struct store *store, const char *name, int *dir)
{
    *dir = io_open_dir(store->dir, name);
    if (*dir == -ENOENT && !store->options.read_only && io_mkdir(store->dir, name) == 0 &&
        io_sync_dir(store->dir) == 0)
        *dir = io_open_dir(store->dir, name);
    if (*dir >= 0 || (*dir == -ENOENT && store->options.read_only))
        return 0;
    return fail_errno(-*dir, "cannot open the store's directory %s", name);
}

static int open_vault(struct store *store)
{
    struct marker *marker = &store->marker;
    char recorded[sizeof marker->segments_dir];
    const char *given = store->options.segments_dir;

    store->options.segments_dir = NULL; /* the caller's string need not last */
    if (!marker->segments_dir[0])
        return given ? fail(EINVAL, "this store keeps its segments inside it; another directory "
                                    "can be chosen only when a store is created")
                     : 0;
    memcpy(recorded, marker->segments_dir, sizeof recorded);
    int result = given ? create_name_vault(given, marker) : 0;
    store->vault.shelf.dir = result < 0 ? result : vault_open(marker);
    if (store->vault.shelf.dir < 0)
        return store->vault.shelf.dir;
    if (store->options.read_only || strcmp(recorded, marker->segments_dir) == 0)
        return 0;
    result = marker_write(store->dir, MARKER_NEW_NAME, marker);
    return result < 0 ? result : marker_publish(store->dir);
}

static int open_files(struct store *store, const char *path)
{
    store->dir = create_directory(path, &store->options);
    int result = store->dir < 0 ? store->dir : marker_lock(store->dir, store->options.read_only);

    if (result == 0 && (result = marker_read(store->dir, MARKER_NAME, &store->marker)) == -ENOENT)
        result = create_store(store->dir, &store->options, &store->marker);
    if (result == 0)
        result = open_vault(store);
    store->seed = marker_seed(&store->marker);
    if (result == 0)
        result = index_open(store->dir, INDEX_NAME, store->seed, store->options.read_only,
                            &store->index);
    if (result == 0)
        result = open_part(store, STAGING_DIR, &store->staging.shelf.dir);
    if (result == 0)
        result = open_part(store, SEGMENTS_DIR, &store->segments.shelf.dir);
    store->catalogs.dir = vault_in_use(store) ? store->vault.shelf.dir : store->segments.shelf.dir;
    return result;
}

static int load_state(struct store *store)
{
    struct store_options *options = &store->options;
    struct inode root;

    state_load(store->index, &store->state);
    if (inode_load_named(store, STORE_ROOT, &root) == 0 && !S_ISDIR(root.mode))
        index_report_damage(store->index, "bad inode", STORE_ROOT);
    int result = index_take_error(store->index);
    if (result < 0)
        return result == -EIO ? fail(EUCLEAN, "%s", fail_cause(result)) : result;

    store->saved_state = store->state;
    if (options->keep_settings || options->read_only) {
        options->chunk_size = (uint32_t)store->state.chunk_size;
        options->recipe = state_recipe(&store->state);
    }
    /* Small on a small disk, where emptying a segment needs room for a copy of it. */
    uint64_t fitting =
        vault_in_use(store) ? SEGMENT_SIZE_USUAL : reserve_look(store).disk / SEGMENTS_PER_DISK;
    if (options->segment_size == 0)
        options->segment_size = (uint32_t)clamp64(fitting, SEGMENT_SIZE_MIN, SEGMENT_SIZE_USUAL);
    return 0;
}

int store_open(const char *path, const struct store_options *options, struct store **out)
{
    int result = check_options(options);
    struct store *store = result < 0 ? NULL : new_store(options);

    *out = NULL;
    if (!store)
        return result < 0 ? result : -ENOMEM;
    result = open_files(store, path);
    if (result == 0)
        result = load_state(store);
    if (result == 0)
        result = recover_check(store);
    if (result == 0)
        result = staging_load(store);
    if (result == 0 && !options->read_only) {
        store->commit.witness = witness_open(store->dir);
        result = recover_store(store);
    }
    if (result == 0 && !options->read_only && !options->manual)
        result = chores_start(store);
    if (result < 0) {
        free_store(store);
        return result;
    }
    fail_clear();
    *out = store;
    return 0;
}

static int mark_closed(struct store *store)
{
    int result = segments_seal(store);

    if (result == 0) {
        core_lock(store);
        store->state.clean = true;
        store->state.catalog_stale = store->journal.broken || store->journal.bytes.count ||
                                     store->commit.changes != core_changes(store);
        result = core_unlock(store, 0);
    }
    return result < 0 ? result : commit_settle(store, false);
}

/* Once the first commit is through, a full disk loses nothing: the rest is only tidying. */
static int finish(struct store *store)
{
    char cause[FAIL_TEXT_MAX];
    int result = store_sync(store);

    store->closing = true;
    chores_stop(store);
    if (io_is_full(result) && !store->chores.any_activity)
        return 0;
    if (result == 0)
        result = orphans_forget_all(store);
    if (result < 0)
        return result;

    result = pack_rest(store, UNTIL_PAID);
    (void)snprintf(cause, sizeof cause, "%s", fail_cause(result));
    int marked = mark_closed(store);
    if (result < 0 && !io_is_full(result))
        return fail(-result, "%s", cause);
    return io_is_full(marked) ? 0 : marked;
}

int store_close(struct store *store)
{
    if (!store)
        return 0;
    marker_announce_closing(store->dir);
    int result = store->options.read_only ? 0 : finish(store);
    free_store(store);
    return result;
}

void store_abandon(struct store *store)
{
    store->failed = true;
    free_store(store);
}
