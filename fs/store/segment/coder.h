/* The store's use of the codec: encoding that is checked, and a bounded pool of decoders. */
#ifndef STORE_SEGMENT_CODER_H
#define STORE_SEGMENT_CODER_H

#include "codec/bwtfs_codec.h"
#include "fs/store/base/list.h"

#include <pthread.h>
#include <stdbool.h>

/* One thread's working memory. All zeros is a new one. */
struct coder {
    bwc_context *context;
    struct byte_list decoded;
};

void coder_destroy(struct coder *coder);

/*
 * Leaves room for a record's header in `record`, and puts the chunk after it. With `verify`, gives
 * -EBADMSG unless that decodes to the content again.
 */
int coder_encode(struct coder *coder, const bwc_recipe *recipe, bool verify, const uint8_t *content,
                 size_t size, struct byte_list *record);

struct decoders {
    pthread_mutex_t mutex;
    pthread_cond_t freed;
    struct LIST_OF(void *) idle;
    unsigned busy, limit;
};

void decoders_init(struct decoders *pool, unsigned limit);
void decoders_destroy(struct decoders *pool);

/* Decodes the chunk in a record, which must have exactly `size` bytes of content. Thread-safe. */
bwc_status decoders_run(struct decoders *pool, const struct byte_list *record, uint8_t *content,
                        size_t size);

#endif
