/* Counting how much of each stale chunk is still in use, and deleting those that are not. */
#ifndef STORE_PACK_RECOUNT_H
#define STORE_PACK_RECOUNT_H

#include "fs/store/base/list.h"
#include "fs/store/data/chunks.h"

/* The caller holds the `rounds` turnstile. */
int recount_chunks(struct store *store);

/* Sets `live` and `shared` from the ranges in use, each its start times 2^32 plus its end. */
void recount_ranges(struct id_list *ranges, struct chunk *chunk);

#endif
