/*
 * The publisher keeps the segments directory in step with the store, on a thread of its own, so
 * that storage that hangs holds up nobody else. All functions take NULL, for a store without one.
 */
#ifndef STORE_CONTROL_PUBLISHER_H
#define STORE_CONTROL_PUBLISHER_H

#include "fs/store/control/parts.h"

struct publisher_settings {
    uint32_t grace;
    bool manual;  /* no thread: work only in publisher_wait */
    bool has_log; /* there are changes that the manifest lacks */
};

struct publisher;

/*
 * Marks an empty directory as a new store's. After a failure nothing of ours is left there.
 * `resumed`: an earlier try with this marker may have left its own.
 */
int publisher_claim_new(const struct marker *marker, bool resumed);

/* Undoes that, and whatever was published since, for a store whose creation has failed. */
void publisher_abandon_new(const struct marker *marker);

/*
 * Refuses a store that may not write there. Then sends what is left from before, in its own time.
 * `parts` must have a remote, and outlive the publisher.
 */
int publisher_start(struct parts *parts, const struct publisher_settings *settings,
                    struct publisher **out);

/* There is a new manifest. Never waits. */
void publisher_notify(struct publisher *publisher);

/* Returns once the manifest of this moment, or a later one, is published, and the spent are gone.
 */
int publisher_wait(struct publisher *publisher);

/* Ends the thread and frees it, without publishing anything more. */
void publisher_stop(struct publisher *publisher);

#endif
