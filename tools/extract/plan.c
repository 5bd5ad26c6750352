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
struct selection {
    char **paths;
    size_t count, room;
};

struct planner {
    struct job *job;
    size_t *dirs; /* the node of each directory that the walk is in, by depth */
    size_t dir_room;
    struct id_map links; /* the first node of each file that has several names */
};

static int compare_paths(const void *left, const void *right)
{
    return strcmp(*(char *const *)left, *(char *const *)right);
}

struct selection *selection_new(struct job *job, const char *const *paths)
{
    struct selection *selection = xcalloc(1, sizeof *selection);

    for (; *paths; paths++) {
        char *path = path_normalise(*paths);
        struct stat st;
        int result = store_resolve(job->store, path, &st);

        if (result < 0) {
            report_failure(*paths, result == -ENOENT ? fail(ENOENT, "not in the store") : result);
            job->failed = true;
            free(path);
            continue;
        }
        selection->paths = xgrow(selection->paths, &selection->room, selection->count, sizeof path);
        selection->paths[selection->count++] = path;
    }
    if (selection->count)
        qsort(selection->paths, selection->count, sizeof *selection->paths, compare_paths);
    return selection;
}

bool selection_is_empty(const struct selection *selection)
{
    return selection->count == 0;
}

void selection_free(struct selection *selection)
{
    for (size_t i = 0; i < selection->count; i++)
        free(selection->paths[i]);
    free(selection->paths);
    free(selection);
}

static bool is_chosen(const struct selection *selection, const char *path)
{
    return bsearch(&path, selection->paths, selection->count, sizeof path, compare_paths) != NULL;
}

/* Finds a path that starts with the key. */
static int compare_start(const void *key, const void *path)
{
    return strncmp(key, *(char *const *)path, strlen(key));
}

static bool leads_to_chosen(const struct selection *selection, const char *path)
{
    char *start = path_join(path, "");
    bool found = bsearch(start, selection->paths, selection->count, sizeof path, compare_start);

    free(start);
    return found;
}

static int note_extents(struct job *job, size_t index)
{
    struct node *node = &job->nodes[index];
    struct extents extents;

    extents_of_file(&extents, job->store, node->st.st_ino);
    for (const struct store_extent *extent; (extent = extents_next(&extents));) {
        job->pieces = xgrow(job->pieces, &job->piece_room, job->piece_count, sizeof *job->pieces);
        job->pieces[job->piece_count++] = (struct piece){*extent, index};
        node->pieces_left++;
    }
    return extents.result;
}

static int plan_file(struct planner *planner, size_t index)
{
    struct node *node = &planner->job->nodes[index];

    if (node->st.st_nlink > 1) {
        size_t *first = id_map_at(&planner->links, 0, node->st.st_ino, sizeof *first);

        node->original = *first;
        if (node->original)
            return 0;
        *first = index;
    }
    return S_ISREG(node->st.st_mode) ? note_extents(planner->job, index) : 0;
}

static struct node *add_node(struct planner *planner, const struct walk_item *item)
{
    struct job *job = planner->job;
    size_t index = job->node_count++;

    job->nodes = xgrow(job->nodes, &job->node_room, index, sizeof *job->nodes);
    planner->dirs = xgrow(planner->dirs, &planner->dir_room, item->depth, sizeof *planner->dirs);
    planner->dirs[item->depth] = index;

    struct node *node = &job->nodes[index];

    *node = (struct node){.name = xstrdup(item->name), .depth = item->depth, .st = item->st};
    if (index == 0)
        return node;
    node->parent = planner->dirs[item->depth - 1];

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
    if (job->node_count)
        job->nodes[0].state = made_dest ? NODE_BEGUN : NODE_PLACED;
    if (!walk_end(walk))
        job->failed = true;
    id_map_free(&planner.links);
    free(planner.dirs);
}
