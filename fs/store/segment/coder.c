/* Encoding with a second look, and decoding with shared working memory. */
#include "fs/store/segment/coder.h"

#include "fs/store/base/fail.h"
#include "fs/store/disk/record.h"

#include <errno.h>
#include <string.h>

void coder_destroy(struct coder *coder)
{
    bwc_context_free(coder->context);
    coder->context = NULL;
    LIST_FREE(&coder->decoded);
}

static bwc_status decode(bwc_context *context, const struct byte_list *record, uint8_t *content,
                         size_t size)
{
    size_t decoded = 0;
    bwc_status status = bwc_decode(context, record->items + RECORD_HEADER_SIZE,
                                   record->count - RECORD_HEADER_SIZE, content, size, &decoded);
    return status == BWC_OK && decoded != size ? BWC_E_CORRUPT : status;
}

int coder_encode(struct coder *coder, const bwc_recipe *recipe, bool verify, const uint8_t *content,
                 size_t size, struct byte_list *record)
{
    size_t encoded = 0;
    if (!coder->context)
        coder->context = bwc_context_new();
    if (!coder->context || LIST_RESERVE(record, RECORD_HEADER_SIZE + bwc_bound(size)) < 0 ||
        (verify && LIST_RESERVE(&coder->decoded, size) < 0))
        return -ENOMEM;
    bwc_status status = bwc_encode(coder->context, recipe, content, size,
                                   record->items + RECORD_HEADER_SIZE, bwc_bound(size), &encoded);
    record->count = RECORD_HEADER_SIZE + encoded;
    if (status == BWC_OK && verify)
        status = decode(coder->context, record, coder->decoded.items, size);
    if (status == BWC_E_MEMORY)
        return -ENOMEM;
    if (status != BWC_OK || (verify && memcmp(coder->decoded.items, content, size) != 0))
        return fail(EBADMSG, "a chunk did not decode to what was encoded");
    return 0;
}

void decoders_init(struct decoders *pool, unsigned limit)
{
    *pool = (struct decoders){
        .mutex = PTHREAD_MUTEX_INITIALIZER, .freed = PTHREAD_COND_INITIALIZER, .limit = limit};
}

void decoders_destroy(struct decoders *pool)
{
    while (pool->idle.count > 0)
        bwc_context_free(pool->idle.items[--pool->idle.count]);
    LIST_FREE(&pool->idle);
}

bwc_status decoders_run(struct decoders *pool, const struct byte_list *record, uint8_t *content,
                        size_t size)
{
    pthread_mutex_lock(&pool->mutex);
    while (pool->busy == pool->limit)
        pthread_cond_wait(&pool->freed, &pool->mutex);
    pool->busy++;
    bwc_context *context = pool->idle.count ? pool->idle.items[--pool->idle.count] : NULL;
    pthread_mutex_unlock(&pool->mutex);

    context = context ? context : bwc_context_new();
    bwc_status status = context ? decode(context, record, content, size) : BWC_E_MEMORY;

    pthread_mutex_lock(&pool->mutex);
    if (context && LIST_PUSH(&pool->idle, context) < 0)
        bwc_context_free(context);
    pool->busy--;
    pthread_cond_signal(&pool->freed);
    pthread_mutex_unlock(&pool->mutex);
    return status;
}
