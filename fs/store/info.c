/* A store's figures. */
#include "fs/store/core.h"
#include "fs/store/disk/io.h"
#include "fs/store/disk/layout.h"
#include "fs/store/segment/parity.h"

#include <fcntl.h>

#define BLOCK_SIZE (4 * KIB)
#define BYTES_PER_INODE 256

_Static_assert(sizeof((struct store_info *)0)->segments_dir >= PATH_MAX, "room for any path");

struct usage {
    int dir;
    uint64_t all;
    uint64_t catalog; /* of that, the files with pages */
    uint64_t segment_lengths;
};

static int add_file(void *context, const char *name)
{
    struct usage *usage = context;
    const char *suffix = strrchr(name, '.');
    struct stat st;
    if (fstatat(usage->dir, name, &st, AT_SYMLINK_NOFOLLOW) < 0)
        return 0;
    uint64_t size = (uint64_t)st.st_blocks * 512;
    usage->all += size;
    if (suffix && strcmp(suffix, SEGMENT_SUFFIX) == 0)
        usage->segment_lengths += (uint64_t)st.st_size;
    if (suffix && (strcmp(suffix, CATALOG_SUFFIX) == 0 || strcmp(suffix, ".db") == 0))
        usage->catalog += size;
    return 0;
}

/* What the entries of one directory take. */
static struct usage usage_of(int store, const char *name)
{
    struct usage usage = {.dir = store < 0 ? -1 : io_open_dir(store, name)};
    if (usage.dir >= 0)
        io_list(usage.dir, add_file, &usage);
    io_close(&usage.dir);
    return usage;
}

static uint64_t catalog_size(const struct manifest *manifest)
{
    uint64_t size = 0;
    for (size_t i = 0; i < manifest->files.count; i++)
        size += parity_file_size(CATALOG_FRONT_SIZE + manifest->files.items[i].size,
                                 (unsigned)manifest->parity);
    return size;
}

static int describe_state(struct store *store, struct store_info *info)
{
    struct scope scope;
    struct totals totals = {0};
    struct cursor cursor;
    index_read(&store->parts.index, &scope.view);
    const struct accounts *accounts = &scope.view.manifest->accounts;
    info->catalog_bytes = catalog_size(scope.view.manifest);
    info->segment_bytes = accounts->segment_bytes;
    info->parity_bytes = accounts->parity_bytes;
    info->dead_bytes =
        accounts->dead_bytes + excess(accounts->segment_bytes, accounts->chunk_bytes);
    info->segments = accounts->segments;
    info->chunks = accounts->chunks;
    info->pieces = accounts->pieces;
    info->patched_pieces = accounts->patched_pieces;
    info->shared_bytes = accounts->shared_bytes;
    info->patched_bytes = accounts->patched_bytes;
    scope_of_snapshots(&store->tree, &scope);
    cursor_open(&cursor, &scope.view, TABLE_SNAPSHOTS, KEY(0));
    while (cursor_next(&cursor))
        info->snapshots++;
    cursor_close(&cursor);
    int result = scope_of(&store->tree, store->tree.root_snapshot, &scope);
    totals_load(&scope.view, &totals);
    info->inodes = totals.inodes;
    info->files = totals.files;
    info->directories = totals.directories;
    info->content_bytes = totals.content_bytes;
    return scope_leave(&store->tree, &scope, result);
}

/* The segments directory is not asked, since it may be slow or away. */
static void describe_disk(struct store *store, struct store_info *info)
{
    const struct parts *parts = &store->parts;
    struct usage top = usage_of(parts->dir, ".");
    struct usage index = usage_of(parts->dir, INDEX_DIR);
    struct usage segments = usage_of(parts->dir, SEGMENTS_DIR);
    struct stat st;
    info->index_bytes = index.all + top.catalog;
    info->disk_bytes = top.all + index.all + segments.all + usage_of(parts->dir, LOG_DIR).all +
                       (store->format == 1 ? usage_of(parts->dir, "staging").all : 0) +
                       (fstat(parts->dir, &st) == 0 ? (uint64_t)st.st_blocks * 512 : 0);
    if (parts->remote)
        info->disk_bytes +=
            excess(info->segment_bytes + info->parity_bytes, segments.segment_lengths) +
            excess(info->catalog_bytes, segments.catalog);
    else
        info->catalog_bytes = segments.catalog;
}

