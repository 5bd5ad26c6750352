/* Decoding ahead, on other cores, for reads that run through a file or from file to file. */
#ifndef STORE_DATA_PREFETCH_H
#define STORE_DATA_PREFETCH_H

#include "fs/store/tree/extent.h"

#include <pthread.h>

#define PREFETCH_STREAMS 16
#define PREFETCH_QUEUE 128

struct prefetch_stream {
    uint64_t ino, next; /* where its next read is expected */
    uint64_t run;       /* bytes read in sequence so far */
    uint64_t fetched;   /* the offset up to which chunks have been asked for */
};

struct prefetch {
    /* Under the store's lock. */
    struct prefetch_stream streams[PREFETCH_STREAMS];
    unsigned next_stream;
    uint64_t walk_ino, walk_chunk, walk_fetched;
    unsigned walk_score;

    pthread_mutex_t mutex; /* guards the rest */
    pthread_cond_t queued;
    uint64_t queue[PREFETCH_QUEUE];
    unsigned head, count;
    pthread_t threads[STORE_THREADS_MAX];
    unsigned started, sleeping;
    bool stopping;
};

/* Locked. `first` is the first extent that a read of [from, to) touches. */
void prefetch_note_read(struct store *store, const struct extent *first, uint64_t from, uint64_t to,
                        uint64_t file_size);

void prefetch_stop(struct prefetch *prefetch);

#endif
