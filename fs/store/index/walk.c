/* Moving through a tree of pages, and checking on the way that it is one. */
#include "fs/store/index/walk.h"

#include "fs/store/base/fail.h"

#include <errno.h>
#include <inttypes.h>

void walk_close(struct walk *walk)
{
    while (walk->depth > 0)
        pages_put(walk->source->pages, walk->path[--walk->depth].entry);
}

/* Levels fall and keys rise, so no walk goes round in circles or meets a page twice. */
static bool fits_here(const struct walk *walk, const struct page *page)
{
    unsigned keys = table_shapes[walk->table].keys;
    if (page->table != walk->table || walk->depth == 0)
        return page->table == walk->table;
    const uint64_t *bound = walk_bound(walk);
    return page->level + 1 == walk_page(walk)->level &&
           key_compare(page->values, walk_row(walk).values, keys) == 0 &&
           (!bound || key_compare(page_values(page, page->count - 1), bound, keys) < 0);
}

static int push(struct walk *walk, uint64_t id)
{
    struct cached *entry = NULL;
    int result = pages_get(walk->source, id, &entry);
    if (result == 0 && fits_here(walk, page_in(entry))) {
        walk->path[walk->depth].entry = entry;
        walk->path[walk->depth++].at = 0;
        return 0;
    }
    pages_put(walk->source->pages, entry);
    walk_close(walk);
    return result < 0 ? result : fail(EIO, "page %" PRIu64 " of the index is out of place", id);
}

int walk_start(struct walk *walk, const struct page_source *source, enum table table, uint64_t root)
{
    walk->source = source;
    walk->table = table;
    walk->depth = 0;
    return root ? push(walk, root) : 0;
}

const uint64_t *walk_bound(const struct walk *walk)
{
    for (unsigned depth = walk->depth; depth-- > 0;) {
        const struct page *page = page_in(walk->path[depth].entry);
        if (walk->path[depth].at + 1 < page->count)
            return page_values(page, walk->path[depth].at + 1);
    }
    return NULL;
}

int walk_enter(struct walk *walk)
{
    return push(walk, walk_child(walk));
}

void walk_step(struct walk *walk)
{
    while (walk->depth > 0 && ++walk->path[walk->depth - 1].at == walk_page(walk)->count)
        pages_put(walk->source->pages, walk->path[--walk->depth].entry);
}

/* Stops early on the page `until`. */
static int seek(struct walk *walk, const uint64_t *key, uint64_t until)
{
    int result = 0;
    while (walk->depth > 0) {
        walk->path[walk->depth - 1].at = page_search(walk_page(walk), key);
        if (walk_page(walk)->level == 0 || (until && walk_child(walk) == until))
            break;
        result = walk_enter(walk);
    }
    return result;
}

int walk_seek(struct walk *walk, const uint64_t *key)
{
    return seek(walk, key, 0);
}

int walk_next_row(struct walk *walk)
{
    int result = 0;
    walk_step(walk);
    while (walk->depth > 0 && walk_page(walk)->level > 0)
        result = walk_enter(walk);
    return result;
}

static int order_of(const struct walk *a, const struct walk *b)
{
    if (!a->depth || !b->depth)
        return a->depth ? -1 : 1;
    return key_compare(walk_row(a).values, walk_row(b).values, table_shapes[a->table].keys);
}

/* A negative `order` means that only `old` has the key, and a positive one only `new`. */
static int compare_rows(const struct walk *old, const struct walk *new, int order,
                        walk_difference_fn *visit, void *context)
{
    struct row before = order <= 0 ? walk_row(old) : (struct row){0};
    struct row after = order >= 0 ? walk_row(new) : (struct row){0};
    if (order == 0 && row_equals(old->table, &before, &after))
        return 0;
    return visit(context, order <= 0 ? &before : NULL, order >= 0 ? &after : NULL);
}

static int compare_one(struct walk *old, struct walk *new, walk_difference_fn *visit, void *context)
{
    int order = order_of(old, new);
    unsigned old_level = order <= 0 ? walk_page(old)->level : 0;
    unsigned new_level = order >= 0 ? walk_page(new)->level : 0;
    int result = 0;
    if (!old_level && !new_level)
        result = compare_rows(old, new, order, visit, context);
    else if (old_level != new_level || walk_child(old) != walk_child(new))
        return walk_enter(old_level >= new_level ? old : new);
    if (order <= 0)
        walk_step(old);
    if (order >= 0)
        walk_step(new);
    return result;
}

int walk_differences(const struct page_source *source, enum table table, uint64_t before,
                     uint64_t after, walk_difference_fn *visit, void *context)
{
    struct walk old = {0};
    struct walk new = {0};
    if (before == after)
        return 0;
    int result = walk_start(&old, source, table, before);
    if (result == 0)
        result = walk_start(&new, source, table, after);
    while (result == 0 && (old.depth || new.depth))
        result = compare_one(&old, &new, visit, context);
    walk_close(&old);
    walk_close(&new);
    return result;
}

/* Returns 1 if the version `root` has the page `id`, whose first key is `key`. */
static int has_page(const struct page_source *source, enum table table, uint64_t root, uint64_t id,
                    const uint64_t *key)
{
    struct walk walk;
    if (root == id)
        return 1;
    int result = walk_start(&walk, source, table, root);
    if (result == 0)
        result = seek(&walk, key, id);
    if (result == 0)
        result = walk.depth > 0 && walk_child(&walk) == id;
    walk_close(&walk);
    return result;
}

/* A page is younger than all below it, and two versions that share it share all below it. */
int walk_own_pages(const struct page_source *source, enum table table, uint64_t root,
                   uint64_t first, uint64_t other, int (*visit)(void *context, uint64_t page),
                   void *context)
{
    struct walk walk = {0};
    if (root == 0 || root < first || root == other)
        return 0;
    int result = walk_start(&walk, source, table, root);
    if (walk.depth > 0)
        result = has_page(source, table, other, root, walk_row(&walk).values);
    if (result == 0)
        result = visit(context, root);
    while (result == 0 && walk.depth > 0 && walk_page(&walk)->level > 0) {
        uint64_t id = walk_child(&walk);
        int shared = id < first ? 1 : has_page(source, table, other, id, walk_row(&walk).values);
        result = shared == 0 ? visit(context, id) : shared < 0 ? shared : 0;
        if (result == 0 && shared == 0 && walk_page(&walk)->level > 1)
            result = walk_enter(&walk);
        else
            walk_step(&walk);
    }
    walk_close(&walk);
    return result < 0 ? result : 0;
}