static uint64_t free_for_writers(struct store *store, const struct backlog *backlog)
{
    struct room room = space_look(&store->parts.space);
    return store->parts.dir < 0 ? 0
                                : excess(room.free, work_margin(&store->work, backlog, room.disk));
}

const char *store_segments_dir(const struct store *store)
{
    return store->parts.marker.segments_dir;
}

int store_info(struct store *store, struct store_info *info)
{
    const struct store_options *options = &store->options;
    struct parts *parts = &store->parts;
    struct backlog backlog = index_backlog(&parts->index);
    struct remote_counts remote =
        parts->remote ? remote_counts(parts->remote) : (struct remote_counts){0};
    *info = (struct store_info){
        .format = store->format,
        .chunk_size = options->chunk_size,
        .recipe = options->recipe,
        .patches = options->patches,
        .verify = options->verify,
        .parity = (uint8_t)options->parity,
        .clean = options->read_only && store->was_clean,
        .failed = parts->index.failed,
        .disk_full =
            parts->dir >= 0 && (store->admit.refusing || free_for_writers(store, &backlog) == 0),
        .threads = options->threads,
        .backlog_bytes = backlog.data_bytes,
        .backlog_size = options->backlog_size,
        .scrubbed_at = (int64_t)scrub_read_mark(parts).ended_at,
        .cache_size = options->cache_size,
        .cache_bytes = cache_bytes(&parts->chunks.cache),
        .cache_hits = parts->chunks.hits,
        .cache_misses = parts->chunks.misses,
        .chunks_decoded = parts->chunks.decoded,
        .chunks_prefetched = parts->chunks.prefetched,
        .chunks_encoded = store->packer.chunks_encoded,
        .duplicate_bytes = store->packer.duplicate_bytes,
        .commits = parts->index.commits,
        .verify_failures = store->packer.verify_failures,
        .healed_files =
            sealed_healed_count(&parts->segments) + sealed_healed_count(&parts->catalog),
        .remote_reads = remote.reads,
        .remote_read_bytes = remote.read_bytes,
        .remote_writes = remote.writes,
        .remote_written_bytes = remote.written_bytes,
        .foreign_files = remote.foreign_files,
    };
    memcpy(info->uuid, parts->marker.uuid, sizeof info->uuid);
    memcpy(info->segments_dir, parts->marker.segments_dir, sizeof parts->marker.segments_dir);
    int result = describe_state(store, info);
    describe_disk(store, info);
    return result;
}

int store_statfs(struct store *store, struct statvfs *out)
{
    struct backlog backlog = index_backlog(&store->parts.index);
    uint64_t free = free_for_writers(store, &backlog);
    struct totals totals;
    struct view view;
    index_read(&store->parts.index, &view);
    uint64_t used = backlog.segment_bytes + view.manifest->accounts.parity_bytes +
                    2 * catalog_size(view.manifest) + backlog.log_bytes +
                    store->parts.space.reserved;
    totals_load(&view, &totals);
    *out = (struct statvfs){
        .f_bsize = BLOCK_SIZE,
        .f_frsize = BLOCK_SIZE,
        .f_blocks = (used + BLOCK_SIZE - 1) / BLOCK_SIZE + free / BLOCK_SIZE,
        .f_bfree = free / BLOCK_SIZE,
        .f_bavail = free / BLOCK_SIZE,
        .f_files = totals.inodes + free / BYTES_PER_INODE,
        .f_ffree = free / BYTES_PER_INODE,
        .f_favail = free / BYTES_PER_INODE,
        .f_namemax = STORE_NAME_MAX,
    };
    return index_done(&store->parts.index, &view, 0);
}
