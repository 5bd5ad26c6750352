/*
 * A view reads rows as they are in one state: the pages under some roots, with layers of recent
 * changes on top. It belongs to one thread, and what it is made of must not change or go meanwhile.
 *
 * The first error sticks in the view, and from then on nothing is found. So a caller can read on,
 * and look once, before it acts on what it has read.
 */
#ifndef STORE_INDEX_VIEW_H
#define STORE_INDEX_VIEW_H

#include "fs/store/index/manifest.h"
#include "fs/store/index/recent.h"
#include "fs/store/index/walk.h"

#define LAYERS_MAX 40

struct view {
    struct page_source source; /* first, so that the source is its view */
    const struct manifest *manifest;
    const uint64_t *tree_roots; /* for the TREE_TABLES: the manifest's, or a snapshot's */
    const struct recent *layers[LAYERS_MAX]; /* oldest first */
    unsigned layer_count;
    int error;
};

void view_init(struct view *view, struct pages *pages, const struct manifest *manifest);

/* Keeps a negative `result`, unless there is an error already. Returns whether all is well. */
bool view_keep(struct view *view, int result);

/* Notes a row that makes no sense, as in "bad inode" and its number. Returns false. */
bool view_damaged(struct view *view, const char *what, uint64_t number);

uint64_t view_root(const struct view *view, enum table table);

/* Copies the numbers of the row with this key. */
bool view_get(struct view *view, enum table table, const uint64_t *key, uint64_t *values);

/* Goes through the rows of a table in order. */
struct cursor {
    struct view *view;
    struct walk walk;
    const struct recent_node *nodes[LAYERS_MAX];
    unsigned layer_count;
    struct row row; /* the current one; its values are NULL before the first and after the last */
};

/* Stands before the first row from `key` on. The caller owes a cursor_close. */
void cursor_open(struct cursor *cursor, struct view *view, enum table table, const uint64_t *key);
bool cursor_next(struct cursor *cursor);

/* As cursor_next, but false too once the first column is not `first`. */
bool cursor_next_of(struct cursor *cursor, uint64_t first);
void cursor_close(struct cursor *cursor);

#endif
