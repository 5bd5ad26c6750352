/* An open store: its layers, each with its own state. Only the files beside this one see it. */
#ifndef STORE_CORE_H
#define STORE_CORE_H

#include "fs/store/check/scrub.h"
#include "fs/store/control/admit.h"
#include "fs/store/control/follower.h"
#include "fs/store/control/parts.h"
#include "fs/store/control/publisher.h"
#include "fs/store/store.h"

struct store {
    struct store_options options; /* without its strings, which need not last */
    uint32_t format;              /* on disk */
    bool was_clean;

    struct parts parts;
    struct tree tree;
    struct packer packer;
    struct work work;
    struct background background;
    struct admit admit;
    struct publisher *publisher;
    struct follower *follower;

    atomic_bool ready, compacting, scrubbing;
    struct scrub_mark scrub_mark;                   /* for the one who is scrubbing */
    struct LIST_OF(struct store_snapshot) followed; /* the snapshots that a follower last saw */
};

/* For a follower, whose context is the store: tells the caller of the snapshots that have come and
 * gone. */
void store_note_followed(void *context);

#endif
