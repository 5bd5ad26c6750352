/*
 * Deleting spent staging files and segments. A file goes only after the commit that freed it and
 * after the catalog has caught up, so that neither the index nor its copy ever points into it.
 */
#ifndef STORE_KEEP_RELEASE_H
#define STORE_KEEP_RELEASE_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

struct store;

struct release {
    pthread_mutex_t mutex;
    bool vault_is_out; /* under that mutex; so that an outage is logged once */
    uint64_t retry_at; /* under the store's lock: no use trying the vault before then */
};

enum release_mode {
    RELEASE_SPENT,   /* what it takes to delete spent files */
    RELEASE_CATALOG, /* and the catalog is brought up to date in any case */
    RELEASE_AT_REST, /* and made small */
};

/* -EREMOTEIO if all that failed is the vault, which loses nothing and will be tried again. */
int release_run(struct store *store, enum release_mode mode);
/* RELEASE_SPENT, for callers that an outage of the vault does not concern. */
int release_spent(struct store *store);

/* Locked. When release_run is next needed, and in which mode; 0 if it is not. */
uint64_t release_due(const struct store *store, enum release_mode *mode);

#endif
