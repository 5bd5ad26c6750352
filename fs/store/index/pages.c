/* Loading and decoding pages. */
#include "fs/store/index/pages.h"

#include "fs/store/base/fail.h"
#include "fs/store/base/util.h"

#include <errno.h>
#include <inttypes.h>

#define CACHE_SIZE (64 * MIB)
#define DECODERS 8

void pages_init(struct pages *pages, struct sealed *files)
{
    pages->files = files;
    cache_init(&pages->cache, CACHE_SIZE, 0);
    decoders_init(&pages->decoders, DECODERS);
}

void pages_destroy(struct pages *pages)
{
    cache_destroy(&pages->cache);
    decoders_destroy(&pages->decoders);
}

static int damaged(uint64_t id)
{
    return fail(EIO, "page %" PRIu64 " of the index is damaged", id);
}

static int fill(struct pages *pages, struct cached *entry, const uint8_t *encoded, size_t size)
{
    size_t needed = page_decoded_size(encoded, size);
    if (needed && !cache_allocate(&pages->cache, entry, needed))
        return -ENOMEM;
    return needed && page_decode(encoded, size, entry->bytes) ? 0 : damaged(entry->key);
}

static int decompress(struct pages *pages, struct cached *entry, const struct byte_list *record)
{
    const uint8_t *body = record->items + RECORD_HEADER_SIZE;
    size_t size = record->count - RECORD_HEADER_SIZE;
    bwc_chunk_info info;
    if (record->items[RECORD_PREFIX_SIZE] == RECORD_RAW)
        return size <= PAGE_ENCODED_MAX ? fill(pages, entry, body, size) : damaged(entry->key);
    if (bwc_peek(body, size, &info) != BWC_OK || info.content_size > PAGE_ENCODED_MAX)
        return damaged(entry->key);
    uint8_t *encoded = malloc(info.content_size + 1);
    bwc_status status =
        encoded ? decoders_run(&pages->decoders, record, encoded, info.content_size) : BWC_E_MEMORY;
    int result = status == BWC_OK         ? fill(pages, entry, encoded, info.content_size)
                 : status == BWC_E_MEMORY ? -ENOMEM
                                          : damaged(entry->key);
    free(encoded);
    return result;
}

/* The page is found before it is claimed, since finding it reads other pages. */
int pages_get(const struct page_source *source, uint64_t id, struct cached **out)
{
    struct pages *pages = source->pages;
    struct record_ref ref = {.id = id};
    struct byte_list record = {0};
    if (id == 0)
        return damaged(id);
    if ((*out = cache_find(&pages->cache, id)))
        return 0;
    int result = source->locate(source, id, &ref.place);
    if (result < 0 || (result = cache_claim(&pages->cache, id, NULL, NULL, out)) <= 0)
        return result;
    struct cached *entry = *out;
    result = sealed_read(pages->files, &ref, 0, &record);
    if (result == 0)
        result = decompress(pages, entry, &record);
    LIST_FREE(&record);
    (result == 0 ? cache_ready : cache_cancel)(&pages->cache, *out);
    *out = result == 0 ? *out : NULL;
    return result;
}

void pages_put(struct pages *pages, struct cached *entry)
{
    cache_put(&pages->cache, entry);
}

static bool same_rows(const struct page *a, const struct page *b)
{
    bool same = a->count == b->count && a->level == b->level;
    for (uint32_t at = 0; same && at < a->count; at++) {
        struct row ours = page_row(a, at);
        struct row theirs = page_row(b, at);
        same = row_equals(a->level ? TABLE_BRANCH : a->table, &ours, &theirs);
    }
    return same;
}

int pages_remember(struct pages *pages, uint64_t id, const struct byte_list *encoded,
                   const struct page *expected)
{
    struct cached *entry = NULL;
    cache_discard(&pages->cache, id);
    int result = cache_claim(&pages->cache, id, NULL, NULL, &entry);
    if (result == 0)
        cache_put(&pages->cache, entry);
    if (result <= 0)
        return result < 0 ? result : damaged(id);
    result = fill(pages, entry, encoded->items, encoded->count);
    if (result == 0 && !same_rows(page_in(entry), expected))
        result = damaged(id);
    (result == 0 ? cache_ready : cache_cancel)(&pages->cache, entry);
    if (result == 0)
        cache_put(&pages->cache, entry);
    return result;
}
