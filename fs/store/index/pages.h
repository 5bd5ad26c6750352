/* Pages by id: read from the catalog's files, and cached when decoded. All is thread-safe. */
#ifndef STORE_INDEX_PAGES_H
#define STORE_INDEX_PAGES_H

#include "fs/store/index/page.h"
#include "fs/store/segment/cache.h"
#include "fs/store/segment/coder.h"
#include "fs/store/segment/sealed.h"

struct pages {
    struct sealed *files;
    struct cache cache;
    struct decoders decoders; /* apart from the chunks', which take far longer */
};

/* Pages, and a way to find where each lies. It is the first member of the thing that knows. */
struct page_source {
    struct pages *pages;
    int (*locate)(const struct page_source *source, uint64_t id, struct record_place *place);
};

void pages_init(struct pages *pages, struct sealed *files);
void pages_destroy(struct pages *pages);

/* For the caller to return with pages_put. -EIO if it is damaged. */
int pages_get(const struct page_source *source, uint64_t id, struct cached **out);
void pages_put(struct pages *pages, struct cached *entry);

static inline const struct page *page_in(const struct cached *entry)
{
    return (const struct page *)(const void *)entry->bytes;
}

/* Puts a page that has just been encoded into the cache, and checks it against its rows. */
int pages_remember(struct pages *pages, uint64_t id, const struct byte_list *encoded,
                   const struct page *expected);

#endif
