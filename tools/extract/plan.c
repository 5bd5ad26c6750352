/* Decides what to restore, makes the directories, and notes every file's extents. */
#include "tools/extract/job.h"

#include "tools/cli/memory.h"
#include "tools/cli/report.h"
#include "tools/tree/extents.h"
#include "tools/tree/walk.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* Sorted and normalised. */
struct selection LIST_OF(char *);

struct planner {
    struct job *job;
    struct LIST_OF(size_t) dirs; /* the node of each directory that the walk is in, by depth */
    struct map links;            /* the first node of each file that has several names */
    struct map origins;          /* what chunk_to_read_with has found, by piece */
};

static int compare_paths(const void *left, const void *right)
{
    return strcmp(*(char *const *)left, *(char *const *)right);
}

/* The directory of the snapshots is not listed, so the walk from the root would never reach it. */
static bool is_in_snapshots(struct store *store, const char *path)
{
    char *first = xprintf("%.*s", (int)strcspn(path + 1, "/"), path + 1);
    struct stat st;
    bool inside =
        *first && store_lookup(store, STORE_ROOT, first, &st) == 0 && st.st_ino == STORE_DOT_DIR;

    free(first);
    return inside;
}

struct selection *selection_new(struct job *job, const char *const *paths)
{
    struct selection *selection = xcalloc(1, sizeof *selection);

    for (; *paths; paths++) {
        char *path = path_normalise(*paths);
        struct stat st;
        int result = store_resolve(job->store, path, &st);

        if (result == 0 && is_in_snapshots(job->store, path))
            result = fail(EINVAL, "to copy out of a snapshot, give --snapshot NAME");
        if (result < 0) {
            report_failure(*paths, result == -ENOENT ? fail(ENOENT, "not in the store") : result);
            job->failed = true;
            free(path);
            continue;
        }
        XPUSH(selection, path);
    }
    if (selection->count)
        qsort(selection->items, selection->count, sizeof *selection->items, compare_paths);
    return selection;
}

bool selection_is_empty(const struct selection *selection)
{
    return selection->count == 0;
}

void selection_free(struct selection *selection)
{
    for (size_t i = 0; i < selection->count; i++)
        free(selection->items[i]);
    LIST_FREE(selection);
    free(selection);
}

static bool is_chosen(const struct selection *selection, const char *path)
{
    return bsearch(&path, selection->items, selection->count, sizeof path, compare_paths) != NULL;
}

/* Finds a path that starts with the key. */
static int compare_start(const void *key, const void *path)
{
    return strncmp(key, *(char *const *)path, strlen(key));
}

static bool leads_to_chosen(const struct selection *selection, const char *path)
{
    char *start = path_join(path, "");
    bool found = bsearch(start, selection->items, selection->count, sizeof path, compare_start);

    free(start);
    return found;
}

/* The chunk where a patch's chain of bases starts. If that is unknown, reading will say why. */
static uint64_t chunk_to_read_with(struct planner *planner, const struct store_extent *extent)
{
    struct store_piece piece;
    uint64_t id = extent->piece;
    uint64_t chunk = extent->chunk;

    if (!extent->patched)
        return chunk;
    for (;; id = piece.bases[0]) {
        const struct map_slot *known = map_find(&planner->origins, id);

        if (known) {
            chunk = known->number;
            break;
        }
        if (store_piece(planner->job->store, id, &piece) < 0)
            break;
        chunk = piece.chunk;
        if (piece.base_count == 0 || piece.bases[0] >= id)
            break;
    }
    fail_clear();
    xmap_add(&planner->origins, extent->piece)->number = chunk;
    return chunk;
}

static int note_extents(struct planner *planner, size_t index)
{
    struct job *job = planner->job;
    struct node *node = &job->nodes.items[index];
    struct extents extents;

    extents_of_file(&extents, job->store, node->st.st_ino);
    for (const struct store_extent *extent; (extent = extents_next(&extents));) {
        XPUSH(&job->spans, (struct span){*extent, index, chunk_to_read_with(planner, extent)});
        node->spans_left++;
    }
    return extents.result;
}

static int plan_file(struct planner *planner, size_t index)
{
    struct node *node = &planner->job->nodes.items[index];

    if (node->st.st_nlink > 1) {
        uint64_t *first = &xmap_add(&planner->links, node->st.st_ino)->number;

        node->original = *first;
        if (node->original)
            return 0;
        *first = index;
    }
    return S_ISREG(node->st.st_mode) ? note_extents(planner, index) : 0;
}

static struct node *add_node(struct planner *planner, const struct walk_item *item)
{
    struct job *job = planner->job;
    size_t index = job->nodes.count++;

    XRESERVE(&job->nodes, index + 1);
    XRESERVE(&planner->dirs, item->depth + 1);
    planner->dirs.items[item->depth] = index;

    struct node *node = &job->nodes.items[index];

    *node = (struct node){.name = xstrdup(item->name), .depth = item->depth, .st = item->st};
    if (index == 0)
        return node;
    node->parent = planner->dirs.items[item->depth - 1];

    int result = dest_prepare(job, node);

    if (result == 0 && !S_ISDIR(node->st.st_mode))
        result = plan_file(planner, index);
    if (result < 0)
        dest_fail(job, node, result);
    return node;
}

void plan_nodes(struct job *job, const struct selection *selection, bool made_dest)
{
    struct planner planner = {.job = job};
    struct walk *walk = walk_store(job->store, "/", NULL);
    size_t chosen_depth = SIZE_MAX; /* of the chosen directory that the walk is in */

    walk_show_progress(walk, "planning");
    for (const struct walk_item *item; !job->stopped && (item = walk_next(walk));) {
        if (item->leaving)
            continue;
        if (item->depth <= chosen_depth)
            chosen_depth = is_chosen(selection, item->path) ? item->depth : SIZE_MAX;
        if ((chosen_depth == SIZE_MAX && !leads_to_chosen(selection, item->path)) ||
            add_node(&planner, item)->state == NODE_FAILED)
            walk_skip(walk);
    }
    if (job->nodes.count)
        job->nodes.items[0].state = made_dest ? NODE_BEGUN : NODE_PLACED;
    if (!walk_end(walk))
        job->failed = true;
    map_clear(&planner.links);
    map_clear(&planner.origins);
    LIST_FREE(&planner.dirs);
}
