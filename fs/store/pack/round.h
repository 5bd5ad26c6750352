/*
 * A round: one draft of the next manifest, with the segments that it needs. Until it is committed
 * it has changed nothing. Its caller has the packer's turn. Errors stick in the draft's view.
 */
#ifndef STORE_PACK_ROUND_H
#define STORE_PACK_ROUND_H

#include "fs/store/pack/fill.h"

/* How much a round copies from older small files, so that they can go. */
enum gathering {
    GATHER_NOTHING,
    GATHER_DEAD, /* every catalog file that is small or has dead pages, whatever room is shown */
    GATHER_LITTLE,
    GATHER_ALL, /* before the store comes to rest */
};

struct round {
    struct packer *packer;
    struct draft draft;
    struct books books;
    struct fill fill;
    enum gathering gathering;

    struct view base;            /* the manifest that it began with; errors here count too */
    uint64_t kept[KEPT_COLUMNS]; /* the newest snapshot; its id is 0 if there is none */

    bool must_commit;      /* even without changed rows */
    uint64_t adopted_log;  /* becomes a segment as it is, or 0 */
    struct id_list packed; /* inodes */
    struct id_list mended; /* catalog files to write anew */
    struct map soundness;  /* of chunks on disk, as far as they have been looked at */
    struct byte_list record;
};

/* The caller owes a round_end, whatever this returns. */
int round_begin(struct round *round, struct packer *packer, enum gathering gathering);

/* With the turn, or for a reader with the index locked. It is only for working out what if. */
int round_begin_trial(struct round *round, struct packer *packer);

int round_error(struct round *round);

/* Whether a chunk's record is sound on its storage, as it must be before new data depends on it. */
bool round_is_sound(struct round *round, const struct chunk *chunk);

/* Moves a segment's chunks to the open one. Those that cannot be read stay. */
void round_empty_segment(struct round *round, const struct segment *segment, bool to_mend);

/* Whether a segment lies on the store's own disk. */
bool round_is_local(const struct round *round, uint64_t segment);

/* Makes the draft the store's state, unless it is no different or not worth the last room. */
int round_commit(struct round *round);

void round_end(struct round *round);

#endif
