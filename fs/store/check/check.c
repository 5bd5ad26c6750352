/* The passes of a check, in order; or for a store of format 1, those of its own checker. */
#include "fs/store/check/check.h"

#include "fs/store/check/nodes.h"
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
    check_open_site,       check_load_manifest, prepare_reading,   check_catalog_files,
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

int check_store(const char *path, const struct check_options *options,
                struct check_summary *summary)
{
    struct check check = {path, options, .summary = summary};
    if (format1_recognise(path, options->segments_dir))
        return format1_check(path, options, summary);
    *summary = (struct check_summary){0};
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
