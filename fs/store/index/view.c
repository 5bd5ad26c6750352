/* Merging layers of recent changes with pages: the newest word on a key counts. */
#include "fs/store/index/view.h"

#include "fs/store/base/fail.h"

#include <errno.h>
#include <inttypes.h>

uint64_t view_root(const struct view *view, enum table table)
{
    return (table < TREE_TABLES ? view->tree_roots : view->manifest->roots)[table];
}

/* Returns 1 if the row is there. */
static int get(const struct view *view, const struct page_source *source, enum table table,
               const uint64_t *key, uint64_t *values)
{
    const struct table_shape *shape = &table_shapes[table];
    struct walk walk;
    for (unsigned i = view->layer_count; i-- > 0;) {
        const struct recent_node *node = recent_seek(view->layers[i], table, key, NULL);
        if (!node || key_compare(node->row.values, key, shape->keys) != 0)
            continue;
        if (node->kind != RECENT_DELETE)
            memcpy(values, node->row.values, shape->columns * sizeof *values);
        return node->kind != RECENT_DELETE;
    }
    int result = walk_start(&walk, source, table, view_root(view, table));
    if (result == 0)
        result = walk_seek(&walk, key);
    if (walk.depth > 0 && key_compare(walk_row(&walk).values, key, shape->keys) == 0) {
        memcpy(values, walk_row(&walk).values, shape->columns * sizeof *values);
        result = 1;
    }
    walk_close(&walk);
    return result;
}

static int not_listed(uint64_t id)
{
    return fail(EIO, "page %" PRIu64 " of the index is missing", id);
}

static const struct record_place *listed_in(const struct manifest *manifest, uint64_t id)
{
    for (size_t i = 0; i < manifest->table_pages.count; i++)
        if (manifest->table_pages.items[i].id == id)
            return &manifest->table_pages.items[i].place;
    return NULL;
}

struct table_source {
    struct page_source source;
    const struct manifest *manifest;
};

static int locate_table_page(const struct page_source *source, uint64_t id,
                             struct record_place *place)
{
    const struct record_place *listed =
        listed_in(((const struct table_source *)source)->manifest, id);
    if (listed)
        *place = *listed;
    return listed ? 0 : not_listed(id);
}

static int locate(const struct page_source *source, uint64_t id, struct record_place *place)
{
    const struct view *view = (const struct view *)source;
    const struct table_source table = {{source->pages, locate_table_page}, view->manifest};
    uint64_t row[PAGE_COLUMNS];
    if (listed_in(view->manifest, id))
        return locate_table_page(&table.source, id, place);
    int found = get(view, &table.source, TABLE_PAGES, KEY(id), row);
    if (found <= 0)
        return found < 0 ? found : not_listed(id);
    *place = (struct record_place){row[PAGE_FILE], (uint32_t)row[PAGE_POSITION],
                                   (uint32_t)row[PAGE_SIZE]};
    return 0;
}

void view_init(struct view *view, struct pages *pages, const struct manifest *manifest)
{
    view->source = (struct page_source){pages, locate};
    view->manifest = manifest;
    view->tree_roots = manifest->roots;
    view->layer_count = 0;
    view->error = 0;
}

bool view_keep(struct view *view, int result)
{
    if (result < 0 && !view->error)
        view->error = result;
    return !view->error;
}

bool view_damaged(struct view *view, const char *what, uint64_t number)
{
    if (!view->error)
        view->error = fail(EIO, "the index is damaged: %s %" PRIu64, what, number);
    return false;
}

bool view_get(struct view *view, enum table table, const uint64_t *key, uint64_t *values)
{
    int found = view->error ? 0 : get(view, &view->source, table, key, values);
    return view_keep(view, found) && found > 0;
}

void cursor_open(struct cursor *cursor, struct view *view, enum table table, const uint64_t *key)
{
    struct walk *walk = &cursor->walk;
    cursor->view = view;
    cursor->row = (struct row){0};
    cursor->layer_count = 0;
    for (unsigned i = 0; i < view->layer_count; i++)
        if ((cursor->nodes[cursor->layer_count] = recent_seek(view->layers[i], table, key, NULL)))
            cursor->layer_count++;
    view_keep(view,
              walk_start(walk, &view->source, table, view->error ? 0 : view_root(view, table)));
    view_keep(view, walk_seek(walk, key));
    if (walk->depth > 0 && key_compare(walk_row(walk).values, key, table_shapes[table].keys) < 0)
        view_keep(view, walk_next_row(walk));
}

/* The walk moves last, since the key may lie in its page. */
static void pass(struct cursor *cursor, const uint64_t *key)
{
    unsigned keys = table_shapes[cursor->walk.table].keys;
    for (unsigned i = 0; i < cursor->layer_count; i++)
        if (cursor->nodes[i] && key_compare(cursor->nodes[i]->row.values, key, keys) == 0)
            cursor->nodes[i] = cursor->nodes[i]->next[0];
    if (cursor->walk.depth > 0 && key_compare(walk_row(&cursor->walk).values, key, keys) == 0)
        view_keep(cursor->view, walk_next_row(&cursor->walk));
}

bool cursor_next(struct cursor *cursor)
{
    unsigned keys = table_shapes[cursor->walk.table].keys;
    struct row *row = &cursor->row;
    for (bool deleted = true; deleted;) {
        if (row->values)
            pass(cursor, row->values);
        *row = cursor->walk.depth > 0 ? walk_row(&cursor->walk) : (struct row){0};
        deleted = false;
        for (unsigned i = 0; i < cursor->layer_count; i++) {
            const struct recent_node *node = cursor->nodes[i];
            if (node && (!row->values || key_compare(node->row.values, row->values, keys) <= 0)) {
                *row = node->row;
                deleted = node->kind == RECENT_DELETE;
            }
        }
    }
    return row->values && !cursor->view->error;
}

bool cursor_next_of(struct cursor *cursor, uint64_t first)
{
    return cursor_next(cursor) && cursor->row.values[0] == first;
}

void cursor_close(struct cursor *cursor)
{
    walk_close(&cursor->walk);
}
