/* Making a new version of a table from an old one and changes. It shares all untouched pages. */
#ifndef STORE_INDEX_MERGE_H
#define STORE_INDEX_MERGE_H

#include "fs/store/index/recent.h"
#include "fs/store/index/walk.h"

struct page_sink {
    void *context;
    int (*write)(void *context, const struct page *page, uint64_t *id);
    int (*drop)(void *context, enum table table, uint64_t id); /* the new version is without it */
};

/* `changes` is the first in order. Updates `*root`. */
int merge_table(const struct page_source *source, const struct page_sink *sink, enum table table,
                const struct recent_node *changes, uint64_t *root);

#endif
