/* The entries of one directory, of a store or on disk, held in memory. */
#ifndef TREE_LISTING_H
#define TREE_LISTING_H

#include "fs/store/base/list.h"
#include "fs/store/store.h"

struct entry {
    char *name;
    struct stat st;
    int error; /* a negative errno if `st` could not be had; -EUCLEAN: damaged in the store */
};

/* Empty when zeroed. */
struct listing LIST_OF(struct entry);

/* Compares two `struct entry`, for qsort. */
typedef int listing_order(const void *left, const void *right);

listing_order listing_by_name;

/*
 * Both return 0 or a negative errno, and keep what they had read before a failure. A store is not
 * trusted: an entry whose name could lead out of its directory is marked as damaged.
 */
int listing_read_store(struct listing *listing, struct store *store, uint64_t dir);
int listing_read_disk(struct listing *listing, int dir_fd);

/* Quicker than listing_read_store: of each `st`, it fills in only the number and the type. */
int listing_read_store_names(struct listing *listing, struct store *store, uint64_t dir);

void listing_sort(struct listing *listing, listing_order *order);
void listing_free(struct listing *listing);

#endif
