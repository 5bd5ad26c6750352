/* Reachability, lost+found, and link counts. */
#include "fs/store/format1/check/job.h"

#include <stdio.h>

#define LOST_AND_FOUND "lost+found"
#define TEXT_MAX 32

enum reach {
    UNKNOWN,
    SEARCHING,
    REACHED,
};

static struct name *name_of(const struct check *check, const struct node *node)
{
    return &check->model.names.items[node->name - 1];
}

static struct node *parent_of(const struct check *check, const struct node *node)
{
    return v1_model_node(&check->model, name_of(check, node)->dir);
}

static void give_name(struct check *check, struct node *node, uint64_t dir, const char *text)
{
    struct model *model = &check->model;
    const struct name name = {.dir = dir,
                              .slot = check->state.next_ino++,
                              .ino = node->inode.ino,
                              .type = node->inode.mode & S_IFMT,
                              .text = ""};

    if (!CHECK_PUSH(check, &model->names, name))
        return;
    v1_names_assign(check, model->names.count - 1, text, "");
    node->name = model->names.count;
    node->names = 1;
    node->moved = true;
}

/* The list of nodes has room for it, so no pointer to a node goes stale. */
static uint64_t lost_and_found(struct check *check)
{
    struct model *model = &check->model;
    const struct name *name = v1_names_find(check, STORE_ROOT, LOST_AND_FOUND);

    if (!check->lost_and_found && name && S_ISDIR(v1_model_node(model, name->ino)->inode.mode))
        check->lost_and_found = name->ino;
    if (!check->lost_and_found) {
        const struct v1_inode *root = &v1_model_node(model, STORE_ROOT)->inode;
        struct node *node = &model->nodes.items[model->nodes.count++];
        *node = v1_names_new_node(check, 0, S_IFDIR);
        node->inode.uid = root->uid;
        node->inode.gid = root->gid;
        give_name(check, node, STORE_ROOT, LOST_AND_FOUND);
        check->lost_and_found = node->inode.ino;
    }
    return check->lost_and_found;
}

static void adopt(struct check *check, struct node *node, const char *why)
{
    char text[TEXT_MAX];
    char before[SHOWN_PATH_MAX];
    char after[SHOWN_PATH_MAX];

    if (node->name)
        name_of(check, node)->version.gone = true;
    node->name = 0;
    const char *path = v1_path_of_node(check, node, before);
    (void)snprintf(text, sizeof text, node->from_chunk ? "chunk-%" PRIu64 : "#%" PRIu64,
                   node->from_chunk ? node->from_chunk : node->inode.ino);
    give_name(check, node, lost_and_found(check), text);
    v1_found_whole(check, &(struct check_finding){.kind = CHECK_ORPHAN,
                                                  .message = why,
                                                  .path = path,
                                                  .new_path = v1_path_of_node(check, node, after)});
}

/* Follows a directory's names upward, until they reach the root or come round again. */
static void break_loop(struct check *check, struct node *start)
{
    struct node *node = start;

    for (; node->reach == UNKNOWN && node->name; node = parent_of(check, node))
        node->reach = SEARCHING;
    bool loops = node->reach == SEARCHING;
    for (struct node *below = start; below->reach == SEARCHING; below = parent_of(check, below))
        below->reach = REACHED;
    if (loops)
        adopt(check, node, "the directory is inside itself");
}

static void connect_all(struct check *check)
{
    struct model *model = &check->model;

    for (size_t i = 0; i < model->names.count; i++)
        if (!model->names.items[i].version.gone)
            v1_model_node(model, model->names.items[i].dir)->has_children = true;
    for (size_t i = 0; i < model->nodes.count && !check->error; i++) {
        struct node *node = &model->nodes.items[i];
        /* With no links it was deleted while open, and the next writer frees it. */
        if (!node->name && node->inode.ino != STORE_ROOT &&
            (node->inode.links > 0 || node->has_children))
            adopt(check, node,
                  node->from_chunk ? "a chunk holds data whose names are lost" : "it has no name");
    }
    for (size_t i = 0; i < model->nodes.count && !check->error; i++)
        if (S_ISDIR(model->nodes.items[i].inode.mode))
            break_loop(check, &model->nodes.items[i]);
}

static void check_types(struct check *check)
{
    struct model *model = &check->model;

    for (size_t i = 0; i < model->names.count; i++) {
        struct name *name = &model->names.items[i];
        if (name->version.gone)
            continue;
        const struct node *node = v1_model_node(model, name->ino);
        if (name->type != (node->inode.mode & S_IFMT) && !node->damaged)
            v1_found_in(check, CHECK_TREE, node, "its name gives the wrong type");
        name->type = node->inode.mode & S_IFMT;
        v1_model_node(model, name->dir)->subdirs += S_ISDIR(name->type);
    }
}

static void count_links(struct check *check, struct node *node, bool reports)
{
    struct v1_inode *inode = &node->inode;
    bool is_root = inode->ino == STORE_ROOT;
    bool named_dir = S_ISDIR(inode->mode) && (node->name || is_root);
    uint32_t links = named_dir ? 2 + node->subdirs : node->names;
    uint64_t parent = node->name ? name_of(check, node)->dir : STORE_ROOT;

    if (reports && inode->links != links)
        v1_found_in(check, CHECK_TREE, node, "its link count is %" PRIu32 ", not %" PRIu32,
                    inode->links, links);
    if (reports && named_dir && inode->parent != parent)
        v1_found_in(check, CHECK_TREE, node, "its .. leads to the wrong directory");
    inode->links = links;
    inode->parent = named_dir || node->moved ? parent : inode->parent;
}

void v1_links_check(struct check *check)
{
    struct model *model = &check->model;

    if (!v1_check_keep(check, LIST_RESERVE(&model->nodes, model->nodes.count + 1)))
        return;
    connect_all(check);
    if (check->error)
        return;
    check_types(check);
    for (size_t i = 0; i < model->nodes.count; i++) {
        struct node *node = &model->nodes.items[i];
        bool gained = check->lost_and_found &&
                      (node->inode.ino == check->lost_and_found || node->inode.ino == STORE_ROOT);
        count_links(check, node, !gained && !node->moved && !node->invented && !node->outdated);
    }
}
