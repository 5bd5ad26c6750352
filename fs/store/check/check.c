/* The passes of a check, in order; or for a store of format 1, those of its own checker. */
#include "fs/store/check/check.h"

#include "fs/store/check/nodes.h"
#include "fs/store/disk/io.h"
#include "fs/store/disk/layout.h"
#include "fs/store/format1/format1.h"

/* Pages are read in order, and patches near their bases. */
#define PAGE_CACHE_SIZE (32 * MIB)
#define CHUNK_CACHE_SIZE (96 * MIB)

static void prepare_reading(struct check *check)
{
    struct parts *parts = &check->parts;
    parts->pages.cache.limit = PAGE_CACHE_SIZE;
    chunks_init(&parts->chunks, &parts->segments, CHUNK_CACHE_SIZE,
                (uint32_t)parts->index.manifest->chunk_size, check->options->threads, false);
    check->overlay = recent_new();
    check_keep(check, check->overlay ? 0 : -ENOMEM);
}

static void check_trees(struct check *check)
{
    nodes_check(check, NULL);
}

static void (*const passes[])(struct check *check) = {
    check_discover,        check_load_manifest, prepare_reading,   check_catalog_files,
    check_replay_log,      check_pages,         check_list_states, check_segments,
    check_search_segments, check_pieces,        check_trees,       check_repair,
};

static void free_check(struct check *check)
{
    while (check->pinned.count > 0)
        pages_put(&check->parts.pages, check->pinned.items[--check->pinned.count]);
    parts_destroy(&check->parts);
    recent_free(check->overlay);
    map_clear(&check->doubts);
    map_clear(&check->logged);
    LIST_FREE(&check->listing.names);
    LIST_FREE(&check->report);
    LIST_FREE(&check->pages);
    LIST_FREE(&check->pinned);
    LIST_FREE(&check->gaps);
    LIST_FREE(&check->kept);
    LIST_FREE(&check->states);
    LIST_FREE(&check->segments);
    LIST_FREE(&check->chunks);
    LIST_FREE(&check->later);
    LIST_FREE(&check->pieces);
    LIST_FREE(&check->strays);
}

static int note_entry(void *context, const char *name)
{
    (void)context;
    return strcmp(name, "lost+found") != 0;
}

/* As when its disk is not mounted. Segments that came back after a repair would be leftovers. */
static bool lacks_own_segments(const char *path)
{
    struct marker marker;
    int dir = io_open_path(path);
    int segments = dir < 0 ? dir : io_open_dir(dir, SEGMENTS_DIR);
    bool lacks = dir >= 0 && marker_read(dir, MARKER_NAME, &marker) == 0 &&
                 !marker.segments_dir[0] &&
                 (segments < 0 ? segments == -ENOENT : io_list(segments, note_entry, NULL) == 0);
    io_close(&segments);
    io_close(&dir);
    fail_clear();
    return lacks;
}

int check_store(const char *path, const struct check_options *options,
                struct check_summary *summary)
{
    struct check check = {path, options, .summary = summary};
    *summary = (struct check_summary){0};
    if (options->repair && lacks_own_segments(path))
        return fail(ENOMEDIUM,
                    "the store's " SEGMENTS_DIR "/ is missing or empty, and a repair would give up "
                    "all its data; bring it back, or if it is lost for good, copy " MARKER_NAME
                    " to " SEGMENTS_DIR "/" MARKER_COPY_NAME);
    if (format1_recognise(path, options->segments_dir))
        return format1_check(path, options, summary);
    parts_init(&check.parts);
    for (size_t i = 0; i < COUNT_OF(passes) && check_goes_on(&check); i++)
        passes[i](&check);
    free_check(&check);
    fail_clear();
    return check.error ? fail(-check.error, "%s", check.cause) : 0;
}

const char *check_kind_name(enum check_kind kind)
{
    static const char *const names[] = {
        [CHECK_MARKER] = "marker",   [CHECK_INDEX] = "index",       [CHECK_CATALOG] = "catalog",
        [CHECK_STORAGE] = "storage", [CHECK_TREE] = "tree",         [CHECK_ORPHAN] = "orphan",
        [CHECK_DATA] = "data",       [CHECK_ACCOUNTS] = "accounts",
    };

    return names[kind];
}
