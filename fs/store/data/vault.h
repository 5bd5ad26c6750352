/*
 * The vault: the directory outside the store where sealed segments and the catalog go, if one was
 * given at creation. Files there are only written once from start to end, read, listed and deleted.
 */
#ifndef STORE_DATA_VAULT_H
#define STORE_DATA_VAULT_H

#include "fs/store/disk/marker.h"
#include "fs/store/disk/shelf.h"

struct vault {
    struct shelf shelf; /* its segments; the directory is negative without a vault */
    pthread_mutex_t mutex;
};

/* Opens the directory that the marker names, and checks that it is this store's. */
int vault_open(const struct marker *marker);

bool vault_in_use(const struct store *store);

/* Opens the vault again by its path, since a network mount may have gone and come back. */
int vault_attach(struct store *store);

/* Copies a sealed segment to the vault, reads it back, and only then deletes the local file. */
int vault_ship(struct store *store, uint64_t segment);

#endif
