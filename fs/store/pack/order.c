/*
 * The order of a plan. Directories follow one another as a walk meets them, which is by the age of
 * each ancestor; within one, files go by name, since similar names mean similar contents.
 */
#include "fs/store/core.h"
#include "fs/store/pack/plan.h"
#include "fs/store/tree/entry.h"

#define DEPTH_MAX 64
#define SLICE_TASKS 128

/* Locked. NULL when out of memory. */
static const struct id_list *ancestors_of(struct store *store, struct plan *plan, uint64_t dir)
{
    struct map_slot *slot = map_add(&plan->directories, dir ? dir : STORE_ROOT);
    struct inode inode;

    if (!slot || slot->pointer)
        return slot ? slot->pointer : NULL;
    struct id_list *ancestors = slot->pointer = calloc(1, sizeof *ancestors);
    while (ancestors && dir != STORE_ROOT && ancestors->count < DEPTH_MAX &&
           inode_load(store, dir, &inode) == 0) {
        if (LIST_PUSH(ancestors, dir) < 0)
            return NULL;
        dir = inode.parent;
    }
    return ancestors;
}

/* Locked. */
static int locate(struct store *store, struct plan *plan, struct task *task)
{
    struct inode inode;
    struct entry entry;
    bool exists = inode_load(store, task->ino, &inode) == 0;

    if (exists && entry_of(store, &inode, false, &entry))
        memcpy(task->name, entry.name, strnlen(entry.name, sizeof task->name));
    task->ancestors = ancestors_of(store, plan, exists ? inode.parent : STORE_ROOT);
    return task->ancestors ? 0 : -ENOMEM;
}

static int by_directory(const struct id_list *left, const struct id_list *right)
{
    size_t i = left->count;
    size_t j = right->count;

    while (left != right && i > 0 && j > 0)
        if (left->items[--i] != right->items[--j])
            return compare64(left->items[i], right->items[j]);
    return compare64(i, j);
}

static int by_place(const void *a, const void *b)
{
    const struct task *left = a;
    const struct task *right = b;
    int order = by_directory(left->ancestors, right->ancestors);

    if (order == 0)
        order = memcmp(left->name, right->name, sizeof left->name);
    if (order == 0)
        order = compare64(left->ino, right->ino);
    if (order == 0)
        order = compare64(left->offset, right->offset);
    return order ? order : compare64(left->user_count, right->user_count);
}

static bool is_same_window(const struct task *a, const struct task *b)
{
    return a->ino == b->ino && a->offset == b->offset && !a->user_count && !b->user_count;
}

int plan_order(struct store *store, struct plan *plan)
{
    struct task *tasks = plan->tasks.items;
    int result = core_lock_to_change(store);

    for (size_t i = 0; result == 0 && i < plan->tasks.count; i++) {
        result = locate(store, plan, &tasks[i]);
        if (result == 0 && i % SLICE_TASKS == SLICE_TASKS - 1)
            result = core_yield(store);
    }
    result = core_unlock(store, result);
    if (result < 0 || plan->tasks.count == 0)
        return result;

    qsort(tasks, plan->tasks.count, sizeof *tasks, by_place);
    size_t kept = 1;
    for (size_t i = 1; i < plan->tasks.count; i++)
        if (!is_same_window(&tasks[i], &tasks[kept - 1]))
            tasks[kept++] = tasks[i];
    plan->tasks.count = kept;
    return 0;
}
