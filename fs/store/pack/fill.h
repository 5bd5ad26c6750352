/*
 * Filling chunks from a plan, in its order: small items share one, and what is stored already is
 * shared instead. One thread at a time may use a filler.
 */
#ifndef STORE_PACK_FILL_H
#define STORE_PACK_FILL_H

#include "fs/store/pack/gather.h"

/* The content of one chunk to be. Once handed out, only `moves` and `chunk` change. */
struct job {
    uint8_t *bytes;
    uint32_t size, fragment_size;
    struct map digests; /* each run's place, as its start times 2^32 plus its length */
    struct job *next;

    /* Under the store's lock. Duplicates are added to `moves` until the chunk has its id. */
    struct move_list moves;
    uint64_t chunk;
};

struct filler {
    struct store *store;
    const struct plan *plan;
    size_t next_task;
    struct item item;
    struct move_list moves;
    uint8_t *candidate;
    struct job *jobs; /* all that exist */
    struct job *open; /* the one that small items go to */
};

/* Gives the next job, or NULL at the end of the plan. */
int fill_next(struct filler *filler, struct job **job);
/* Frees a job once its extents are swapped. */
void fill_retire(struct filler *filler, struct job *job);
void fill_free(struct filler *filler);

/* Gives `run` its digest, and if the same bytes are stored already, shares them and returns 1. */
int fill_share_duplicate(struct filler *filler, struct run *run);

#endif
