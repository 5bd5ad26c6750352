/* A reader of a segments directory alone, which keeps up with the writer without writing there. */
#ifndef STORE_CONTROL_FOLLOWER_H
#define STORE_CONTROL_FOLLOWER_H

#include "fs/store/index/index.h"

struct follower_parts {
    struct remote *remote;
    struct index *index;
    struct sealed *catalog; /* sealed_hold keeps a file that the directory is about to lose */
    const struct logger *logger;
    bool manual; /* no thread: look only in follower_refresh */
    void *context;
    void (*followed)(void *context); /* after each index_follow */
};

struct follower;

/*
 * Sets the index's manifest to the newest that is published, and from then on hands later ones to
 * index_follow. -EMEDIUMTYPE if the directory has none of format 2.
 */
int follower_start(const struct follower_parts *parts, struct follower **out);

/* Looks for a later manifest now, since a read has failed. Thread-safe, and cheap if repeated. */
void follower_refresh(struct follower *follower);

void follower_stop(struct follower *follower); /* takes NULL */

#endif
