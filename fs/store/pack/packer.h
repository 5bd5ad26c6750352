/*
 * The packer turns frozen generations into pieces, chunks and pages, and tidies what is stored. It
 * works in rounds, each of which ends in one new manifest. One thread at a time has its turn.
 */
#ifndef STORE_PACK_PACKER_H
#define STORE_PACK_PACKER_H

#include "fs/store/base/util.h"
#include "fs/store/disk/space.h"
#include "fs/store/index/index.h"
#include "fs/store/piece/hints.h"
#include "fs/store/segment/chunks.h"

#define RESERVE_MIN (112 * KIB)

struct pack_settings {
    bwc_recipe recipe;
    uint32_t chunk_size, segment_size;
    bool patches, verify;
    unsigned parity;
    unsigned threads; /* 0: encode on the thread that has the turn */
};

struct packer {
    /* Set by the owner, after packer_init. */
    struct index *index;
    struct chunks *chunks;
    struct space *space;
    struct hints *hints; /* owned; NULL for a reader */
    const struct marker *marker;
    struct pack_settings settings;
    void *context;
    void (*committed)(void *context);
    void (*packed)(void *context, uint64_t ino); /* its share of the disk has changed */

    struct turnstile turn;
    /*
     * Whether rounds may use the reserve. Whoever has just filled the disk would take it, so it is
     * kept until something is deleted, or a command packs, compacts or closes the store.
     */
    atomic_bool may_borrow;
    atomic_bool needs_all_room; /* a round has been given the reserve */
    atomic_uint_fast64_t chunks_encoded, duplicate_bytes, verify_failures;

    /* With the turn. */
    struct id_list spent_logs, spent_segments, spent_catalogs; /* not yet deleted */
    uint64_t waste_left, base_bytes_left;                      /* as in a manifest */
    uint64_t unsaved_hints;
    uint64_t bytes_since_regrouping;
};

void packer_init(struct packer *packer);
void packer_destroy(struct packer *packer);

/* With the turn. Deletes the spent files, or returns false if a reader may still need them. */
bool packer_delete_spent(struct packer *packer);
/* Takes the turn, and deletes even those: for a writer that would otherwise be refused. */
void packer_delete_held(struct packer *packer);

/*
 * With the turn. The second copy of the catalog is the last room to be had: enough to write every
 * page once. It is made again after the round, as far as there is room, for which the reserve may
 * shrink. When the store is closing, the copy comes first and may take all of the reserve.
 */
void packer_drop_copies(struct packer *packer);
void packer_restore_copies(struct packer *packer, bool closing);

/* With the turn. Makes the reserve large enough for deleting, from the second copy if need be. */
void packer_refill_reserve(struct packer *packer);

/* With the turn. Hints can be made again, so they get only a part of the room that is to spare. */
void packer_save_hints(struct packer *packer, bool at_rest);

/* Whether the disk lacks the room to empty a segment by copying it. */
bool packer_is_cramped(const struct packer *packer);

/* Whether, beyond that, the reserve is in use. No round may then leave less room than it found. */
bool packer_is_starved(const struct packer *packer);

#endif
