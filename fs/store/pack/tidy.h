/* When each pass is worth its work, and in which order they run. */
#ifndef STORE_PACK_TIDY_H
#define STORE_PACK_TIDY_H

#include "fs/store/pack/packer.h"

enum effort {
    EFFORT_BUSY, /* beside writers: only what wastes much */
    EFFORT_IDLE,
    EFFORT_CLOSING, /* as when idle, but nothing whose work is not bounded by the waste */
    EFFORT_CRAMPED, /* to make room on a disk that is nearly full */
    EFFORT_COMPACT,
};

struct tidying {
    enum effort effort;
    const bwc_recipe *recipe; /* for a compaction to recompress with, or NULL */
    void *context;
    /* Called between rounds, without the turn. Returning false stops all with -EINTR. */
    store_progress_fn *goes_on;
    /*
     * Called without the turn before and after pieces are replaced. In between, no generation may
     * share a piece, since the packer cannot see that use of it.
     */
    int (*pause_sharing)(void *context, bool paused);
};

/* Takes the turn for each round. There must be a log, as for a change. */
int tidy(struct packer *packer, const struct tidying *tidying);

/* Writes the files anew in which damage has been noted. */
int tidy_mend(struct packer *packer);

/* Makes the hints that are missing. It changes no row, so it needs no log. */
int tidy_hints(struct packer *packer, const struct tidying *tidying);

#endif
