/*
 * A walk through the pages of one table, in order of key. It stands on a row, or on a whole page
 * that it has not entered, so that a caller can pass over what does not concern it.
 */
#ifndef STORE_INDEX_WALK_H
#define STORE_INDEX_WALK_H

#include "fs/store/index/pages.h"

struct walk {
    const struct page_source *source;
    enum table table;
    unsigned depth; /* 0 once it has ended */
    struct {
        struct cached *entry;
        uint32_t at;
    } path[PAGE_LEVELS_MAX];
};

/* Enters the root, which is 0 for an empty table. A failure, here or below, ends the walk. */
int walk_start(struct walk *walk, const struct page_source *source, enum table table,
               uint64_t root);
void walk_close(struct walk *walk);

static inline const struct page *walk_page(const struct walk *walk)
{
    return page_in(walk->path[walk->depth - 1].entry);
}

/* What it stands on: a row of the table, or a branch row that leads to a page. */
static inline struct row walk_row(const struct walk *walk)
{
    return page_row(walk_page(walk), walk->path[walk->depth - 1].at);
}

/* The page that it stands on; 0 if it stands on a row. */
static inline uint64_t walk_child(const struct walk *walk)
{
    return walk_page(walk)->level ? walk_row(walk).values[BRANCH_CHILD] : 0;
}

/* The key of whatever comes next; NULL if nothing does. */
const uint64_t *walk_bound(const struct walk *walk);

int walk_enter(struct walk *walk);
void walk_step(struct walk *walk);

/* From the start, goes to the last row whose key is not above `key`, or else the first. */
int walk_seek(struct walk *walk, const uint64_t *key);

/* Goes to the next row. */
int walk_next_row(struct walk *walk);

/* Receives a row as it was and as it is, with NULL where there is none. Non-zero stops the walk. */
typedef int walk_difference_fn(void *context, const struct row *before, const struct row *after);

/* Compares two versions of a table, without reading the pages that they share. */
int walk_differences(const struct page_source *source, enum table table, uint64_t before,
                     uint64_t after, walk_difference_fn *visit, void *context);

/* Visits the pages of `root` with ids from `first` that the version `other` does not have. */
int walk_own_pages(const struct page_source *source, enum table table, uint64_t root,
                   uint64_t first, uint64_t other, int (*visit)(void *context, uint64_t page),
                   void *context);

#endif
