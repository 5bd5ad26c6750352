/* A page: sorted rows of one table, and their encoding a column at a time. */
#ifndef STORE_INDEX_PAGE_H
#define STORE_INDEX_PAGE_H

#include "fs/store/base/varint.h"
#include "fs/store/index/tables.h"

#define PAGE_ROWS_MAX 4096
#define PAGE_LEVELS_MAX 8
#define PAGE_ENCODED_MAX ((size_t)4 << 20)

struct page {
    enum table table;
    unsigned level; /* 0 for a leaf; any other has rows of TABLE_BRANCH */
    uint32_t count;
    const uint64_t *values;    /* row after row */
    const uint32_t *blob_ends; /* NULL if the rows have no blobs */
    const uint8_t *blobs;
};

static inline const struct table_shape *page_shape(const struct page *page)
{
    return &table_shapes[page->level ? TABLE_BRANCH : page->table];
}

static inline const uint64_t *page_values(const struct page *page, uint32_t at)
{
    return page->values + (size_t)at * page_shape(page)->columns;
}

static inline struct row page_row(const struct page *page, uint32_t at)
{
    uint32_t start = page->blob_ends && at ? page->blob_ends[at - 1] : 0;
    if (!page->blob_ends)
        return (struct row){page_values(page, at), NULL, 0};
    return (struct row){page_values(page, at), page->blobs + start, page->blob_ends[at] - start};
}

/* The last row whose key is not above `key`; the first if there is none. */
uint32_t page_search(const struct page *page, const uint64_t *key);

void page_encode(const struct page *page, struct encoder *out);

/* The memory that page_decode needs for these bytes; 0 if they are not a page. */
size_t page_decoded_size(const uint8_t *bytes, size_t size);

/* Builds the page at the start of that memory. Trusts nothing, and checks the order of the keys. */
bool page_decode(const uint8_t *bytes, size_t size, void *memory);

#endif
