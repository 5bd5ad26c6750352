/* A store's figures. */
#include "fs/store/core.h"
#include "fs/store/create.h"
#include "fs/store/disk/witness.h"

#include <fcntl.h>

#define BLOCK_SIZE (4 * KIB)
#define BYTES_PER_INODE 256

_Static_assert(sizeof((struct store_info *)0)->segments_dir >= PATH_MAX, "room for any path");

/* Adds what the shelf's files take on disk, and their lengths. */
static int measure_shelf(const struct shelf *shelf, uint64_t *on_disk, uint64_t *lengths)
{
    struct id_list ids = {0};
    int result = shelf_list(shelf, &ids);

    for (size_t i = 0; i < ids.count; i++) {
        uint64_t size = 0;
        uint64_t length = 0;
        shelf_measure(shelf, ids.items[i], &size, &length);
        *on_disk += size;
        *lengths += length;
    }
    LIST_FREE(&ids);
    return result;
}

static uint64_t measure_fixed_parts(const struct store *store)
{
    const char *names[] = {".",
                           MARKER_NAME,
                           RESERVE_NAME,
                           WITNESS_NAME,
                           STAGING_DIR,
                           SEGMENTS_DIR,
                           (SEGMENTS_DIR "/" MARKER_VAULT_NAME)};
    uint64_t size = 0;
    struct stat st;

    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (fstatat(store->dir, names[i], &st, AT_SYMLINK_NOFOLLOW) == 0)
            size += (uint64_t)st.st_blocks * 512;
    return size;
}

/* Locked. */
static void describe(struct store *store, struct store_info *info)
{
    const struct state *state = &store->state;

    *info = (struct store_info){
        .format = STORE_FORMAT,
        .chunk_size = store->options.chunk_size,
        .recipe = store->options.recipe,
        .clean = state->clean != 0,
        .failed = store->failed,
        .threads = store->options.threads,
        .inodes = state->inodes,
        .files = state->files,
        .directories = state->directories,
        .content_bytes = state->content_bytes,
        .segment_bytes = state->segment_bytes,
        .index_bytes = index_disk_size(store->index),
        .catalog_bytes = state->catalog_base_bytes + state->catalog_log_bytes,
        .backlog_size = store->options.backlog_size,
        .dead_bytes = state->dead_bytes + excess(state->segment_bytes, state->chunk_bytes),
        .segments = state->segments,
        .chunks = state->chunks,
        .chunks_encoded = store->chunks_encoded,
        .duplicate_bytes = store->duplicate_bytes,
        .commits = store->commit.count,
    };
    for (size_t i = 0; i < store->staging.stages.count; i++)
        info->backlog_bytes += store->staging.stages.items[i].live;
    memcpy(info->uuid, store->marker.uuid, sizeof info->uuid);
    memcpy(info->segments_dir, store->marker.segments_dir, sizeof store->marker.segments_dir);
}

int store_info(struct store *store, struct store_info *info)
{
    uint64_t local = 0;
    uint64_t unused = 0;

    core_lock(store);
    describe(store, info);
    core_unlock(store, 0);
    cache_report(store, info);

    info->disk_bytes = info->index_bytes + measure_fixed_parts(store);
    int result = measure_shelf(&store->segments.shelf, &info->disk_bytes, &local);
    if (result == 0)
        result = measure_shelf(&store->staging.shelf, &info->disk_bytes, &unused);
    /* The vault is not asked, since it may be slow or away. */
    if (vault_in_use(store))
        info->disk_bytes += excess(info->segment_bytes, local) + info->catalog_bytes;
    else if (result == 0)
        result = measure_shelf(&store->catalogs, &info->disk_bytes, &unused);
    return result;
}

int store_statfs(struct store *store, struct statvfs *out)
{
    struct room room = reserve_look(store);
    uint64_t used = measure_fixed_parts(store);

    core_lock(store);
    const struct state *state = &store->state;
    uint64_t inodes = state->inodes;
    used += state->segment_bytes + state->catalog_base_bytes + state->catalog_log_bytes +
            index_disk_size(store->index);
    for (size_t i = 0; i < store->staging.stages.count; i++)
        used += store->staging.stages.items[i].size;
    core_unlock(store, 0);

    uint64_t free = excess(room.free, room.margin);
    *out = (struct statvfs){
        .f_bsize = BLOCK_SIZE,
        .f_frsize = BLOCK_SIZE,
        .f_blocks = (used + BLOCK_SIZE - 1) / BLOCK_SIZE + free / BLOCK_SIZE,
        .f_bfree = free / BLOCK_SIZE,
        .f_bavail = free / BLOCK_SIZE,
        .f_files = inodes + free / BYTES_PER_INODE,
        .f_ffree = free / BYTES_PER_INODE,
        .f_favail = free / BYTES_PER_INODE,
        .f_namemax = STORE_NAME_MAX,
    };
    return 0;
}
