/* A queue of chunks, encoded on several threads and given back in the order in which they came. */
#ifndef STORE_PACK_ENCODERS_H
#define STORE_PACK_ENCODERS_H

#include "fs/store/base/types.h"
#include "fs/store/segment/coder.h"

/* The first member of whatever the caller wants back. */
struct encoding {
    const uint8_t *content;
    size_t size;
    bwc_recipe recipe;
    bool skipped; /* it only keeps its place in the order */
    /* Results, as of coder_encode. */
    struct byte_list record;
    int result;
    /* The queue's own. */
    bool done;
    struct encoding *next;
};

struct encoders {
    bool verify;
    unsigned thread_limit;
    struct coder coder; /* the caller's, for when there is no thread */

    pthread_mutex_t mutex; /* over the rest */
    pthread_cond_t queued, finished;
    struct encoding *first, *last, *waiting;
    unsigned count, started, idle;
    bool stopping;
    pthread_t threads[STORE_THREADS_MAX];
};

void encoders_init(struct encoders *encoders, unsigned threads, bool verify);

/* All must have been taken. */
void encoders_destroy(struct encoders *encoders);

void encoders_add(struct encoders *encoders, struct encoding *encoding);

/* The oldest, if it is done; it is waited for with `all`, or if enough are queued. Else NULL. */
struct encoding *encoders_take(struct encoders *encoders, bool all);

#endif
