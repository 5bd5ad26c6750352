/* The packer's jobs. Each runs on the caller's thread, and takes `rounds` for a round at a time. */
#ifndef STORE_PACK_PACK_H
#define STORE_PACK_PACK_H

#include "fs/store/pack/sweep.h"

/* When reclaiming stops early. */
enum until {
    UNTIL_DONE,   /* never */
    UNTIL_NEEDED, /* once there is new data to pack, or the store is closing */
    UNTIL_ROOM,   /* once the disk has room */
    UNTIL_PAID,   /* after work in proportion to the waste that this writer made */
};

/* How hard to look for dead space. Shares are in thousandths. */
struct effort {
    uint32_t waste;       /* of all chunks, below which none is packed again */
    uint64_t waste_floor; /* the same in bytes */
    uint32_t decay;       /* of one chunk, from which it is */
    unsigned passes;
    struct sweep_policy sweep;
    enum until until;
};

extern const struct effort effort_busy;    /* beside writers */
extern const struct effort effort_pressed; /* for a writer that found the disk full */

/* Locked. Whether enough is staged for a good round. */
bool pack_is_due(const struct store *store);

/* One round of staged data. Both return 1 if there was any, or for a writer, room came anyway. */
int pack_sealed(struct store *store);
int pack_for_writer(struct store *store);

/* Deletes orphans and unused chunks, and then repacks and sweeps as far as `effort` says. */
int pack_reclaim_all(struct store *store, const struct effort *effort);

/* Packs, reclaims, and leaves the catalog, the index and the reserve at their smallest. */
int pack_rest(struct store *store, enum until until);

#endif
