/* Finding and fetching the states that are published in a segments directory. */
#ifndef STORE_CONTROL_PUBLISHED_H
#define STORE_CONTROL_PUBLISHED_H

#include "fs/store/index/manifest.h"
#include "fs/store/segment/remote_name.h"

struct published {
    struct manifest *manifest;  /* the caller's to free */
    struct remote_name name;    /* its head, or its catalog file if the directory has no head */
    struct remote_name highest; /* the same, unless a better one had to be passed over */
};

/*
 * The best state whose catalog files are all there. Those that are passed over are logged.
 * `catalog` reads from the directory. -EMEDIUMTYPE if there is none, -EUCLEAN if none is whole.
 */
int published_newest(struct sealed *catalog, const struct logger *logger, struct published *out);

/* A digest that changes with the files and snapshots, but not with where their data lies. */
uint64_t published_contents(const struct manifest *manifest);

/* A whole catalog file, for the caller to free. Errors are as for remote_read. */
int published_load(struct sealed *catalog, uint64_t id, struct byte_list *bytes);

#endif
