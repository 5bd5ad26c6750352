/* Turning a store of format 1 into one of format 2: in memory for a reader, on disk for a writer.
 */
#ifndef STORE_FORMAT1_CONVERT_H
#define STORE_FORMAT1_CONVERT_H

#include "fs/store/disk/marker.h"
#include "fs/store/disk/space.h"
#include "fs/store/index/draft.h"

struct conversion {
    int dir;               /* the store's, locked */
    struct marker *marker; /* of format 1 */
    /*
     * Ready for a draft. For a reader both kinds of file are `in_memory`, and nothing may be
     * written. The file ids are above those of any file there.
     */
    struct pages *pages;
    struct sealed *segments;
    struct space *space;
    unsigned parity;
    const struct logger *logger;
    bool upgrade;
    /* Makes the directories of format 2, once the upgrade is known to have room. */
    int (*make_directories)(void *context);
    void *context;

    bool was_clean; /* a result: the last writer closed the store */
};

/*
 * Gives the store's state as a manifest. With `upgrade`, that is durable and the marker, here too,
 * says format 2. It first deletes whatever an upgrade that was cut short has left.
 */
int format1_convert(struct conversion *conversion, struct manifest **out);

/* For a writer of format 2: deletes what is left of format 1, if anything is. An attempt. */
void format1_sweep(int dir);

#endif
