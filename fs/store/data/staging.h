/* Staging files hold written bytes as they came, until the packer has put them in chunks. */
#ifndef STORE_DATA_STAGING_H
#define STORE_DATA_STAGING_H

#include "fs/store/data/staged.h"

struct store;

struct stage {
    uint64_t id, size;
    uint64_t weight; /* its size, with tiny records rounded up for the rows that they cost */
    uint64_t live;   /* the lengths of the extents that use it */
    uint64_t live_when_thinned; /* or 0 */
    uint64_t born, salt;
    unsigned writers;
    bool damaged;  /* the packer could not read some of it, */
    bool given_up; /* and has taken all the rest */
};

struct staging {
    struct shelf shelf;
    struct LIST_OF(struct stage) stages; /* oldest first */
    struct shelf_file *open;             /* the last of them, unless it is sealed */
};

struct staging_totals {
    uint64_t live, weight;               /* without what was given up */
    uint64_t sealed_live, sealed_weight; /* of sealed files that the packer has yet to take */
    uint64_t oldest;                     /* when the oldest file with live data was begun, or 0 */
    bool has_spent;                      /* a file is ready to be deleted */
};

/* Finds what an earlier writer left. */
int staging_load(struct store *store);
void staging_destroy(struct staging *staging);

/* ---- Locked ---- */

/* Finds the place for a record, which stays until staging_settle says that it is written. */
int staging_reserve(struct store *store, uint32_t size, struct staged_place *slot);
void staging_settle(struct store *store, const struct staged_place *slot);
/* The next write begins a new file. */
void staging_seal(struct store *store);
void staging_account(struct store *store, uint64_t id, int64_t live_change);
void staging_mark_damaged(struct store *store, uint64_t id);

/* NULL if there is none. Valid while the lock is held. */
struct stage *staging_find(const struct store *store, uint64_t id);
bool staging_is_sealed(const struct store *store, const struct stage *stage);
/* Whether nothing uses the file or ever will. */
bool staging_is_spent(const struct store *store, const struct stage *stage);
void staging_forget(struct store *store, uint64_t id);
struct staging_totals staging_totals(const struct store *store);

#endif
